import type { Bus } from './bus/bus.js';
import { LINE } from './bus/lines.js';
import type { Clock } from './clock.js';
import { type Launcher, PinComputer } from './computer/computer.js';
import { Ledger } from './computer/ledger.js';
import type { Computer, ComputerOptions } from './computer/types.js';
import { PlainDisk } from './target/disk.js';
import type { Scheduler } from './target/job.js';
import { PinTarget } from './target/target.js';
import type { DiskOptions, Target, TargetOptions } from './target/types.js';

/** All that is on the bus but the board. */
export class Devices {
  private readonly computers: PinComputer[] = [];
  private readonly targets: PinTarget[] = [];
  private readonly ledger: Ledger;

  constructor(
    private readonly clock: Clock,
    private readonly bus: Bus,
    private readonly launch: Launcher,
    private readonly scheduler: Scheduler,
  ) {
    this.ledger = new Ledger(clock);
  }

  /** Something waits for the clock alone, as an unanswered selection does. */
  get impatient(): boolean {
    const selecting = (this.bus.checkedLines & (LINE.SEL | LINE.BSY)) === LINE.SEL;
    return selecting || this.computers.some(({ alone }) => alone) || this.targets.some(({ pausing }) => pausing);
  }

  addComputer(options?: ComputerOptions): Computer {
    const computer = new PinComputer(this.clock, this.bus, this.launch, options, this.ledger);
    this.computers.push(computer);
    return computer;
  }

  addTarget(options: TargetOptions): Target {
    const target = new PinTarget(this.clock, this.bus, this.scheduler, options);
    this.targets.push(target);
    return target;
  }

  addDisk(options: DiskOptions): Target {
    const disk = new PlainDisk(options, this.clock.now);
    return this.addTarget({ ...options, execute: (command) => disk.execute(command), onReset: () => disk.reset() });
  }
}

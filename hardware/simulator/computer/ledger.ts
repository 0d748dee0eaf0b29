import type { Alarm, Clock } from '../clock.js';
import type { ClearingMessage, Nexus, Task } from './task.js';
import type { Clearing, Ending, Request } from './types.js';

export function sameUnit(a: Nexus, b: Nexus): boolean {
  return a.initiator === b.initiator && a.id === b.id && a.lun === b.lun;
}

/** Whether a message sent over one nexus clears the command of another: Q200 manual, section 5.5.2, and SCSI-2. */
const REACH: Readonly<Record<ClearingMessage, (sender: Nexus, other: Nexus) => boolean>> = {
  abort: (sender, other) => sameUnit({ ...sender, lun: sender.lun ?? other.lun }, other),
  abortTag: (sender, other) => sameUnit(sender, other) && sender.tag === other.tag,
  clearQueue: (sender, other) => sender.id === other.id && sender.lun === other.lun,
  busDeviceReset: (sender, other) => sender.id === other.id,
};

/**
 * The disconnected commands of all the computers on one bus. Real computers learn only by a time-out that another has
 * cleared their commands; these are told at once, so that a test has nothing to wait for.
 */
export class Ledger {
  private readonly entries = new Map<Task, { patience: Alarm; ended: () => void }>();

  constructor(private readonly clock: Clock) {}

  /** Oldest first. */
  get tasks(): Task[] {
    return [...this.entries.keys()];
  }

  /** `ended` is called if the command ends while it is disconnected. */
  add(task: Task, patienceNs: number, ended: () => void): void {
    const patience = this.clock.alarm(() => this.end([task], 'stalled', null));
    patience.set(patienceNs);
    this.entries.set(task, { patience, ended });
  }

  remove(task: Task): void {
    this.entries.get(task)?.patience.cancel();
    this.entries.delete(task);
  }

  /** Ends the commands that the message reaches, and returns them. */
  clear(message: ClearingMessage, sender: Nexus): Request[] {
    const reached = this.tasks.filter(({ nexus }) => REACH[message](sender, nexus));
    this.end(reached, 'cleared', message);
    return reached.map(({ request }) => request);
  }

  end(tasks: readonly Task[], ending: Ending, clearedBy: Clearing | null): void {
    for (const task of tasks) {
      const entry = this.entries.get(task);
      this.remove(task);
      task.finish(ending, clearedBy);
      entry?.ended();
    }
  }
}

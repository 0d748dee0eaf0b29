import { LINE, type Phase, type Simulator } from '../../hardware/simulator/index.js';

const { ACK, CD, IO, MSG, PHASE } = LINE;

/** Q200 manual, table 5-1. */
const PHASE_LINES: Record<Phase, number> = {
  dataOut: 0,
  dataIn: IO,
  command: CD,
  status: CD | IO,
  messageOut: MSG | CD,
  messageIn: MSG | CD | IO,
};

/** Either a handshake, counted from 0, or the board's first answer to selection. */
export type Moment = { phase: Phase; byte: number } | { phase: 'selection' };

/** Watches the wires, so that a fault from outside the bus can strike at an exact moment on it. */
export class Tripwire {
  private watch?: (lines: number, rose: number) => void;

  constructor(private readonly simulator: Simulator) {
    let before = 0;
    simulator.bus.listen(() => {
      const { lines } = simulator.bus;
      this.watch?.(lines, lines & ~before);
      before = lines;
    });
  }

  /** Resolves with simulated time standing at that moment. */
  at(moment: Moment) {
    const board = this.simulator.bus.ports.find(({ name }) => name === 'board')!;
    let handshakes = 0;
    return new Promise<void>((resolve) => {
      this.watch = (lines, rose) => {
        const reached =
          moment.phase === 'selection'
            ? board.asserted & LINE.BSY
            : rose & ACK && (lines & PHASE) === PHASE_LINES[moment.phase] && handshakes++ === moment.byte;
        if (!reached) return;
        this.watch = undefined;
        resolve(this.simulator.wait(0));
      };
    });
  }
}

/** A block of 32-bit registers. Values are signed 32-bit numbers. */
export interface Peripheral {
  read(offset: number): number;
  write(offset: number, value: number): void;
  /** True where writing a 1 acts on that bit alone, so the set, clear and XOR aliases pass the bits as they are. */
  isStrobe?(offset: number): boolean;
}

/** The system clock. Each part of the chip says in `nextAt` at which cycle it next needs to run. */
export class Cycles {
  now = -0;
  /** The ring oscillator's nominal 6.5 MHz, until a PLL is selected. */
  periodNs = 1000 / 6.5;
}

export type InterruptLine = (high: boolean) => void;

/** The program did something that would fault on silicon, or that the model does not cover. */
export class Crash extends Error {}

export function hex(value: number): string {
  return `0x${(value >>> 0).toString(16).padStart(8, '0')}`;
}

/** Registers that remember what was written. */
export class Registers implements Peripheral {
  protected readonly values = new Int32Array(1024);

  constructor(initial: Readonly<Record<number, number>> = {}) {
    for (const [offset, value] of Object.entries(initial)) this.values[Number(offset) >> 2] = value;
  }

  read(offset: number): number {
    return this.values[offset >> 2];
  }

  write(offset: number, value: number): void {
    this.values[offset >> 2] = value;
  }
}

import type { Port } from '../bus/bus.js';
import type { Pads } from '../chip/gpio.js';
import type { Clock } from '../clock.js';

/** The parts of a board that lie between the RP2040's pins and the bus. */
export interface Circuit {
  /** After `evaluate`: the level of each GPIO. */
  readonly levels: number;
  /** After `evaluate`: what the buffers drive onto the bus. */
  readonly drive: Pick<Port, 'asserted' | 'negated'>;
  /** Those of the asserted lines that come from a pin that the chip leaves to its pull resistors. */
  readonly undriven: number;
  /** Those that the wiring asserts in answer to another line, whatever the firmware does. */
  readonly echoed: number;
  /** GPIOs that the chip and a buffer drive to different levels, with no resistor between them. */
  readonly fights: number;
  /** The lines whose change could alter any of these. */
  readonly heard: number;
  evaluate(pads: Pads, lines: number): void;
}

/** `refresh` asks for another `evaluate`, for a circuit that changes by itself after a delay. */
export type CircuitMaker = (clock: Clock, refresh: () => void) => Circuit;

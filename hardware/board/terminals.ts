/** Where the circuit meets the world: the 50-pin header and the Pico's GPIOs. */
import { type Netlist, only, pinOf } from './netlist.js';

/** SQ555 manual, table D-1. The order is that of the bits in a mask of lines, here and in the simulator. */
const CONNECTOR_PINS = {
  DB0: 2,
  DB1: 4,
  DB2: 6,
  DB3: 8,
  DB4: 10,
  DB5: 12,
  DB6: 14,
  DB7: 16,
  DBP: 18,
  ATN: 32,
  BSY: 36,
  ACK: 38,
  RST: 40,
  MSG: 42,
  SEL: 44,
  CD: 46,
  REQ: 48,
  IO: 50,
  TERMPWR: 26,
} as const;

export type Line = Exclude<keyof typeof CONNECTOR_PINS, 'TERMPWR'>;

export const LINES = Object.keys(CONNECTOR_PINS).filter((name) => name !== 'TERMPWR') as readonly Line[];

/** Found by pin number, so that nothing depends on what a net is called. */
export function connectorNet(netlist: Netlist, signal: Line | 'TERMPWR'): string {
  return pinOf(only(netlist.withSymbol('Conn_02x25_Odd_Even'), '50-pin header'), CONNECTOR_PINS[signal]).net;
}

/** The GPIO number of each net that reaches one. */
export function gpiosByNet(netlist: Netlist): Map<string, number> {
  const { pins } = only(netlist.withSymbol('RaspberryPi_Pico'), 'Pico');
  return new Map(
    pins.filter(({ name }) => name.startsWith('GPIO')).map(({ net, name }) => [net, Number(name.slice(4))]),
  );
}

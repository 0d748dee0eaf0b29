import { type Netlist, type Part, type Pin, only, pinOf } from './netlist.js';

const MULTIPLIERS: Readonly<Record<string, number>> = { n: 1e-9, u: 1e-6, '': 1, k: 1e3 };

/** Ohms or farads, from a value such as `4.7k` or `100n`. */
export function quantity({ ref, value }: Part): number {
  const match = /^(\d+(?:\.\d+)?)([nuk]?)$/.exec(value);
  if (!match) throw new Error(`${ref} has the value ${value}, which is not a quantity`);
  return Number(match[1]) * MULTIPLIERS[match[2]];
}

/** The other end of a two-pin part, or of one pole of a DIP switch, whose pins face each other. */
export function otherEnd({ part, number }: Pin): Pin {
  return pinOf(part, part.pins.length + 1 - number);
}

/** The far ends of the parts with this symbol that have one end on `net`. */
export function across(netlist: Netlist, net: string, symbol: string): Pin[] {
  return netlist
    .pinsOn(net)
    .filter(({ part }) => part.symbol === symbol)
    .map(otherEnd);
}

export function netAcross(netlist: Netlist, net: string, symbol: string): string {
  return only(across(netlist, net, symbol), `${symbol} on ${net}`).net;
}

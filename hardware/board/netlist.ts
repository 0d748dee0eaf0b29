/** Reads a KiCad netlist. scsibridge-1.net is the one source of the circuit; all else here is derived from it. */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { type List, listsAt, parseList, textAt } from './s-expression.js';

export const GROUND = 'GND';
export const LOGIC_SUPPLY = '+3V3';

export interface Pin {
  part: Part;
  number: number;
  name: string;
  /** KiCad's electrical type, such as `input`, `tri_state` or `power_in`. */
  type: string;
  /** Left open on purpose. Such a pin is alone on its net. */
  open: boolean;
  net: string;
}

export interface Part {
  ref: string;
  value: string;
  footprint: string;
  /** The symbol in KiCad's libraries that has this part's pinout. */
  library: string;
  symbol: string;
  maker: string;
  partNumber: string;
  pins: Pin[];
}

export class Netlist {
  readonly parts: readonly Part[];
  private readonly pinsByNet = new Map<string, Pin[]>();

  constructor(text: string) {
    const root = parseList(text);
    this.parts = listsAt(root, 'components', 'comp').map(readPart);
    if (this.parts.length === 0) throw new Error('The netlist has no components');
    for (const entry of listsAt(root, 'nets', 'net')) {
      const net = textAt(entry, 'name');
      if (this.pinsByNet.has(net)) throw new Error(`The netlist has two nets named ${net}`);
      this.pinsByNet.set(
        net,
        listsAt(entry, 'node').map((node) => this.addPin(node, net)),
      );
    }
    for (const { pins } of this.parts) pins.sort((a, b) => a.number - b.number);
  }

  get nets(): string[] {
    return [...this.pinsByNet.keys()];
  }

  part(ref: string): Part {
    return only(
      this.parts.filter((part) => part.ref === ref),
      `part ${ref}`,
    );
  }

  withSymbol(symbol: string): Part[] {
    return this.parts.filter((part) => part.symbol === symbol);
  }

  pinsOn(net: string): readonly Pin[] {
    return this.pinsByNet.get(net) ?? [];
  }

  private addPin(node: List, net: string): Pin {
    const part = this.part(textAt(node, 'ref'));
    const number = Number(textAt(node, 'pin'));
    if (part.pins.some((pin) => pin.number === number)) throw new Error(`${part.ref} pin ${number} is on two nets`);
    const [type, flag] = textAt(node, 'pintype').split('+');
    const pin = { part, number, name: textAt(node, 'pinfunction'), type, open: flag === 'no_connect', net };
    part.pins.push(pin);
    return pin;
  }
}

function readPart(entry: List): Part {
  const ref = textAt(entry, 'ref');
  const field = (name: string): string => {
    const named = listsAt(entry, 'fields', 'field').filter((item) => textAt(item, 'name') === name);
    return String(only(named, `${name} for ${ref}`)[2]);
  };
  return {
    ref,
    value: textAt(entry, 'value'),
    footprint: textAt(entry, 'footprint'),
    library: textAt(entry, 'libsource', 'lib'),
    symbol: textAt(entry, 'libsource', 'part'),
    maker: field('Manufacturer'),
    partNumber: field('MPN'),
    pins: [],
  };
}

export function only<T>(found: readonly T[], what: string): T {
  if (found.length !== 1) throw new Error(`The netlist should have one ${what}, but has ${found.length}`);
  return found[0];
}

export function pinOf(part: Part, number: number): Pin {
  return only(
    part.pins.filter((pin) => pin.number === number),
    `pin ${number} on ${part.ref}`,
  );
}

/** The path of a file in hardware/board, from the sources and from the built package alike. */
export function boardFile(name: string): string {
  return join(dirname(createRequire(import.meta.url).resolve('#package')), 'hardware', 'board', name);
}

export function loadNetlist(): Netlist {
  return new Netlist(readFileSync(boardFile('scsibridge-1.net'), 'utf8'));
}

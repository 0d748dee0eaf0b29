import type { Random } from './random.js';

const LONGEST_INPUT = 256 * 1024;
const EDGES = [0, 1, 2, 0x7f, 0x80, 0xff, 0x100, 0x200, 0x7fff, 0xffff, 0xffffff, 0x7fffffff, 0x80000000, 0xffffffff];
// prettier-ignore
const AWKWARD = [
  '', '0', '-1', '7', '8', '99', '255', '4097', '0.5', '1e308', '4294967296', '9007199254740993', 'null', 'true', '[]', '{}',
  '""', '"', '=', '\n', '\r', '\0', '\x1b[2J', '__proto__', 'constructor', 'toString', '\\u0000', '\\ud800', 'x'.repeat(300),
];

interface Place {
  readonly bytes: Buffer;
  readonly at: number;
  readonly random: Random;
  /** Another input of the corpus. */
  readonly other: Buffer;
}

type Mutation = (place: Place) => Buffer;

function spliced({ bytes, at }: Place, removed: number, added: Uint8Array): Buffer {
  return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
}

function overwritten(place: Place, added: Uint8Array): Buffer {
  return spliced(place, added.length, added);
}

function edgeNumber(random: Random): Buffer {
  const word = Buffer.alloc(4);
  word.writeUInt32LE(random.pick(EDGES));
  const number = word.subarray(0, random.pick([1, 2, 4, 4]));
  return random.below(2) === 0 ? number : number.reverse();
}

function runOf({ other, random }: Place): Buffer {
  return other.subarray(random.below(other.length)).subarray(0, 1 + random.below(96));
}

/** Replaces one piece of a text with a piece of the other input, or with something awkward. */
function swapping(piece: RegExp): Mutation {
  return ({ bytes, other, random }) => {
    const text = bytes.toString('latin1');
    const [here, there] = [[...text.matchAll(piece)], other.toString('latin1').match(piece)];
    if (here.length === 0) return other;
    const { index, 0: old } = random.pick(here);
    const added = random.pick(there && random.below(2) === 0 ? there : AWKWARD);
    return Buffer.from(text.slice(0, index) + added + text.slice(index + old.length), 'latin1');
  };
}

const IN_PLACE: readonly Mutation[] = [
  (place) => overwritten(place, Buffer.of(place.bytes[place.at] ^ (1 << place.random.below(8)))),
  (place) => overwritten(place, Buffer.of(place.bytes[place.at] + place.random.below(9) - 4)),
  (place) => overwritten(place, place.random.bytes(1 + place.random.below(2))),
  (place) => overwritten(place, edgeNumber(place.random)),
];

const MOVING: readonly Mutation[] = [
  (place) => overwritten(place, runOf(place)),
  (place) => spliced(place, 0, runOf(place)),
  (place) => spliced(place, 1 + place.random.below(16), Buffer.alloc(0)),
  ({ bytes, at, other, random }) => Buffer.concat([bytes.subarray(0, at), random.pick([other, Buffer.alloc(0)])]),
];

const TEXTUAL: readonly Mutation[] = [/\w+/g, /\d+/g, /"[^"\n]*"/g, /.*\n/g].map(swapping);

/** Headers are islands in a sea of zeros or fill, so places where the bytes change are preferred. */
function livelyPlace(bytes: Buffer, random: Random): number {
  const span = random.pick([128, 2048, bytes.length, -512]);
  let at = 0;
  for (let tries = 0; tries < 40; tries++) {
    const offset = random.below(Math.min(Math.abs(span), bytes.length));
    at = span < 0 ? bytes.length - 1 - offset : offset;
    if (bytes[at] !== bytes[at + 1 + random.below(4)]) break;
  }
  return Math.max(0, at);
}

export function mutate(input: Buffer, other: Buffer, textual: boolean, random: Random): Buffer {
  let bytes = input;
  for (let left = random.pick([1, 1, 2, 3, 6]); left > 0; left--) {
    const usual = textual ? TEXTUAL : IN_PLACE;
    const mutation = random.pick(random.pick([usual, usual, usual, usual, IN_PLACE, MOVING]));
    bytes = mutation({ bytes, at: livelyPlace(bytes, random), random, other }).subarray(0, LONGEST_INPUT);
  }
  return bytes;
}

/** Turns the board's netlist into an ngspice deck, with a cable and a computer at its far end. */
import { execFileSync } from 'node:child_process';
import { gatesOf } from '../../hardware/board/gates.js';
import { type Netlist, type Part, pinOf } from '../../hardware/board/netlist.js';
import { otherEnd, quantity } from '../../hardware/board/passives.js';
import { LINES, type Line, connectorNet, gpiosByNet } from '../../hardware/board/terminals.js';

export interface Setup {
  /** Volts, or null for unplugged. */
  usb: number | null;
  /** Termination power from the computer. */
  computer: number | null;
  jumper: boolean;
  switches: boolean;
  farEnd: 'passive' | 'active' | 'none';
  /** SPICE sources, at 1 V while the board asserts the line. */
  asserting?: Partial<Record<Line, string>>;
  driver?: keyof typeof DRIVERS;
  cableOhms?: number;
}

/** Six metres, the longest single-ended cable. */
export const CABLE_NS = 30;

/** Sink current for an output voltage. The weakest passes through 0.5 V at 32 mA and 0.55 V at 64 mA. */
const DRIVERS = {
  weakest: (volts: string) => `max(0, (${volts} - 0.45) / 1.5625)`,
  strong: (volts: string) => `${volts} / 4`,
};
/** 100 µA and 10 µA at 4.5 V, as with the power off. */
const DRIVER_LEAK = '45k';
const RECEIVER_LEAK = '450k';

export const node = (net: string) => (net === 'GND' ? '0' : `n_${net.replace(/\W/g, '_')}`);

function partElements(part: Part, setup: Setup): string[] {
  const { ref, symbol, pins } = part;
  const at = (pin: number) => node(pinOf(part, pin).net);
  const capacitor = () => [`${ref} ${at(1)} ${at(2)} ${quantity(part)}`];
  const models: Record<string, () => string[]> = {
    R: () => [`${ref} ${at(1)} ${at(2)} ${quantity(part)}`],
    C: capacitor,
    C_Polarized: capacitor,
    Polyfuse: () => [`R${ref} ${at(1)} ${at(2)} 0.21`],
    D_Schottky: () => [`${ref} ${at(2)} ${at(1)} schottky`],
    Jumper_2_Open: () => (setup.jumper ? [`R${ref} ${at(1)} ${at(2)} 0.02`] : []),
    SW_DIP_x09: () =>
      pins
        .slice(0, setup.switches ? 9 : 0)
        .map((pin) => `R${ref}_${pin.number} ${node(pin.net)} ${node(otherEnd(pin).net)} 0.05`),
    'LT1117-2.85': () => [
      `B${ref} ${at(3)} ${at(2)} I = 50 * max(0, min(2.85, V(${at(3)}) - 1.2) + V(${at(1)}) - V(${at(2)}))`,
    ],
    Conn_02x25_Odd_Even: () => [],
    RaspberryPi_Pico: () => (setup.usb === null ? [] : [`Vusb ${at(40)} 0 ${setup.usb}`, `Vlogic ${at(36)} 0 3.3`]),
  };
  return part.value.startsWith('74') ? [] : models[symbol]();
}

function logicElements(netlist: Netlist, setup: Setup): string[] {
  const gates = gatesOf(netlist).filter(({ output }) => !output.open);
  const inputs = new Set(gates.flatMap((gate) => gate.inputs));
  const elements = [...inputs].map(({ part, number, net }) => `C${part.ref}_${number} ${node(net)} 0 5p`);
  // The pad and its track.
  for (const [net, gpio] of gpiosByNet(netlist)) elements.push(`Cgpio${gpio} ${node(net)} 0 10p`);
  for (const { kind, inputs, output } of gates) {
    const [name, from, to] = [`${output.part.ref}_${output.number}`, node(inputs[0].net), node(output.net)];
    if (kind === 'receiver') {
      elements.push(`R${name} ${from} 0 ${RECEIVER_LEAK}`);
      if (setup.usb !== null) elements.push(`B${name} ${to} 0 V = 1.65 + 1.65 * tanh(20 * (V(${from}) - 1.4))`);
    } else if (kind.startsWith('driver')) {
      const line = LINES.find((each) => connectorNet(netlist, each) === output.net)!;
      const sink = DRIVERS[setup.driver ?? 'weakest'](`V(sink_${line}, ${node(inputs[1].net)})`);
      elements.push(
        `R${name} ${to} 0 ${DRIVER_LEAK}`,
        `Cout${name} ${to} 0 10p`,
        `Vsink_${line} ${to} sink_${line} 0`,
        `Von_${line} on_${line} 0 ${setup.asserting?.[line] ?? 0}`,
        `B${name} sink_${line} 0 I = V(on_${line}) * ${sink}`,
      );
    }
  }
  return elements;
}

function cableElements(netlist: Netlist, setup: Setup): string[] {
  const terminators = {
    passive: (line: string) => [`Rup_${line} far_power far_${line} 220`, `Rdown_${line} far_${line} 0 330`],
    active: (line: string) => [`Rup_${line} far_regulated far_${line} 110`],
    none: () => [],
  };
  return [
    `Vpin26 ${node(connectorNet(netlist, 'TERMPWR'))} far_power 0`,
    'Vfar far_regulated 0 2.85',
    ...(setup.computer === null ? [] : [`Vcomputer far_power 0 ${setup.computer}`]),
    ...LINES.flatMap((line) => [
      `T${line} ${node(connectorNet(netlist, line))} 0 far_${line} 0 Z0=${setup.cableOhms ?? 100} TD=${CABLE_NS}n`,
      `Cfar_${line} far_${line} 0 25p`,
      ...terminators[setup.farEnd](line),
    ]),
  ];
}

/** Runs the commands, and returns the value of each expression. */
export function simulate(netlist: Netlist, setup: Setup, commands: string[], expressions: string[]): number[] {
  const deck = [
    'scsibridge-1',
    // 0.5 V at 1 A, and 0.2 mA backwards.
    '.model schottky D(IS=200u N=2 RS=0.06)',
    '.options rshunt=1e9',
    ...netlist.parts.flatMap((part) => partElements(part, setup)),
    ...logicElements(netlist, setup),
    ...cableElements(netlist, setup),
    '.control',
    ...commands,
    ...expressions.flatMap((expression, index) => [`let result${index} = ${expression}`, `print result${index}`]),
    'quit',
    '.endc',
    '.end\n',
  ];
  const output = execFileSync('ngspice', ['-b', '-n'], { input: deck.join('\n'), encoding: 'utf8', stdio: 'pipe' });
  return expressions.map((expression, index) => {
    const match = new RegExp(`^result${index} = (\\S+)`, 'm').exec(output);
    if (!match) throw new Error(`ngspice gave no value for ${expression}:\n${output}`);
    return Number(match[1]);
  });
}

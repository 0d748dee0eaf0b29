export { BoardLogic, PADS_AT_RESET, type PadStates } from './logic.js';
export { Netlist, loadNetlist } from './netlist.js';
export { type PinMap, derivePinMap } from './pin-map.js';
export { LINES, type Line } from './terminals.js';

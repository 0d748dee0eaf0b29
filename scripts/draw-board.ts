/** Rewrites the schematic picture and the bill of materials after a change to the netlist. */
import { writeFileSync } from 'node:fs';
import { billOfMaterials } from '../hardware/board/bom.js';
import { boardFile, loadNetlist } from '../hardware/board/netlist.js';
import { drawSchematic } from '../hardware/board/schematic/schematic.js';

const netlist = loadNetlist();
writeFileSync(boardFile('schematic.svg'), drawSchematic(netlist));
writeFileSync(boardFile('bom.csv'), billOfMaterials(netlist));

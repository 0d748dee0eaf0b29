import type { Netlist, Part } from './netlist.js';

/** CSV, with one row for each maker's part number. */
export function billOfMaterials({ parts }: Netlist): string {
  const groups = new Map<string, Part[]>();
  for (const part of parts) groups.set(part.partNumber, [...(groups.get(part.partNumber) ?? []), part]);
  const rows = [...groups.values()].map((group) => {
    const [{ value, maker, partNumber, footprint }] = group;
    return [group.map(({ ref }) => ref).join(' '), String(group.length), value, maker, partNumber, footprint];
  });
  const cell = (text: string): string => (/[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  return [['References', 'Quantity', 'Value', 'Maker', 'Part number', 'Footprint'], ...rows]
    .map((row) => `${row.map(cell).join(',')}\n`)
    .join('');
}

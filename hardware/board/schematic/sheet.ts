/** An SVG drawing that remembers which pins it shows. */
import type { Pin } from '../netlist.js';

const STYLE = `
text { font: 11px 'DejaVu Sans', Verdana, sans-serif; fill: #222 }
path { fill: none; stroke-width: 1.4 }
.wire { stroke: #1a7f37 } .dot { fill: #1a7f37 } .body { fill: #fff9e3; stroke: #8b1a1a }
.net { fill: #0b4fa8; font-weight: bold } .pin { font-size: 9px; fill: #8b1a1a } .tie { font-size: 9px; fill: #0b4fa8 }
.heading { font-size: 16px; font-weight: bold } .title { font-size: 24px; font-weight: bold }`;

type TextStyle = 'plain' | 'net' | 'pin' | 'tie' | 'heading' | 'title';

export class Sheet {
  readonly shown = new Set<Pin>();
  private readonly elements: string[] = [];

  text(
    x: number,
    y: number,
    text: string,
    style: TextStyle = 'plain',
    anchor: 'start' | 'middle' | 'end' = 'start',
  ): void {
    const escaped = text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
    this.elements.push(`<text x="${x}" y="${y}" class="${style}" text-anchor="${anchor}">${escaped}</text>`);
  }

  wire(x: number, y: number, moves: string): void {
    this.elements.push(`<path class="wire" d="M${x} ${y}${moves}"/>`);
  }

  body(x: number, y: number, moves: string): void {
    this.elements.push(`<path class="body" d="M${x} ${y}${moves}"/>`);
  }

  box(x: number, y: number, width: number, height: number): void {
    this.body(x, y, `h${width}v${height}h${-width}z`);
  }

  junction(x: number, y: number): void {
    this.elements.push(`<circle class="dot" cx="${x}" cy="${y}" r="3"/>`);
  }

  toSvg(width: number, height: number): string {
    return [
      `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">`,
      `<style>${STYLE}</style>`,
      `<rect width="${width}" height="${height}" fill="#fff"/>`,
      ...this.elements,
      '</svg>\n',
    ].join('\n');
  }
}

/** KiCad marks an active-low pin with ~{}. */
export function pinName({ name }: Pin): string {
  return name.replace(/~\{(.*)\}/, '/$1');
}

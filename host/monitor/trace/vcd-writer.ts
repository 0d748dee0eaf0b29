/** A value change dump (IEEE 1364) of one-bit wires. */
export class VcdWriter<Wire extends string> {
  /** In ticks. It never runs backwards. */
  now: number = 0;
  private writtenAt = 0;
  private readonly high = new Set<Wire>();

  constructor(private readonly wires: readonly Wire[]) {}

  heading(comment: readonly string[], timescale: string, scope: string): string {
    return [
      '$comment',
      ...comment.map((line) => `  ${line}`),
      '$end',
      `$timescale ${timescale} $end`,
      `$scope module ${scope} $end`,
      ...this.wires.map((wire) => `$var wire 1 ${this.code(wire)} ${wire} $end`),
      '$upscope $end',
      '$enddefinitions $end',
      '#0',
      ...this.wires.map((wire) => `0${this.code(wire)}`),
      '',
    ].join('\n');
  }

  /** Changes wires at `tick`, or one tick after the last change if that is later. */
  set(tick: number, levels: Partial<Record<Wire, boolean>>): string {
    return this.setTogether(Math.max(tick, this.writtenAt + 1), levels);
  }

  /** The same, but it may share its tick with the last change. */
  setTogether(tick: number, levels: Partial<Record<Wire, boolean>>): string {
    const changed = this.wires.filter((wire) => levels[wire] !== undefined && levels[wire] !== this.high.has(wire));
    this.now = Math.max(this.now, Math.floor(tick));
    if (changed.length === 0) return '';
    for (const wire of changed) if (!this.high.delete(wire)) this.high.add(wire);
    const stamp = this.now > this.writtenAt ? `#${this.now}\n` : '';
    this.writtenAt = this.now;
    return stamp + changed.map((wire) => `${Number(levels[wire])}${this.code(wire)}\n`).join('');
  }

  /** Readers show a change only once a later time follows it. */
  end(): string {
    return `#${this.now + 1}\n`;
  }

  private code(wire: Wire): string {
    return String.fromCharCode('a'.charCodeAt(0) + this.wires.indexOf(wire));
  }
}

/** A state machine's FIFO: 4 words deep, or 8 or 0 when joined. */
export class PioFifo {
  level = 0;
  depth = 4;
  private head = 0;
  private readonly words = new Int32Array(8);

  get empty(): boolean {
    return this.level === 0;
  }

  get full(): boolean {
    return this.level >= this.depth;
  }

  push(word: number): void {
    this.words[(this.head + this.level++) & 7] = word;
  }

  pull(): number {
    const word = this.words[this.head];
    this.head = (this.head + 1) & 7;
    this.level--;
    return word;
  }

  resize(depth: number): void {
    this.depth = depth;
    this.level = 0;
  }
}

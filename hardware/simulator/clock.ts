/** Simulated time, in nanoseconds. */
export class Clock {
  // Fields that hold times start as fractions or infinities, so that V8 keeps them unboxed from the first.
  now = -0;
  nextAt = Infinity;
  /** Cleared to hand control back to the event loop. */
  running = false;
  private first: Alarm | null = null;

  alarm(ring: () => void): Alarm {
    return new Alarm(this, ring);
  }

  /** Rings every alarm that is due by then, each at its own time. */
  advanceTo(time: number): void {
    for (let alarm = this.first; alarm !== null && alarm.at <= time; alarm = this.first) {
      this.now = alarm.at;
      this.remove(alarm);
      alarm.ring();
    }
    this.now = time;
  }

  insert(alarm: Alarm): void {
    let before: Alarm | null = null;
    let after = this.first;
    for (; after !== null && after.at <= alarm.at; after = after.next) before = after;
    alarm.next = after;
    if (before !== null) before.next = alarm;
    else {
      this.first = alarm;
      this.nextAt = alarm.at;
    }
  }

  remove(alarm: Alarm): void {
    if (this.first === alarm) {
      this.first = alarm.next;
      this.nextAt = alarm.next === null ? Infinity : alarm.next.at;
    } else {
      let before = this.first;
      while (before !== null && before.next !== alarm) before = before.next;
      if (before !== null) before.next = alarm.next;
    }
    alarm.at = Infinity;
  }
}

/** A reusable one-shot timer. */
export class Alarm {
  at = Infinity;
  next: Alarm | null = null;

  constructor(
    private readonly clock: Clock,
    readonly ring: () => void,
  ) {}

  set(delayNs: number): void {
    this.cancel();
    this.at = this.clock.now + delayNs;
    if (this.at !== Infinity) this.clock.insert(this);
  }

  cancel(): void {
    if (this.at !== Infinity) this.clock.remove(this);
  }
}

/** Sequential code in simulated time. It yields the nanoseconds that it wants to sleep. */
export type Script<T = void> = Generator<number, T, void>;

/** Runs one script at a time. */
export class Process {
  private script: Script | null = null;
  /** Runs in place of the script, which waits in `call`. */
  private callee: Script<unknown> | null = null;
  private result: unknown;
  private readonly alarm: Alarm;

  constructor(clock: Clock) {
    this.alarm = clock.alarm(() => this.resume());
  }

  get idle(): boolean {
    return this.script === null;
  }

  start(script: Script): void {
    this.script = script;
    this.callee = null;
    this.alarm.set(0);
  }

  /** Like `yield*`, for a script that wakes too often to be reached through its callers each time. It does not nest. */
  *call<T>(script: Script<T>): Script<T> {
    this.callee = script;
    yield 0;
    return this.result as T;
  }

  /** Cuts the script's sleep short. */
  wake(delayNs: number): void {
    if (this.script !== null) this.alarm.set(delayNs);
  }

  stop(): void {
    this.script = this.callee = null;
    this.alarm.cancel();
  }

  private resume(): void {
    const { script, callee } = this;
    if (script === null) return;
    if (callee !== null) {
      const step = callee.next();
      if (this.callee !== callee) return;
      if (!step.done) return this.alarm.set(step.value);
      this.callee = null;
      this.result = step.value;
    }
    const step = script.next();
    if (this.script !== script) return;
    if (step.done) this.script = null;
    else this.alarm.set(step.value);
  }
}

import type { Clock } from '../clock.js';
import type { Bus, Observer, Port } from './bus.js';
import { countBits, DELAY, LINE } from './lines.js';
import type { Rule } from './rules.js';
import { TransferChecker } from './transfer-checker.js';
import type { Verdicts } from './verdicts.js';

const { ACK, ATN, BSY, CD, DATA, DB, IO, MSG, PHASE, REQ, RST, SEL } = LINE;
const { ARBITRATION, BUS_CLEAR, BUS_FREE, BUS_SET, BUS_SETTLE, DESKEW, RESET_HOLD, SELECTION_ABORT } = DELAY;

type Stage = 'free' | 'arbitration' | 'selection' | 'transfer' | 'reset';

/** Watches every edge, knowing which device made it: Q200 manual, sections 4.2 to 5.2. */
export class Checker implements Observer {
  private stage: Stage = 'free';
  private stageAt = -Infinity;
  private dataAt = -Infinity;
  private selAt = -Infinity;
  /** When the latest selection last stood whole. */
  private selectionEndedAt = -Infinity;
  /** Who won arbitration, or selects. It outlasts a selection that goes unanswered. */
  private selector: Port | null = null;
  private transfer: TransferChecker | null = null;
  private readonly busyAt = new Map<Port, number>();
  /** Lines that each device must release by the deadline, and the rule that says so. */
  private owed: { rule: Rule; lines: Map<Port, number> } | null = null;
  private readonly releaseWithin: (limitNs: number) => void;
  private readonly selectWithin: (limitNs: number) => void;

  constructor(
    private readonly clock: Clock,
    private readonly bus: Bus,
    private readonly verdicts: Verdicts,
  ) {
    bus.observe(this);
    this.releaseWithin = verdicts.deadline(() => {
      const { owed } = this;
      owed?.lines.forEach((lines, port) => verdicts.forbid(owed.rule, port, drivenBy(port) & lines));
    });
    this.selectWithin = verdicts.deadline(() => {
      for (const port of bus.ports) if (port.checked) verdicts.forbid('free-bus', port, drivenBy(port));
    });
  }

  driven(port: Port, wasAsserted: number, wasNegated: number, before: number): void {
    const lines = this.bus.checkedLines;
    const raised = port.asserted & ~wasAsserted;
    const began = drivenBy(port) & ~(wasAsserted | wasNegated);
    this.checkContention(port, raised, port.negated & ~wasNegated);
    if ((lines | before) & RST) return this.duringReset(port, began, before);
    if (this.transfer !== null && (lines & (BSY | SEL)) === BSY && !(before & SEL)) {
      return this.transfer.check(port, raised, began, before);
    }

    if (isSelection(before) && !isSelection(lines)) this.selectionEndedAt = this.clock.now;
    if (this.stage === 'free') this.whileFree(port, began, before);
    else if (!(lines & (BSY | SEL))) this.becomeFree();
    else if (this.stage === 'arbitration') this.whileArbitrating(port, raised, wasAsserted);
    else if (this.stage === 'selection') this.whileSelecting(port, raised, before);
    else if (before & ~lines & SEL) this.verdicts.atLeast('selection-hold', port, this.stageAt, 2 * DESKEW);
    this.transfer?.check(port, raised, began, before);
    if ((lines ^ before) & DATA) this.dataAt = this.clock.now;
  }

  private enter(stage: Stage): void {
    this.stage = stage;
    this.stageAt = this.clock.now;
    this.transfer?.end();
    this.transfer = null;
    this.selectWithin(Infinity);
  }

  private demandRelease(rule: Rule, limitNs: number, exempt: Port | null = null): void {
    const debtors = this.bus.ports.filter((port) => port.checked && port !== exempt);
    this.owed = { rule, lines: new Map(debtors.map((port) => [port, drivenBy(port) & ~RST])) };
    this.releaseWithin(limitNs);
  }

  private checkContention(port: Port, raised: number, lowered: number): void {
    const { ports } = this.bus;
    let fought = 0;
    for (let i = 0; i < ports.length; i++) {
      if (ports[i].checked) fought |= (raised & ports[i].negated) | (lowered & ports[i].asserted);
    }
    this.verdicts.forbid('contention', port, fought);
  }

  private duringReset(port: Port, began: number, before: number): void {
    if (!(before & RST)) {
      this.enter('reset');
      this.selector = null;
      this.demandRelease('reset-release', BUS_CLEAR);
    } else if (!(this.bus.checkedLines & RST)) {
      this.verdicts.atLeast('reset-hold', port, this.stageAt, RESET_HOLD);
      this.enter('free');
    } else if (this.clock.now - this.stageAt > BUS_CLEAR) this.verdicts.forbid('reset-release', port, began & ~RST);
    else this.owed?.lines.set(port, ~RST);
  }

  private becomeFree(): void {
    if (this.stage !== 'selection') this.selector = null;
    this.enter('free');
    this.demandRelease('bus-clear', BUS_SETTLE + BUS_CLEAR);
  }

  private whileFree(port: Port, began: number, before: number): void {
    const { verdicts, selector } = this;
    if (began === 0) return;
    if (began & BSY && selector !== null && selector !== port && !(port.asserted & DB)) {
      return this.answered(port, selector, before);
    }
    verdicts.forbid('free-bus', port, began & (PHASE | REQ | ACK | port.negated));
    verdicts.atLeast('bus-free-delay', port, this.stageAt, BUS_SETTLE + BUS_FREE);
    if (began & BSY) {
      this.enter('arbitration');
      this.selector = null;
      this.busyAt.set(port, this.clock.now);
    } else if (began & SEL) this.select(port, began & DATA ? this.clock.now : this.dataAt);
    // IDs come before SEL where there is no arbitration. The manual sets no limit, so the longest that it has serves.
    else this.selectWithin(SELECTION_ABORT);
  }

  private whileArbitrating(port: Port, raised: number, wasAsserted: number): void {
    const { verdicts, clock } = this;
    if (port === this.selector) {
      verdicts.atLeast('arbitration-hold', port, this.selAt, BUS_CLEAR + BUS_SETTLE);
      if (port.asserted & BSY) return;
      return this.select(port, (port.asserted ^ wasAsserted) & DATA ? clock.now : this.dataAt);
    }
    verdicts.forbid('signal-source', port, raised & (PHASE | REQ | ACK | ATN));
    if (raised & BSY) {
      verdicts.atMost('bus-set-delay', port, this.stageAt, BUS_SET);
      this.busyAt.set(port, clock.now);
    }
    if (!(raised & SEL)) return;
    verdicts.atLeast('arbitration-delay', port, this.busyAt.get(port) ?? clock.now, ARBITRATION);
    const higherIds = DB & (-1 << (32 - Math.clz32(port.asserted & DB)));
    verdicts.forbid('arbitration-priority', port, this.bus.checkedLines & higherIds);
    this.selector = port;
    this.selAt = clock.now;
    this.demandRelease('arbitration-clear', BUS_CLEAR, port);
  }

  private select(port: Port, idsAt: number): void {
    this.verdicts.atLeast('selection-deskew', port, idsAt, 2 * DESKEW);
    this.selector = port;
    this.enter('selection');
  }

  private whileSelecting(port: Port, raised: number, before: number): void {
    const { selector } = this;
    if (raised & BSY && selector !== null && port !== selector) this.answered(port, selector, before);
    else this.verdicts.forbid('signal-source', port, raised & (port === selector ? MSG | CD | REQ | ACK : -1));
  }

  private answered(port: Port, selector: Port, before: number): void {
    const { verdicts } = this;
    if (isSelection(before)) {
      verdicts.atLeast('selection-settle', port, Math.max(this.stageAt, this.dataAt), BUS_SETTLE);
      if (countBits(before & DB) > 2) verdicts.forbid('selection-ids', port, before & DB);
    } else verdicts.atMost('selection-abort', port, this.selectionEndedAt, SELECTION_ABORT);
    this.enter('transfer');
    const [target, initiator] = before & IO ? [selector, port] : [port, selector];
    this.transfer = new TransferChecker(this.clock, this.bus, verdicts, target, initiator);
  }
}

function drivenBy(port: Port): number {
  return port.asserted | port.negated;
}

function isSelection(lines: number): boolean {
  return (lines & (SEL | BSY)) === SEL && (lines & DB) !== 0;
}

/** Puts a chain of drives on a bus. */
import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { TargetTable } from '../../firmware-protocol/index.js';
import { errorMessage } from '../errors.js';
import type { Chain } from '../target/chain.js';
import { Connection, type ConnectionHost } from './connection.js';
import { BusLost } from './endings.js';
import type { BusEvents } from './events.js';
import { Nexus } from './nexus.js';
import type { BusPort, Selection, Turn } from './port.js';
import { DEFAULT_BUS_SETTINGS, type BusSettings } from './bus-settings.js';
import { tablesDigest, tablesOf } from './tables.js';
import { Wire } from './wire.js';

export class TargetRole extends EventEmitter<BusEvents> {
  private onBus = false;
  private tables?: readonly TargetTable[];
  private digest = '';
  private configured: Promise<void> = Promise.resolve();
  /** Connections and resets, one after another as they happened. */
  private work: Promise<void> = Promise.resolve();
  private unfinished = 0;
  private wire?: Wire;
  private cut = new AbortController();
  private readonly reconfigure = (): void => this.configure(this.onBus ? tablesOf(this.chain, this.settings) : []);

  constructor(
    private readonly chain: Chain,
    private readonly port: BusPort,
    private readonly settings: BusSettings = DEFAULT_BUS_SETTINGS,
  ) {
    super();
    port.on('selected', (selection, turn) => {
      const { signal } = this.cut;
      this.enqueue(() => this.serve(selection, turn, signal));
    });
    port.on('lost', () => this.cutOff());
    port.on('reset', (time) => this.reset(time));
  }

  /** The host is at work, and is not waiting for the port. */
  get busy(): boolean {
    return this.unfinished > 0 && !this.wire?.waitingForPort;
  }

  /** Resolves when the drives answer selection. */
  start(): Promise<void> {
    this.onBus = true;
    this.chain.on('reset', this.reconfigure);
    this.reconfigure();
    return this.configured;
  }

  /** Answers no further selection. A connection that has begun goes on. */
  leave(): Promise<void> {
    this.onBus = false;
    this.chain.off('reset', this.reconfigure);
    this.reconfigure();
    return this.configured;
  }

  /** Resolves when everything that the port has reported so far is dealt with. */
  async settled(): Promise<void> {
    await this.work;
    await this.configured;
  }

  private configure(tables: readonly TargetTable[]): void {
    this.digest = tablesDigest(this.chain);
    if (isDeepStrictEqual(tables, this.tables)) return;
    this.tables = tables;
    this.configured = this.port.configure(this.settings, tables);
  }

  private async serve(selection: Selection, turn: Turn | undefined, cut: AbortSignal): Promise<void> {
    const wire = new Wire(selection, turn, this);
    const target = this.chain.at(selection.target);
    const host: ConnectionHost = {
      bufferSize: this.port.bufferSize,
      pauseBetweenBlocks: this.settings.pauseBetweenBlocks,
      afterCommand: () => {
        if (tablesDigest(this.chain) !== this.digest) this.reconfigure();
      },
    };
    this.wire = wire;
    try {
      wire.open();
      if (target === undefined) return;
      await new Connection(wire, new Nexus(target, selection, this.settings), host, cut).serve(selection);
    } finally {
      await wire.release();
    }
  }

  private reset(time: number): void {
    this.cutOff();
    this.enqueue(async () => {
      this.emit('reset', time);
      await this.chain.reset();
    });
  }

  private cutOff(): void {
    this.cut.abort();
    this.cut = new AbortController();
  }

  private enqueue(job: () => Promise<void>): void {
    this.unfinished++;
    this.work = this.work
      .then(job)
      .catch((error: unknown) => {
        if (error instanceof BusLost) return;
        this.emit('problem', `A connection failed inside scsibridge (${errorMessage(error)}); please report this.`);
      })
      .finally(() => this.unfinished--);
  }
}

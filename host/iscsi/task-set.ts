/**
 * A session's commands. Each LUN gets them one at a time, and only when the connection is ready to move their data, so
 * a computer on the bus never queues behind more than one command of a session.
 */
import { TaskAborted } from '../target/task.js';
import type { Connection } from './connection.js';
import type { Gateway, Reply } from './gateway.js';
import { MOST_IMMEDIATE_COMMANDS } from './limits.js';
import type { Parameters } from './negotiation.js';
import { ProtocolError, RejectReason, type Pdu } from './pdu.js';
import { ScsiTask } from './scsi-task.js';

interface Turn {
  readonly task: ScsiTask;
  readonly over: Promise<void>;
}

export class TaskSet {
  private readonly byTag = new Map<number, ScsiTask>();
  private readonly running = new Map<number, Turn>();
  private waiting: ScsiTask[] = [];

  constructor(
    private readonly gateway: Gateway,
    private readonly connection: Connection,
    private readonly parameters: Parameters,
  ) {}

  add(command: Pdu): void {
    const { connection, byTag } = this;
    if (byTag.has(command.taskTag)) throw new ProtocolError('it gave two commands the same tag');
    if (command.immediate && byTag.size - connection.commandsInHand >= MOST_IMMEDIATE_COMMANDS) {
      return connection.reject(command, RejectReason.TOO_MANY_IMMEDIATE);
    }
    const task = new ScsiTask(command, connection, this.parameters);
    byTag.set(command.taskTag, task);
    if (!command.immediate) connection.commandsInHand++;
    if (task.headOfQueue) this.waiting.unshift(task);
    else this.waiting.push(task);
    this.advance(task.lun);
  }

  /** Data for a command that has been aborted may still be on its way, and is dropped. */
  acceptData(pdu: Pdu): void {
    this.byTag.get(pdu.taskTag)?.dataOut.accept(pdu);
  }

  has(taskTag: number): boolean {
    return this.byTag.has(taskTag);
  }

  /** Resolves when the drive has let go of them. */
  async abort(chosen: (task: ScsiTask) => boolean): Promise<void> {
    this.waiting = this.waiting.filter((task) => !chosen(task));
    for (const task of [...this.byTag.values()].filter(chosen)) {
      task.abort();
      this.remove(task);
    }
    const turns = [...this.running.values()].filter(({ task }) => chosen(task));
    for (const { task } of turns) this.gateway.abort(task.lun);
    await Promise.all(turns.map(({ over }) => over));
  }

  private advance(lun: number): void {
    const index = this.running.has(lun) ? -1 : this.waiting.findIndex((task) => task.lun === lun);
    if (index < 0) return;
    const [task] = this.waiting.splice(index, 1);
    const over = this.run(task).then(
      (reply) => this.conclude(task, reply),
      (error: unknown) => {
        if (!(error instanceof TaskAborted)) this.connection.fail(error);
        this.conclude(task);
      },
    );
    this.running.set(lun, { task, over });
  }

  private async run(task: ScsiTask): Promise<Reply> {
    if (!task.dataOut.complete) await task.dataOut.prefetch();
    if (this.connection.congested) await this.connection.whenDrained();
    if (task.aborted) throw new TaskAborted();
    return await this.gateway.execute(task.lun, task.cdb, task);
  }

  private conclude(task: ScsiTask, reply?: Reply): void {
    this.running.delete(task.lun);
    const due = !task.aborted && reply !== undefined;
    if (due) {
      this.remove(task);
      task.finish(reply);
    }
    // A reset can end a command in the middle of a transfer.
    task.abort();
    this.advance(task.lun);
  }

  private remove({ command }: ScsiTask): void {
    this.byTag.delete(command.taskTag);
    if (!command.immediate) this.connection.commandsInHand--;
  }
}

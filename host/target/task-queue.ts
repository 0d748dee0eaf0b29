/**
 * The order in which one logical unit runs its tasks: one at a time, as they came, but HEAD OF QUEUE first. Simple
 * tasks are never reordered, which also meets every rule for ordered ones.
 */
import type { TaskRequest } from './task.js';

export interface QueuedTask {
  /** Left out for the target's own work, such as a reset or a change of medium. */
  readonly request?: TaskRequest;
  /** An aborted task keeps its turn until its handler has let go. */
  readonly aborted: boolean;
  /** It is this task's turn. It calls `leave` when it is done. */
  start(): void;
  abort(): void;
}

export class TaskQueue {
  private running?: QueuedTask;
  private waiting: QueuedTask[] = [];
  /** Tasks that passed the queue and run beside it. */
  private readonly passing = new Set<QueuedTask>();

  /** @param mayStart false for tasks that must stay where they are for now */
  constructor(private readonly mayStart: (task: QueuedTask) => boolean) {}

  get tasks(): QueuedTask[] {
    return [...(this.running === undefined ? [] : [this.running]), ...this.passing, ...this.waiting];
  }

  enter(task: QueuedTask, when: 'queued' | 'now' = 'queued'): void {
    if (when === 'now') {
      this.passing.add(task);
      return task.start();
    }
    const ownWork = this.waiting.findLastIndex(({ request }) => request === undefined) + 1;
    const first = task.request === undefined || task.request.tag?.kind === 'head';
    this.waiting.splice(first ? ownWork : this.waiting.length, 0, task);
    this.advance();
  }

  leave(task: QueuedTask): void {
    this.passing.delete(task);
    if (this.running === task) this.running = undefined;
    else this.waiting = this.waiting.filter((other) => other !== task);
    this.advance();
  }

  /** Aborts the initiators' tasks that `chosen` picks, and gives their requests. */
  abort(chosen: (request: TaskRequest) => boolean): TaskRequest[] {
    const picked = (task: QueuedTask): boolean => task.request !== undefined && chosen(task.request);
    const victims = this.tasks.filter(picked);
    // They all go first, or aborting the running one would start the next.
    this.waiting = this.waiting.filter((task) => !picked(task));
    for (const task of victims) task.abort();
    return victims.flatMap(({ request }) => request ?? []);
  }

  advance(): void {
    if (this.running !== undefined || this.passing.size > 0) return;
    const index = this.waiting.findIndex(this.mayStart);
    if (index < 0) return;
    [this.running] = this.waiting.splice(index, 1);
    this.running.start();
  }
}

/**
 * The order in which one logical unit runs its tasks: one at a time, as they came, but HEAD OF QUEUE first. Simple
 * tasks are never reordered, which also meets every rule for ordered ones.
 */
import type { Lease } from './lease.js';
import type { TaskRequest } from './task.js';

export interface QueuedTask {
  /** Left out for the target's own work, such as a reset or a change of medium. */
  readonly request?: TaskRequest;
  /** An aborted task keeps its turn until its handler has let go. */
  readonly aborted: boolean;
  /** It waits for another initiator's RELEASE, and other tasks pass it. */
  readonly parked?: boolean;
  /** That of its latest command. */
  readonly opcode?: number;
  /** It is this task's turn. It calls `leave` when it is done. */
  start(): void;
  abort(): void;
}

/** `next` goes ahead of the waiting tasks, even while they are held back. `beside` does not wait for the running one. */
export type Place = 'queued' | 'next' | 'beside';

export class TaskQueue {
  private current?: QueuedTask;
  private readonly beside = new Set<QueuedTask>();
  /** In the order of their turns: the target's own work, the tasks that go next, and the rest. */
  private readonly ownWork: QueuedTask[] = [];
  private readonly next: QueuedTask[] = [];
  private readonly waiting: QueuedTask[] = [];

  private readonly resume = (): void => this.advance();

  /** @param mayStart false for waiting tasks that must stay where they are for now */
  constructor(
    private readonly mayStart: (request: TaskRequest) => boolean,
    private readonly lease: Lease,
  ) {}

  /** The task that has the unit. */
  get running(): QueuedTask | undefined {
    return this.current;
  }

  get tasks(): QueuedTask[] {
    const running = this.current === undefined ? [] : [this.current];
    return [...running, ...this.beside, ...this.ownWork, ...this.next, ...this.waiting];
  }

  /** The live tasks that may be off the bus, and cannot end while another command holds it. */
  get needingBus(): QueuedTask[] {
    return this.tasks.filter(({ request, aborted, parked }) => request?.leavesBus && !aborted && !parked);
  }

  enter(task: QueuedTask, place: Place = 'queued'): void {
    this.lease.activity++;
    // Nothing passes a reset or a change of medium, or it would answer from the state before it.
    const mayPass = (): boolean => !this.lease.held && this.tasks.every(({ request }) => request !== undefined);
    if (place === 'beside' && (task.request?.foreseen || mayPass())) {
      this.beside.add(task);
      return task.start();
    }
    if (task.request === undefined) this.ownWork.push(task);
    else if (place !== 'queued') this.next.push(task);
    else if (task.request.tag?.kind === 'head') this.waiting.unshift(task);
    else this.waiting.push(task);
    this.advance();
  }

  leave(task: QueuedTask): void {
    this.lease.activity++;
    this.beside.delete(task);
    if (this.current === task) this.current = undefined;
    else this.dequeue(task);
    this.advance();
  }

  /** Aborts the initiators' live tasks that `chosen` picks, and gives their requests. */
  abort(chosen: (request: TaskRequest) => boolean): TaskRequest[] {
    const victims = this.tasks.filter(
      ({ aborted, request }) => !aborted && request !== undefined && !request.foreseen && chosen(request),
    );
    // They all go first, or aborting the running one would start the next.
    for (const task of victims) this.dequeue(task);
    for (const task of victims) task.abort();
    return victims.flatMap(({ request }) => request ?? []);
  }

  advance(): void {
    if (this.lease.held && this.ownWork.length + this.next.length + this.waiting.length > 0)
      return this.lease.whenFree(this.resume);
    if (this.current !== undefined || this.beside.size > 0) return;
    const task =
      this.ownWork.at(0) ??
      this.next.at(0) ??
      this.waiting.find(({ request, parked }) => request && !parked && this.mayStart(request));
    if (task === undefined) return;
    this.dequeue(task);
    this.current = task;
    task.start();
  }

  private dequeue(task: QueuedTask): void {
    for (const line of [this.ownWork, this.next, this.waiting]) {
      const index = line.indexOf(task);
      if (index >= 0) line.splice(index, 1);
    }
  }
}

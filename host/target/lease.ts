/**
 * A door that has handed out replies ahead of time holds the chain's lease. Until it has taken them back, no task starts
 * on any unit but those that it foresaw. So nothing can change under a reply, whichever way the change comes.
 */
export class Lease {
  /** Grows whenever a task comes or goes, and with news for an initiator. While it stands still, so does the chain. */
  activity: number = 0;
  private recall?: () => void;
  private readonly waiting = new Set<() => void>();

  get held(): boolean {
    return this.recall !== undefined;
  }

  /** `recall` is told, perhaps many times, that something waits. */
  take(recall: () => void): void {
    this.recall = recall;
  }

  release(): void {
    this.recall = undefined;
    const waiting = [...this.waiting];
    this.waiting.clear();
    // It counts as activity again now: the replies that ran while it waited did not meet it, and vouch for no sequel.
    for (const work of waiting) this.whenFree(work);
  }

  /** Runs `work` now, or at the release. */
  whenFree(work: () => void): void {
    this.activity++;
    if (this.recall === undefined) return work();
    this.waiting.add(work);
    this.recall();
  }
}

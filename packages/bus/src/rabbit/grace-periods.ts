/** Failures that come closer together than this have one cause, which gets one grace period. */
const QUIET_MS = 3_600_000;
const MOST_REMEMBERED = 1000;

/** How long each queue that declines messages is waited for, in case it is only choosing a new leader. */
export class GracePeriods {
  private readonly periods = new Map<string, { readonly endsAt: number; readonly failedAt: number }>();

  constructor(private readonly lengthMs: number) {}

  /** Notes that a message sent at `sentAt` has failed, and returns when the grace period ends, or has ended. */
  endAfterFailure(name: string, sentAt: number): number {
    const known = this.periods.get(name);
    const endsAt = known && sentAt - known.failedAt < QUIET_MS ? known.endsAt : sentAt + this.lengthMs;
    this.periods.delete(name);
    this.periods.set(name, { endsAt, failedAt: sentAt });
    const [oldest = ''] = this.periods.keys();
    if (this.periods.size > MOST_REMEMBERED) this.periods.delete(oldest);
    return endsAt;
  }
}

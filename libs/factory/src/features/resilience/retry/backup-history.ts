/** The weight of the newest answer in `slowShare`. */
const WEIGHT = 1 / 16;
/** Backups stop while more than this share of answers are slow, since a slow answer is then nothing unusual. */
const MAX_SLOW_SHARE = 0.1;
/** After this many backups in a row that did not win, only one is sent in each `FUTILE_PAUSE`. */
const MAX_LOSSES = 10;
const FUTILE_PAUSE = 3000;
/** The most backups while nothing at all is being answered. Dead connections need a few to show up; an outage, none. */
const MAX_BLIND = 3;

/** What one client has seen of its answers and its backups, which says whether another backup is worth sending. */
export class BackupHistory {
  /** The share of recent answers that took most of the time after which a backup goes. It is unknown at first. */
  private slowShare: number | undefined = undefined;
  private losses = 0;
  private sentAt = -Infinity;
  private answeredAt = -Infinity;
  private blind = 0;

  onAnswer(slow: boolean, time: number): void {
    this.answeredAt = time;
    this.blind = 0;
    const share = this.slowShare ?? Number(slow);
    this.slowShare = share + (Number(slow) - share) * WEIGHT;
  }

  onBackupEnd(won: boolean): void {
    this.losses = won ? 0 : this.losses + 1;
  }

  /** Whether a backup may go now, for an attempt that began at `startedAt`. It counts as sent if so. */
  admits(startedAt: number, time: number): boolean {
    if ((this.slowShare ?? 1) > MAX_SLOW_SHARE) return false;
    const blind = this.answeredAt <= startedAt || this.blind > 0;
    const futile = this.losses >= MAX_LOSSES || (blind && this.blind >= MAX_BLIND);
    if (futile && time - this.sentAt < FUTILE_PAUSE) return false;
    if (blind) this.blind++;
    this.sentAt = time;
    return true;
  }
}

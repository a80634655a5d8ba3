// The last few seconds of a live stream, newest first, and their peak hold.

const MAX_ROWS = 100;
const MAX_WAIT_SECONDS = 0.8;
const SLACK_SECONDS = 0.02;
const PACE = 0.9;

export class Feed {
  rows = [];
  /** The peak of each bin since the last retune or clearing. */
  held = null;
  /** The number of the next row to ask for. */
  seen = 0;
  #waiting = [];
  #due = 0;

  get waiting() { return this.#waiting.length > 0; }

  /** A new monitor numbers from 0. */
  restart() {
    this.seen = 0;
    this.rows = [];
    this.#waiting = [];
  }

  /** Returns whether any were missed before these, as by a page that was frozen. */
  add(rows) {
    const missed = rows.length > 0 && rows[0].number !== this.seen;
    this.#waiting.push(...rows);
    if (rows.length) this.seen = rows.at(-1).number + 1;
    return missed;
  }

  /**
   * Radios deliver in bursts of up to half a second, so rows wait their turn and come out a
   * little faster than real time. Returns those that came out, oldest first.
   */
  advance(now) {
    const out = [];
    const behind = this.#waiting.reduce((sum, row) => sum + row.seconds, 0) > MAX_WAIT_SECONDS;
    this.#due = Math.max(this.#due, now - SLACK_SECONDS);
    while (this.#waiting.length && (behind || this.#due <= now)) {
      const row = this.#waiting.shift();
      this.#due = behind ? now : this.#due + PACE * row.seconds;
      this.#show(row);
      out.push(row);
    }
    this.rows.splice(MAX_ROWS);
    return out;
  }

  #show(row) {
    const last = this.rows[0];
    this.rows.unshift(row);
    if (last?.low !== row.low || last.high !== row.high || last.bins !== row.bins) this.held = null;
    this.held = this.held?.map((level, i) => Math.max(level, row.peak[i])) ?? row.peak;
  }
}

// What a panel remembers of its stream, newest first and bounded.

const MAX_ROWS = 1200;
const MAX_INTERVALS = 600;
const MAX_WAIT_SECONDS = 0.8;
const SLACK_SECONDS = 0.02;
const PACE = 0.9;

export class History {
  rows = [];
  intervals = [];
  /** The peak of each bin since the last retune or clearing. */
  held = null;
  /** The numbers of the next row and the next interval to ask for. */
  seen = [0, 0];
  #waiting = [];
  #due = 0;
  #count = 0;
  #restarted = false;

  /** A new monitor numbers from 0. */
  restart() {
    this.seen = [0, 0];
    this.#restarted = true;
  }

  add({ rows, intervals }) {
    rows.forEach((row) => this.#queue(row));
    for (const interval of intervals) {
      this.intervals.unshift(interval);
      this.seen[1] = interval.number + 1;
    }
    this.intervals.splice(MAX_INTERVALS);
  }

  /**
   * Radios deliver in bursts of up to half a second, so rows wait their turn and come out a
   * little faster than real time. Returns whether any came out.
   */
  advance(now) {
    const before = this.rows[0];
    const behind = this.#waiting.reduce((sum, row) => sum + row.seconds, 0) > MAX_WAIT_SECONDS;
    this.#due = Math.max(this.#due, now - SLACK_SECONDS);
    while (this.#waiting.length && (behind || this.#due <= now)) {
      const row = this.#waiting.shift();
      this.#due = behind ? now : this.#due + PACE * row.seconds;
      this.#show(row);
    }
    this.rows.splice(MAX_ROWS);
    return this.rows[0] !== before;
  }

  #queue(row) {
    if (this.#count && (this.#restarted || row.number !== this.seen[0])) {
      row.mark ??= { kind: "gap", text: this.#restarted ? "Monitor restarted" : "This page was away" };
    }
    this.#restarted = false;
    this.seen[0] = row.number + 1;
    row.serial = this.#count++;
    this.#waiting.push(row);
  }

  #show(row) {
    const last = this.rows[0];
    this.rows.unshift(row);
    if (last?.low !== row.low || last.high !== row.high || last.bins !== row.bins) this.held = null;
    this.held = this.held?.map((level, i) => Math.max(level, row.peak[i])) ?? row.peak;
  }

  snapshot() {
    return { rows: [...this.rows], intervals: [...this.intervals], held: this.held };
  }
}

// What a panel remembers of its stream, newest first and bounded.

const MAX_ROWS = 1200;
const MAX_INTERVALS = 600;

export class History {
  rows = [];
  intervals = [];
  /** The peak of each bin since the last retune or clearing. */
  held = null;
  /** The numbers of the next row and the next interval to ask for. */
  seen = [0, 0];
  #count = 0;
  #restarted = false;

  /** A new monitor numbers from 0. */
  restart() {
    this.seen = [0, 0];
    this.#restarted = true;
  }

  add({ rows, intervals }) {
    rows.forEach((row) => this.#addRow(row));
    for (const interval of intervals) {
      this.intervals.unshift(interval);
      this.seen[1] = interval.number + 1;
    }
    this.rows.splice(MAX_ROWS);
    this.intervals.splice(MAX_INTERVALS);
  }

  #addRow(row) {
    const last = this.rows[0];
    if (last && (this.#restarted || row.number !== this.seen[0])) {
      row.mark ??= { kind: "gap", text: this.#restarted ? "Monitor restarted" : "This page was away" };
    }
    this.#restarted = false;
    this.seen[0] = row.number + 1;
    row.serial = this.#count++;
    this.rows.unshift(row);
    if (last?.low !== row.low || last.high !== row.high || last.bins !== row.bins) this.held = null;
    this.held = this.held?.map((level, i) => Math.max(level, row.peak[i])) ?? row.peak;
  }

  snapshot() {
    return { rows: [...this.rows], intervals: [...this.intervals], held: this.held };
  }
}

// Which frequencies and levels a panel shows.

const FEWEST_BINS = 12;
const MAX_RANGE_DB = 140;
const MIN_RANGE_DB = 40;
const LEVEL_ROWS = 250;

export class View {
  low = 0;
  high = 1;
  bottom = -120;
  top = 0;
  /** The level at the bright end of the waterfall, which what is cancelled does not set. */
  bright = 0;
  automatic = true;
  #span = { low: 0, high: 1, bins: 1 };

  get width() { return this.high - this.low; }

  /** Show the whole of a row's span, if that is a new one. */
  follow({ low, high, bins }) {
    const moved = low !== this.#span.low || high !== this.#span.high;
    this.#span = { low, high, bins };
    if (moved) this.fit();
  }

  fit() { this.show(this.#span.low, this.#span.high); }

  show(low, high) {
    const span = this.#span;
    const width = this.#allowed(high - low);
    this.low = Math.max(span.low, Math.min((low + high - width) / 2, span.high - width));
    this.high = this.low + width;
  }

  /** Scale the width, keeping still the frequency that is `share` of the way across. */
  zoom(factor, share = 0.5) {
    const width = this.#allowed(this.width * factor);
    const low = this.low + share * (this.width - width);
    this.show(low, low + width);
  }

  pan(share) { this.show(this.low + share * this.width, this.high + share * this.width); }

  #allowed(width) {
    const whole = this.#span.high - this.#span.low;
    return Math.min(whole, Math.max(width, whole * FEWEST_BINS / this.#span.bins));
  }

  /** Fit the levels to the recent rows, in steps and with slack, so that the scale holds still. */
  level(rows) {
    if (!this.automatic) return;
    const recent = rows.slice(0, LEVEL_ROWS);
    const floors = recent.map((row) => row.floor ?? row.median).sort((a, b) => a - b);
    const top = Math.max(...recent.map((row) => row.highest), floors.at(-1)) + 6;
    const bottom = Math.max(floors[floors.length >> 1] - 8, top - MAX_RANGE_DB);
    if (bottom < this.bottom - 3 || bottom > this.bottom + 7) this.bottom = 5 * Math.floor(bottom / 5);
    const least = Math.max(top, this.bottom + MIN_RANGE_DB);
    if (least > this.top || least < this.top - 18) this.top = 10 * Math.ceil(least / 10);
    const bright = Math.max(...recent.map((row) => row.loudest), this.bottom + MIN_RANGE_DB);
    if (bright > this.bright || bright < this.bright - 18) this.bright = 10 * Math.ceil(bright / 10);
  }
}

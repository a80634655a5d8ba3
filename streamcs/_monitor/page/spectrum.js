// The spectrum, its active and cancelled ranges, and the frequency axis.

import { decibels, megahertz } from "./format.js";
import { colour, resample, Surface, ticks } from "./surface.js";

const AXIS = 32;
const STRIP = 5;

/** The spectrum before cancelling, wherever that differs from the output by 0.4 dB or more. */
function before({ mean, removed }) {
  return removed.map((level, bin) => (
    level < mean[bin] - 1000 ? -30000 : 1000 * Math.log10(10 ** (level / 1000) + 10 ** (mean[bin] / 1000))
  ));
}

export class Spectrum extends Surface {
  constructor(canvas, view, levels) {
    super(canvas, view);
    this.levels = levels;
  }

  get floor() { return this.height - AXIS; }

  y(level) { return (this.levels.top - level) / (this.levels.top - this.levels.bottom) * this.floor; }

  /** `held` is the peak-hold trace or null; `ranges` are those being cancelled. */
  draw(row, held, ranges) {
    this.clear();
    this.box(colour.plot, this.left, 0, this.width, this.floor);
    if (this.view.home) this.#axes();
    if (!row) return;
    for (const [low, high] of row.bands) {
      this.range(`${colour.band}12`, low, high, 0, this.floor);
      this.range(colour.band, low, high, this.floor + 2, STRIP);
    }
    for (const { low, high } of ranges.filter((range) => range.low != null)) {
      this.range(`${colour.removed}1c`, low, high, 0, this.floor);
      this.range(colour.removed, low, high, this.floor + 2, STRIP);
    }
    this.clipped(this.floor, () => {
      if (row.floor != null) this.#noise(row.floor);
      if (held) this.#trace(row, held, `${colour.hold}b0`);
      if (row.removed) this.#trace(row, before(row), colour.removed, "38");
      this.#trace(row, row.mean, colour.live, "70");
      row.cancelled.forEach((range) => this.#depth(range));
    });
  }

  #axes() {
    const [{ low, high }, { bottom, top }] = [this.view, this.levels];
    for (const level of ticks(bottom, top, this.floor / 24).values) {
      const y = Math.round(this.y(level));
      this.box(colour.grid, this.left, Math.min(y, this.floor - 1), this.width, 1);
      if (y > 17) this.text(colour.dim, decibels(level, 0), this.left - 7, y, "right");
    }
    const { step, values } = ticks(low, high, this.width / (this.narrow ? 60 : 80));
    for (const frequency of values) {
      const x = Math.round(this.x(frequency));
      this.box(colour.grid, x, 0, 1, this.floor);
      this.box(colour.dim, x, this.height - 4, 1, 4);
      if (x > this.left + 20 && x < this.right - 22) {
        this.text(colour.text, megahertz(frequency, step), x, this.height - 13, "center");
      }
    }
    this.text(colour.dim, "dBFS", this.left - 7, 7, "right");
    this.text(colour.dim, "MHz", this.left - 7, this.height - 13, "right");
  }

  #noise(level) {
    for (let x = this.left; x < this.right; x += 6) this.box(colour.floor, x, Math.round(this.y(level)), 2, 1);
  }

  #trace(row, trace, stroke, fillAlpha) {
    const { context } = this;
    const under = this.floor + 4;
    const ys = resample(row, trace, this.view, new Float32Array(this.width))
      .map((level) => Math.min(under, this.y(level)));
    context.beginPath();
    context.moveTo(this.left - 2, under);
    ys.forEach((y, column) => {
      const hidden = y === under && ys[column - 1] === under && ys[column + 1] === under;
      if (!hidden) context.lineTo(this.left + column + 0.5, y);
    });
    context.lineTo(this.right + 2, under);
    if (fillAlpha) {
      context.fillStyle = context.createLinearGradient(0, 0, 0, this.floor);
      context.fillStyle.addColorStop(0, stroke + fillAlpha);
      context.fillStyle.addColorStop(1, `${stroke}14`);
      context.fill();
    }
    context.strokeStyle = stroke;
    context.lineWidth = 1; // without a GPU, any wider line doubles the cost of the whole page
    context.lineJoin = "bevel";
    context.stroke();
  }

  #depth({ low, high, depth_db: depth }) {
    if (high < this.view.low || low > this.view.high || depth < 3) return;
    const text = `↓ ${depth.toFixed(0)} dB`;
    const fits = this.x(high) + 62 < this.right;
    this.label(colour.removed, text, fits ? this.x(high) + 7 : this.x(low) - 54, 14);
  }
}

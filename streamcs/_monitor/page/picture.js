// A grid of levels over time and frequency, as the monitor drew it from its history, to which live
// rows are added. It is a ring: the line of time step `k` is kept at -k modulo the height.

import { clamp } from "./dom.js";
import { Unpacker } from "./link.js";
import { OCCUPANCY, OUTPUT, REMOVED } from "./palette.js";
import { resample } from "./surface.js";

const STEP_DB = 0.5;
const EMPTY = 255;
const BINS = 1024;

export class Picture {
  #canvas = document.createElement("canvas");
  #look = "";
  #changed = new Set();

  /** `extent` is what was asked for, and `buffer` the answer of history/picture.py. */
  constructor(extent, buffer) {
    const { rows, columns } = Object.assign(this, extent);
    const parts = new Unpacker(buffer);
    const { tops, spans, marks } = parts.header;
    Object.assign(this, { spans, marks, loudest: tops[0], width: extent.high - extent.low });
    Object.assign(this.#canvas, { width: columns, height: rows });
    this.newest = Math.round(extent.start / extent.step) + rows - 1;
    const plane = (Values, valueOf) => {
      const [codes, values] = [parts.bytes(rows * columns), new Values(rows * columns)];
      for (let row = 0; row < rows; row++) {
        const at = this.#line(this.newest - rows + 1 + row) * columns;
        for (let x = 0; x < columns; x++) values[at + x] = valueOf(codes[row * columns + x]);
      }
      return values;
    };
    [this.peak, this.removed] = tops.map((top) => plane(Float32Array, (code) => (code === EMPTY ? -Infinity : top - STEP_DB * code)));
    this.occupancy = plane(Uint8Array, (code) => code);
    const [mean, peak, removed] = [0, 1, 2].map(() => parts.trace(BINS));
    const [low, high] = spans.at(-1) ?? [];
    /** The spectrum over all its time, of the last tuning there, shaped as a live row. */
    this.summary = spans.length
      ? { low, high, bins: BINS, mean, peak, removed: tops[1] > -290 ? removed : null, bands: [], cancelled: [] }
      : null;
  }

  #line(k) { return this.rows - 1 - (k % this.rows + this.rows) % this.rows; }

  /** Adding a row twice does no harm. */
  add(row) {
    const { columns, step } = this;
    const first = Math.floor(row.start / step + 1e-3);
    const last = Math.max(first, Math.ceil((row.start + row.seconds) / step - 1e-3) - 1);
    for (let k = Math.max(this.newest, last - this.rows) + 1; k <= last; k++) {
      const at = this.#line(k) * columns;
      this.peak.fill(-Infinity, at, at + columns);
      this.removed.fill(-Infinity, at, at + columns);
      this.occupancy.fill(0, at, at + columns);
      this.#changed.add(this.#line(k));
    }
    this.newest = Math.max(this.newest, last);
    const levels = new Float32Array(columns);
    for (const [plane, trace] of [[this.peak, row.peak], [this.removed, row.removed_peak]]) {
      if (!trace) continue;
      resample(row, trace, this, levels, false);
      for (let k = Math.max(first, this.newest - this.rows + 1); k <= last; k++) {
        const at = this.#line(k) * columns;
        for (let x = 0; x < columns; x++) if (levels[x] > plane[at + x]) plane[at + x] = levels[x];
        this.#changed.add(this.#line(k));
      }
    }
    if (row.mark && !this.marks.some((mark) => mark.stop === row.mark.stop)) {
      this.marks = [...this.marks.filter((mark) => mark.stop > (this.newest - this.rows) * step), row.mark].slice(-2 * this.rows);
    }
  }

  /** The strongest cell within `reach` columns and one line of a place, or null outside the picture. */
  strongestNear(frequency, time, reach) {
    const [column, k] = [Math.floor((frequency - this.low) / this.width * this.columns), Math.floor(time / this.step)];
    if (k > this.newest || k <= this.newest - this.rows) return null;
    let best = this.#line(k) * this.columns + clamp(column, 0, this.columns - 1);
    for (let near = Math.max(k - 1, this.newest - this.rows + 1); near <= Math.min(k + 1, this.newest); near++) {
      const at = this.#line(near) * this.columns;
      for (let x = Math.max(0, column - reach); x <= column + reach && x < this.columns; x++) {
        if (this.peak[at + x] > this.peak[best]) best = at + x;
      }
    }
    return {
      frequency: this.low + (best % this.columns + 0.5) * this.width / this.columns,
      peak: this.peak[best],
      removed: this.removed[best],
      occupancy: (this.occupancy[best] / 255) ** 2,
    };
  }

  /** `x` and `y` say where on the context a frequency and a time lie. */
  drawOn(context, x, y, levels, occupancy) {
    this.#colour(levels, occupancy);
    const [left, width] = [x(this.low), x(this.high) - x(this.low)];
    // Rounded down the page, so that the newest line shows from its first moment.
    const [top, size] = [Math.ceil(y((this.newest + 1) * this.step) - 1e-3), (y(0) - y(this.step * 1e6)) / 1e6];
    const split = this.#line(this.newest);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.#canvas, 0, split, this.columns, this.rows - split, left, top, width, (this.rows - split) * size);
    if (split) context.drawImage(this.#canvas, 0, 0, this.columns, split, left, top + (this.rows - split) * size, width, split * size);
  }

  /** A new row costs a line; only other levels cost them all. */
  #colour({ bottom, top, bright }, occupancy) {
    const look = [bottom, top, bright, occupancy].join();
    const runs = look === this.#look ? [...this.#changed].map((line) => [line, 1]) : [[0, this.rows]];
    const shade = (level, full) => Math.max(0, Math.min(255, (level - bottom) / (full - bottom) * 256)) | 0;
    for (const [line, count] of runs) {
      const image = new ImageData(this.columns, count);
      const pixels = new Uint32Array(image.data.buffer);
      for (let i = 0, at = line * this.columns; i < pixels.length; i++, at++) {
        if (occupancy) pixels[i] = OCCUPANCY[this.occupancy[at]];
        else if (this.removed[at] > this.peak[at] + 6) pixels[i] = REMOVED[shade(this.removed[at], top)];
        else pixels[i] = OUTPUT[shade(this.peak[at], bright)];
      }
      this.#canvas.getContext("2d").putImageData(image, 0, line);
    }
    this.#look = look;
    this.#changed.clear();
  }
}

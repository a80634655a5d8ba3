// A canvas that stays sharp at any size, with the frequency scale that the plots share.

const rootStyle = getComputedStyle(document.documentElement);
export const colour = Object.fromEntries(
  ["card", "plot", "line", "grid", "text", "dim", "live", "hold", "removed", "band", "floor", "warning"]
    .map((name) => [name, rootStyle.getPropertyValue(`--${name}`).trim()]),
);
const [FONT, SMALL_FONT] = [11, 10].map((size) => `${size}px ${rootStyle.fontFamily}`);

/** Round values from low to high, at most about `count` of them, and their step. */
export function ticks(low, high, count) {
  const rough = (high - low) / Math.max(1, count);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((n) => n * decade).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return { step, values: Array.from({ length }, (_, i) => (first + i) * step) };
}

export class Surface {
  constructor(canvas, view) {
    this.canvas = canvas;
    this.view = view;
    this.context = canvas.getContext("2d");
    this.measure();
  }

  measure() {
    this.scale = Math.min(2, devicePixelRatio);
    this.height = this.canvas.clientHeight;
    this.narrow = this.canvas.clientWidth < 560;
    this.left = this.narrow ? 58 : 66;
    this.width = Math.max(1, this.canvas.clientWidth - this.left - (this.narrow ? 4 : 10));
    this.right = this.left + this.width;
    this.canvas.width = Math.round(this.canvas.clientWidth * this.scale);
    this.canvas.height = Math.round(this.height * this.scale);
  }

  x(frequency) { return this.left + (frequency - this.view.low) / this.view.width * this.width; }

  frequency(x) { return this.view.low + (x - this.left) / this.width * this.view.width; }

  clear() {
    this.context.setTransform(this.scale, 0, 0, this.scale, 0, 0);
    this.context.clearRect(0, 0, this.canvas.width, this.canvas.height);
    this.context.font = this.narrow ? SMALL_FONT : FONT;
    this.context.textBaseline = "middle";
  }

  /** Draw within the plot, from its top down to `height`. */
  clipped(height, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(this.left, 0, this.width, height);
    this.context.clip();
    draw();
    this.context.restore();
  }

  box(fill, x, y, width, height) {
    this.context.fillStyle = fill;
    this.context.fillRect(x, y, width, height);
  }

  /** Fill the part in view of a range of frequencies, at least a pixel wide. */
  range(fill, low, high, y, height) {
    const from = Math.max(this.left, Math.round(this.x(low)));
    const to = Math.min(this.right, Math.round(this.x(high)));
    if (to >= from) this.box(fill, from, y, Math.max(1, to - from), height);
  }

  text(fill, text, x, y, align = "left") {
    this.context.fillStyle = fill;
    this.context.textAlign = align;
    this.context.fillText(text, x, y);
  }

  /** Text on a dark plate, to be read over a plot. */
  label(fill, text, x, y) {
    this.box("#070a10d8", x - 4, y - 8, this.context.measureText(text).width + 8, 16);
    this.text(fill, text, x, y);
  }
}

/**
 * A row's trace in dB at `out.length` columns across the view; -Infinity outside its span.
 * A column takes the highest of its bins, so that no narrow signal falls between pixels. Columns
 * narrower than a bin are `smooth`, or else repeat it as a picture of the history does.
 */
export function resample(row, trace, view, out, smooth = true) {
  const binWidth = (row.high - row.low) / row.bins;
  const step = view.width / out.length / binWidth;
  const origin = (view.low - row.low) / binWidth - 0.5;
  const last = row.bins - 1;
  for (let column = 0; column < out.length; column++) {
    const middle = origin + (column + 0.5) * step;
    let level = -Infinity;
    if (!smooth) {
      const from = Math.floor(middle + 0.5 - step / 2 + 1e-3);
      const to = Math.min(row.bins, Math.max(from + 1, Math.floor(middle + 0.5 + step / 2 + 1e-3)));
      for (let bin = Math.max(0, from); bin < to; bin++) if (trace[bin] > level) level = trace[bin];
    } else if (middle > -1 && middle < row.bins) {
      const from = Math.max(0, Math.ceil(middle - step / 2));
      for (let bin = from; bin < middle + step / 2 && bin <= last; bin++) {
        if (trace[bin] > level) level = trace[bin];
      }
      if (level === -Infinity) {
        const below = Math.max(0, Math.floor(middle));
        const slope = trace[Math.min(last, below + 1)] - trace[below];
        level = trace[below] + slope * Math.max(0, middle - below);
      }
    }
    out[column] = level / 100;
  }
  return out;
}

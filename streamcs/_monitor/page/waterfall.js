// The waterfall: the picture with the newest time on top, its time axis, outages and retunes.

import { zone } from "./clock.js";
import { clamp } from "./dom.js";
import { colour, Surface } from "./surface.js";

const TICK_SPACING = 44;
const LABEL_SPACING = 20;
const MOST_CELLS = 2048;

export class Waterfall extends Surface {
  constructor(canvas, view, period, clock) {
    super(canvas, view);
    Object.assign(this, { period, clock });
  }

  y(time) { return (this.period.stop - time) / this.period.length * this.height; }

  time(y) { return this.period.stop - y / this.height * this.period.length; }

  /** What to ask the monitor for: a cell for each pixel, on a grid that time moves through. */
  get extent() {
    const rows = clamp(this.height, 1, MOST_CELLS - 1);
    const step = this.period.length / rows;
    const { low, high } = this.view;
    const start = (Math.ceil(this.period.stop / step - 1e-3) - rows - 1) * step;
    return { start, step, rows: rows + 1, low, high, columns: Math.min(this.width, MOST_CELLS) };
  }

  /** `chosen` is a transmission to box, or null. */
  draw(picture, levels, occupancy, chosen) {
    const { context } = this;
    this.clear();
    this.box(colour.plot, this.left, 0, this.width, this.height);
    if (!picture) return;
    this.#axis();
    this.clipped(this.height, () => {
      picture.drawOn(context, (frequency) => this.x(frequency), (time) => this.y(time), levels, occupancy);
      this.#beginning();
      this.#marks(picture.marks);
      if (chosen) this.#outline(chosen);
      if (occupancy) this.#scale();
    });
  }

  #axis() {
    const { clock, period } = this;
    const ticks = clock.ticks(period.start, period.stop, this.height / TICK_SPACING);
    // The foot of the axis has what the labels leave out.
    const earliest = Math.max(period.start, period.first);
    const minute = ticks[0]?.label.startsWith(":") && clock.time(earliest).slice(0, -3);
    const footer = clock.dated ? [zone.utc ? "UTC" : "local", minute, clock.date(earliest)].filter(Boolean) : [];
    footer.forEach((text, line) => this.text(line ? colour.text : colour.dim, text, this.left - 6, this.height - 7 - 12 * line, "right"));
    for (const { time, label, strong } of ticks) {
      const y = Math.round(this.y(time));
      if (y < 6 || y > this.height - 12 * footer.length - 8) continue;
      this.text(strong ? colour.text : colour.dim, label, this.left - 6, y, "right");
      this.box(colour.dim, this.left - 3, y, 3, 1);
    }
  }

  #beginning() {
    const y = Math.ceil(this.y(this.period.first)) + 1;
    if (y >= this.height) return;
    this.box(colour.card, this.left, y, this.width, this.height - y);
    if (y < this.height - 24) this.text(colour.dim, "The history begins here", this.left + this.width / 2, y + 14, "center");
  }

  /** An outage is a shaded stretch. One too short to see is a dashed line, which hides no burst. */
  #marks(marks) {
    const placed = marks.map((mark) => (
      { ...mark, top: Math.floor(Math.max(-2, this.y(mark.stop))), bottom: Math.min(this.height + 2, this.y(mark.start)) }
    )).filter(({ top, bottom }) => top < this.height && bottom >= 0);
    const crowded = placed.length > this.height / 8;
    for (const { kind, top, bottom } of placed) {
      const ink = kind === "gap" ? colour.warning : colour.text;
      if (bottom - top >= 3) this.box(`${ink}26`, this.left, top, this.width, bottom - top);
      this.box(ink, this.left, top, 4, Math.max(2, bottom - top));
      if (!crowded) for (let x = this.left; x < this.right; x += 8) this.box(ink, x, top, 4, 1);
    }
    const taken = [];
    for (const { kind, text, top, bottom } of placed.sort((a, b) => (b.stop - b.start) - (a.stop - a.start))) {
      const y = clamp(bottom - top > LABEL_SPACING ? (top + bottom) / 2 : bottom + 10, 9, this.height - 9);
      if (taken.length > 5 || taken.some((other) => Math.abs(other - y) < LABEL_SPACING)) continue;
      this.label(kind === "gap" ? colour.warning : colour.text, text, this.left + 12, y);
      taken.push(y);
    }
  }

  #outline({ start, duration, low, high }) {
    const [x, y] = [Math.round(this.x(low)) - 3.5, Math.round(this.y(start + duration)) - 3.5];
    this.context.strokeStyle = colour.text;
    this.context.strokeRect(x, y, Math.round(this.x(high)) + 3.5 - x, Math.round(this.y(start)) + 3.5 - y);
  }

  #scale() {
    const [left, y] = [this.right - 150, this.height - 12];
    const ramp = this.context.createLinearGradient(left + 52, 0, left + 112, 0);
    ["#123e36", "#228c62", colour.band, "#e2ffee"].forEach((ink, i) => ramp.addColorStop(i / 3, ink));
    this.box("#070a10d8", left - 4, y - 9, 154, 18);
    this.text(colour.dim, "Active 0", left + 47, y, "right");
    this.box(ramp, left + 52, y - 3, 60, 6);
    this.text(colour.dim, "100%", left + 116, y);
  }
}

// The crosshair, the range being marked, and the readout beside the cursor.

import { clamp, show, showText } from "./dom.js";
import { decibels, duration, megahertz, megahertzRange, scaled } from "./format.js";

const REACH = 5;
const SUMMED = 3;
const CLEARANCE = 12;

export class Cursor {
  /** Where it is on the plots, as {x, y}; or null. */
  at = null;

  constructor(find, scope) {
    Object.assign(this, { scope, spectrum: scope.spectrum, waterfall: scope.waterfall, plots: find(".plots") });
    for (const part of ["crosshair", "crossbar", "selection", "readout"]) this[part] = find(`.${part}`);
    this.plots.addEventListener("pointermove", () => { this.readout.ariaLive = "off"; });
  }

  /** Pixels down the waterfall, which is below 0 on the spectrum. */
  get depth() { return this.at ? this.at.y - this.spectrum.height : -1; }

  /** The shares of the way across the plots and down the waterfall, or null. */
  get across() { return this.at && (this.at.x - this.spectrum.left) / this.spectrum.width; }

  get down() { return this.depth >= 0 ? this.depth / this.waterfall.height : null; }

  /** Move it by keys. The spectrum is one step above the waterfall, and the view moves at an edge. */
  step(dx, dy) {
    const { spectrum, waterfall, scope: { view, period } } = this;
    const [onSpectrum, bottom] = [spectrum.floor / 2, spectrum.height + waterfall.height - 1];
    let { x, y } = this.at ?? { x: spectrum.left + spectrum.width / 2 - dx, y: onSpectrum };
    x += dx;
    if (x < spectrum.left || x > spectrum.right) view.pan(Math.sign(dx) * 0.05);
    if (y < spectrum.height) y = dy > 0 ? spectrum.height + 2 : y;
    else y = y + dy < spectrum.height ? onSpectrum : y + dy;
    if (y > bottom) period.scroll(-0.05);
    this.at = { x: clamp(x, spectrum.left, spectrum.right), y: Math.min(y, bottom) };
    // A screen reader is told of each step, but not of every frame.
    this.readout.ariaLive = "polite";
    clearTimeout(this.timer);
    this.timer = setTimeout(() => { this.readout.ariaLive = "off"; }, 100);
  }

  /** `marked` is a range in hertz, or null. */
  draw(marked) {
    const { at, spectrum, readout } = this;
    show(this.selection, marked);
    if (marked) {
      const [from, to] = marked.map((frequency) => clamp(spectrum.x(frequency), spectrum.left, spectrum.right));
      Object.assign(this.selection.style, { left: `${from}px`, width: `${to - from}px` });
    }
    const known = at && this.scope.view.home;
    show(this.crosshair, known && !marked);
    show(this.crossbar, known && !marked && this.depth >= 0);
    showText(readout, known && (marked ? this.#range(...marked) : this.#point()).filter(Boolean).join("\n"));
    if (!known) return;
    this.crosshair.style.left = `${at.x}px`;
    this.crossbar.style.top = `${at.y}px`;
    const [width, height] = [readout.offsetWidth, readout.offsetHeight];
    const left = at.x + CLEARANCE + width < spectrum.right ? at.x + CLEARANCE : at.x - CLEARANCE - width;
    readout.style.left = `${Math.max(0, left)}px`;
    readout.style.top = `${clamp(at.y - CLEARANCE - height, 0, this.plots.clientHeight - height)}px`;
  }

  #megahertz(frequency) { return `${megahertz(frequency, this.scope.view.width / this.spectrum.width)} MHz`; }

  #range(low, high) { return low < high ? [scaled(high - low, "Hz", 3), megahertzRange(low, high)] : []; }

  #point() { return this.depth >= 0 ? this.#onWaterfall() : this.#onSpectrum(); }

  #onWaterfall() {
    const { picture, levels, clock, occupancy } = this.scope;
    const [frequency, time] = [this.waterfall.frequency(this.at.x), this.waterfall.time(this.depth)];
    const cell = picture?.strongestNear(frequency, time, REACH);
    const mark = picture?.marks.find(({ start, stop }) => start - picture.step <= time && time <= stop + picture.step);
    const level = (value, name) => value > levels.bottom && `${decibels(value)} dBFS${name}`;
    const share = cell && Number((100 * cell.occupancy).toPrecision(2));
    return [
      this.#megahertz(cell?.peak > levels.bottom ? cell.frequency : frequency),
      level(cell?.peak, ""),
      level(cell?.removed, " cancelled"),
      occupancy && cell && `active ${share}% of ${duration(picture.step)}`,
      clock.moment(time, picture?.step < 1 ? 2 : 0, Date.now() / 1e3),
      mark?.text,
    ];
  }

  #onSpectrum() {
    const { row, held, summed } = this.scope.shown;
    const visible = (levels, bin) => levels?.[bin] / 100 > this.scope.levels.bottom;
    const nearest = (levels) => (levels ? this.#highestNear(row, levels, this.at.x) : -1);
    const leading = row && [row.mean, row.removed, held].find((levels) => visible(levels, nearest(levels)));
    if (!leading) return [this.#megahertz(this.spectrum.frequency(this.at.x))];
    const bin = nearest(leading);
    const level = (levels, name) => visible(levels, bin) && `${decibels(levels[bin] / 100)} dBFS${name}`;
    return [
      this.#megahertz(row.low + (bin + 0.5) * (row.high - row.low) / row.bins),
      level(row.mean, summed ? " mean" : ""),
      visible(row.mean, bin) && this.#power(row, row.mean, bin),
      level(row.removed, " cancelled"),
      level(held, summed ? " peak" : " peak hold"),
    ];
  }

  /** Nobody can point at one bin, so take the highest within a few pixels. */
  #highestNear(row, trace, x) {
    const [from, to] = [x - REACH, x + REACH].map((edge) => Math.floor(
      (this.spectrum.frequency(edge) - row.low) / (row.high - row.low) * row.bins,
    ));
    let best = Math.max(0, from);
    for (let bin = best; bin <= to; bin++) if (trace[bin] > trace[best]) best = bin;
    return to < 0 ? -1 : best;
  }

  /** A carrier's power is shared among neighbouring bins; their sum is its level. */
  #power(row, trace, bin) {
    const near = trace.subarray(Math.max(0, bin - SUMMED), bin + SUMMED + 1);
    const power = near.reduce((sum, level) => sum + 10 ** (level / 1000), 0);
    const width = near.length * (row.high - row.low) / row.bins;
    return `${decibels(10 * Math.log10(power))} dBFS in ${scaled(width, "Hz", 2)}`;
  }
}

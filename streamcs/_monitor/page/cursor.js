// The crosshair, the range being dragged out, and the readout beside the pointer.

import { showText } from "./dom.js";
import { clock, decibels, megahertz, scaled } from "./format.js";

const REACH = 5;
const SUMMED = 3;

export class Cursor {
  constructor(find, plots) {
    Object.assign(this, plots);
    this.crosshair = find(".crosshair");
    this.selection = find(".selection");
    this.readout = find(".readout");
  }

  draw({ pointer, selection }, shown) {
    this.selection.hidden = !selection;
    this.crosshair.hidden = !pointer || !!selection;
    const lines = pointer && shown.rows.length
      ? (selection ? this.#range(selection) : this.#point(pointer, shown)) : [];
    showText(this.readout, lines.filter(Boolean).join("\n"));
    if (!pointer) return;
    const flip = pointer.x > this.spectrum.left + this.spectrum.width / 2;
    this.crosshair.style.left = `${pointer.x}px`;
    Object.assign(this.readout.style, {
      left: `${pointer.x + (flip ? -12 : 12)}px`,
      top: `${Math.max(pointer.top - 8, 108)}px`,
      transform: `translate(${flip ? "-100%" : "0"}, -100%)`,
    });
  }

  #megahertz(frequency) { return megahertz(frequency, this.spectrum.view.width / this.spectrum.width); }

  #range(selection) {
    const [from, to] = [Math.min(...selection), Math.max(...selection)];
    Object.assign(this.selection.style, { left: `${from}px`, width: `${to - from}px` });
    const [low, high] = [from, to].map((x) => this.spectrum.frequency(x));
    return [`Cancel ${scaled(high - low, "Hz", 3)}`, `${this.#megahertz(low)} to ${this.#megahertz(high)} MHz`];
  }

  #point({ canvas, x, y }, { rows, intervals, held }) {
    const frequency = this.spectrum.frequency(x);
    const heading = `${this.#megahertz(frequency)} MHz`;
    if (canvas === this.occupancy.canvas) {
      const interval = this.occupancy.intervalAt(intervals, y);
      const band = interval?.bands.find(([low, high]) => low <= frequency && frequency < high);
      return [heading, interval && `active ${Math.round(100 * (band?.[2] ?? 0))}% at ${clock(interval)}`];
    }
    const past = canvas === this.waterfall.canvas;
    const row = rows[past ? Math.floor(y) : 0];
    if (!row) return [heading];
    const trace = past ? row.peak : row.mean;
    const visible = (levels, bin) => levels?.[bin] / 100 > this.spectrum.view.bottom;
    const nearest = (levels) => (levels ? this.#highestNear(row, levels, x) : -1);
    const leading = [trace, row.removed, past ? null : held].find((levels) => visible(levels, nearest(levels)));
    if (!leading) return [heading, past && clock(row, 2)];
    const bin = nearest(leading);
    const level = (levels, name) => visible(levels, bin) && `${decibels(levels[bin] / 100)} dBFS${name}`;
    return [
      `${this.#megahertz(row.low + (bin + 0.5) * (row.high - row.low) / row.bins)} MHz`,
      level(trace, ""),
      visible(trace, bin) && this.#power(row, trace, bin),
      level(row.removed, " cancelled"),
      past ? clock(row, 2) : level(held, " peak hold"),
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

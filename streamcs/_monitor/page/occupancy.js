// Occupancy: the share of each interval in which each band was active, newest on top.

import { duration } from "./format.js";
import { colour, Surface } from "./surface.js";

const TITLE = 22;
const FEWEST_LINES = 20;

export class Occupancy extends Surface {
  #key = "";

  #lineHeight(intervals) {
    return (this.height - TITLE - 8) / Math.max(FEWEST_LINES, intervals.length);
  }

  intervalAt(intervals, y) { return intervals[Math.floor((y - TITLE) / this.#lineHeight(intervals))]; }

  measure() {
    super.measure();
    this.measured = true;
  }

  draw(intervals) {
    const key = [this.view.low, this.view.high, intervals.length, intervals[0]?.number].join();
    if (key === this.#key && !this.measured) return;
    this.#key = key;
    this.measured = false;
    this.clear();
    this.box(colour.plot, this.left, TITLE, this.width, this.height - TITLE - 8);
    const seconds = intervals.reduce((sum, interval) => sum + interval.seconds, 0);
    this.text(colour.text, `Occupancy${seconds ? `, last ${duration(seconds)}` : ""}`, this.left, 12);
    this.#legend();
    const height = this.#lineHeight(intervals);
    intervals.forEach((interval, line) => {
      const [y, next] = [line, line + 1].map((n) => TITLE + (height < 1 ? n * height : Math.round(n * height)));
      for (const [low, high, share] of interval.bands) this.#cell(share, low, high, y, next - y);
    });
    this.context.globalAlpha = 1;
  }

  #cell(share, low, high, y, height) {
    this.context.globalAlpha = 0.06 + 0.94 * Math.sqrt(share);
    this.range(colour.band, low, high, y, height);
  }

  #legend() {
    const ramp = this.context.createLinearGradient(this.right - 96, 0, this.right - 36, 0);
    ramp.addColorStop(0, `${colour.band}10`);
    ramp.addColorStop(0.25, `${colour.band}88`);
    ramp.addColorStop(1, colour.band);
    this.box(ramp, this.right - 96, 9, 60, 6);
    this.text(colour.dim, "0", this.right - 101, 12, "right");
    this.text(colour.dim, "100%", this.right, 12, "right");
  }
}

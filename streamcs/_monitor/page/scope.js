// A panel's two plots: what they show, live or from the history, and fetching it.

import { Clock } from "./clock.js";
import { highest, Levels } from "./levels.js";
import { ask, Loader } from "./loader.js";
import { Period } from "./period.js";
import { Picture } from "./picture.js";
import { Spectrum } from "./spectrum.js";
import { View } from "./view.js";
import { Waterfall } from "./waterfall.js";

/** When going to a transmission, the view is so many times its length and its width. */
const ROOM = 5;

export class Scope {
  view = new View();
  period = new Period();
  levels = new Levels();
  clock = new Clock();
  picture = null;
  holding = true;
  occupancy = false;
  #state = null;
  /** The spectrum at a pause, which stands until the time is moved. */
  #frozen = null;
  #asked = "";

  constructor(find, path, feed, { onChange, onError }) {
    Object.assign(this, { feed, onChange });
    this.spectrum = new Spectrum(find(".spectrum"), this.view, this.levels);
    this.waterfall = new Waterfall(find(".waterfall"), this.view, this.period, this.clock);
    this.loader = new Loader(() => this.#load(path), onError);
  }

  /** Whether the spectrum is the stream's latest. */
  get live() { return this.period.following && this.feed.rows.length > 0; }

  /** {row, held, summed}: a live row and its peak hold, or the mean and peak of the time in view. */
  get shown() {
    const { feed, period, picture } = this;
    if (this.#frozen && (period.following || this.#frozen.at !== `${period.stop} ${period.length}`)) this.#frozen = null;
    const { row, held, summed } = this.#frozen ?? (this.live
      ? { row: feed.rows[0], held: feed.held }
      : { row: picture?.summary, held: picture?.summary?.peak, summed: true });
    return { row, held: this.holding ? held : null, summed };
  }

  /** Changes whenever another picture is needed. */
  get key() {
    const { view, period, waterfall } = this;
    return [view.low, view.high, period.length, period.following || period.stop, waterfall.width, waterfall.height].join();
  }

  update(state) {
    const [before, { period }] = [this.#state, this];
    this.#state = state;
    this.clock.dated = state.clock;
    period.growing = !state.recording;
    const newest = this.feed.rows[0];
    period.extend(state.first, state.last, newest ? newest.start + newest.seconds : state.latest ?? state.last);
    if (!before && (state.recording || state.status === "earlier")) period.showAll();
    if (state.last !== before?.last && (state.recording || (period.following && this.occupancy))) this.loader.soon();
    if (state.recording && state.status !== before?.status) this.loader.now();
  }

  add(rows) {
    const { period } = this;
    for (const row of rows) {
      const stop = row.start + row.seconds;
      period.extend(Math.min(period.first ?? Infinity, row.start), period.last ?? stop, stop);
      if (!period.following) continue;
      this.picture?.add(row);
      if (row.mark?.kind === "retune") this.view.fit();
      if (row.mark && row.mark.start === row.mark.stop) this.loader.soon(); // the clock may have gone back
    }
  }

  togglePause() {
    const { period, feed } = this;
    if (!period.growing) return;
    if (!period.following) return this.resume();
    this.#frozen = this.live ? { row: feed.rows[0], held: feed.held, at: `${period.stop} ${period.length}` } : null;
    period.pause();
  }

  resume() {
    const { view, period } = this;
    const span = this.#state?.span;
    if (period.growing) period.resume();
    else period.showAll();
    if (!period.growing || (span && (view.high < span[0] || view.low > span[1]))) view.fit();
  }

  visit({ start, duration, low, high }) {
    this.period.visit(start + duration / 2, Math.max(0.5, ROOM * duration));
    this.view.visit((low + high - ROOM * (high - low)) / 2, (low + high + ROOM * (high - low)) / 2);
  }

  /** Bring the frequencies, the levels and the picture up to date with the view. */
  settle() {
    const { row, held } = this.shown;
    const home = row ? [row.low, row.high] : this.view.home ?? this.#state?.span;
    if (!home) return;
    this.view.follow(home, this.picture?.spans);
    const recent = this.live ? this.feed.rows : [];
    const floors = recent.map(({ floor }) => floor).filter((floor) => floor != null).sort((a, b) => a - b);
    this.levels.fit(
      floors[floors.length >> 1] ?? this.#state?.floor,
      Math.max(highest(held), highest(row?.mean), highest(row?.removed), ...recent.map((each) => each.highest)),
      Math.max(this.picture?.loudest ?? -Infinity, highest(held), ...recent.map((each) => each.loudest)),
    );
    if (this.key !== this.#asked) this.loader.now();
    this.#asked = this.key;
  }

  /** `ranges` are those being cancelled now, and `chosen` is a transmission or null. */
  draw(ranges, chosen) {
    const { row, held, summed } = this.shown;
    this.spectrum.draw(row, held, summed ? [] : ranges);
    this.waterfall.draw(this.picture, this.levels, this.occupancy, chosen);
  }

  async #load(path) {
    if (this.period.first == null || !this.view.home) return;
    const { extent } = this.waterfall;
    if (extent.columns === 1) return; // not laid out yet; one column would paint a burst across the span
    const buffer = await (await ask(`${path}/picture`, extent)).arrayBuffer();
    this.picture = new Picture(extent, buffer);
    if (this.period.following) [...this.feed.rows].reverse().forEach((row) => this.picture.add(row));
    this.onChange();
  }
}

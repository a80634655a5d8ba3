// Which frequencies a panel shows.

import { clamp } from "./dom.js";

const NARROWEST = 12 / 1024;

export class View {
  low = 0;
  high = 1;
  /** The span of the tuning on show, as [low, high]; null until there is one. */
  home = null;
  #limits = [0, 1];
  #fitted = true;

  get width() { return this.high - this.low; }

  /** `others` are the spans of earlier tunings in view, which can be reached by zooming out. */
  follow(home, others = []) {
    this.home = home;
    const edges = [home, ...others].flat();
    this.#limits = [Math.min(...edges), Math.max(...edges)];
    if (this.#fitted) this.fit();
  }

  fit() {
    if (this.home) [this.low, this.high] = this.home;
    this.#fitted = true;
  }

  /** Go to a range, which may belong to a tuning that is not in view yet. */
  visit(low, high) {
    if (high < this.#limits[0] || low > this.#limits[1]) this.#limits = [low, high];
    this.#show(low, high);
  }

  /** Scale the width, keeping still the frequency that is `share` of the way across. */
  zoom(factor, share = 0.5) {
    const width = this.#allowed(this.width * factor);
    const low = this.low + share * (this.width - width);
    this.#show(low, low + width);
  }

  pan(share) { this.#show(this.low + share * this.width, this.high + share * this.width); }

  #show(low, high) {
    if (!this.home) return;
    const width = this.#allowed(high - low);
    this.low = clamp((low + high - width) / 2, this.#limits[0], this.#limits[1] - width);
    this.high = this.low + width;
    this.#fitted = this.low === this.home[0] && this.high === this.home[1];
  }

  #allowed(width) {
    const [low, high] = this.home ?? this.#limits;
    return Math.min(this.#limits[1] - this.#limits[0], Math.max(width, (high - low) * NARROWEST));
  }
}

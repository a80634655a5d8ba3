// Which time a panel shows: `length` seconds up to `stop`, which is at the top.

import { clamp } from "./dom.js";

const USUAL = 30;
const SHORTEST = 0.05;
const LONGEST = 31 * 86400;

export class Period {
  length = USUAL;
  stop = 0;
  /** Whether it keeps to the newest moment. */
  following = true;
  /** Whether it keeps to all that there is, as that grows. */
  whole = false;
  /** False for a recording, which has no "now". */
  growing = true;
  first = null;
  last = null;
  #now = 0;
  #usual = USUAL;

  get start() { return this.stop - this.length; }

  /** `now` is before `last` only if the receiver's clock was set back. */
  extend(first, last, now) {
    if (first == null) return;
    Object.assign(this, { first, last: Math.max(last, now) });
    this.#now = now;
    if (this.following) this.stop = this.whole ? this.last : now;
    const all = Math.max(SHORTEST, this.last - first);
    // In steps, or a live picture would be drawn anew for each frame.
    if (this.whole && all > this.length) this.length = all * (this.growing ? 1.2 : 1);
    if (this.whole && !this.growing) this.length = all;
  }

  pause() { this.following = this.whole = false; }

  /** Back to now, with the length that was last used there. */
  resume() {
    Object.assign(this, { following: true, stop: this.#now });
    if (!this.whole) this.length = this.#usual;
  }

  showAll() {
    Object.assign(this, { whole: true, following: true, length: SHORTEST });
    this.extend(this.first, this.last, this.#now);
  }

  /** Scale the length, keeping still the time that is `share` of the way down. */
  zoom(factor, share = this.following && this.growing ? 0 : 0.5) {
    const length = this.#allowed(this.length * factor);
    if (this.following && (factor > 1 || share < 0.05)) {
      this.whole = false;
      this.length = this.#usual = length;
    } else {
      this.#show(this.stop - share * (this.length - length), length);
    }
  }

  /** Later by a share of the length. Moving past the newest moment follows it again. */
  scroll(share) {
    const stop = this.stop + share * this.length;
    if (share > 0 && stop >= this.last) {
      Object.assign(this, { following: true, stop: this.#now });
      this.#usual = this.length;
    } else if (share) {
      this.#show(stop, this.length);
    }
  }

  /** Put a time in the middle. */
  visit(time, length = this.length) { this.#show(time + this.#allowed(length) / 2, this.#allowed(length)); }

  #show(stop, length) {
    if (this.first == null) return;
    this.pause();
    this.length = length;
    this.stop = clamp(stop, Math.min(this.last, this.first + length), this.last);
  }

  #allowed(length) {
    const all = this.last - this.first;
    return clamp(length, SHORTEST, this.growing ? Math.max(LONGEST, all) : Math.max(SHORTEST, all));
  }
}

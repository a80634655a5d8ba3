// Which levels a panel shows, in dBFS.

const MAX_RANGE = 140;
const MIN_RANGE = 40;
const USUAL_RANGE = 90;
const NOTHING = -290;

export function highest(trace) { return (trace?.reduce((a, b) => Math.max(a, b)) ?? -Infinity) / 100; }

export class Levels {
  bottom = -120;
  top = 0;
  /** The level at the bright end of the waterfall, which what is cancelled does not set. */
  bright = 0;
  automatic = true;

  /**
   * Fit them, in steps and with slack, so that the scale holds still. `tallest` is of all that the
   * spectrum shows, `loudest` of the output in the waterfall, and `floor` the noise, if known.
   */
  fit(floor, tallest, loudest) {
    if (!this.automatic || (floor == null && tallest < NOTHING)) return;
    const top = Math.max(tallest, floor ?? NOTHING) + 6;
    const bottom = Math.max(floor == null ? top - USUAL_RANGE : floor - 8, top - MAX_RANGE);
    if (bottom < this.bottom - 3 || bottom > this.bottom + 7) this.bottom = 5 * Math.floor(bottom / 5);
    const least = Math.max(top, this.bottom + MIN_RANGE);
    if (least > this.top || least < this.top - 18) this.top = 10 * Math.ceil(least / 10);
    const bright = Math.max(loudest, this.bottom + MIN_RANGE);
    if (bright > this.bright || bright < this.bright - 18) this.bright = 10 * Math.ceil(bright / 10);
  }

  /** In either order. Returns false if they are no range. */
  set(one, other) {
    const [bottom, top] = [Math.min(one, other), Math.max(one, other)];
    const valid = top - bottom >= 1 && top - bottom < 1000;
    if (valid) Object.assign(this, { bottom, top, bright: top });
    return valid;
  }
}

// Times as text: local or UTC, or counted from the start of a recording that has no clock.

const DAY = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const STEPS = [
  0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800,
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600), ...[1, 2, 7, 14, 28, 91, 364, 3640].map((days) => days * DAY),
];
const two = (number) => String(number).padStart(2, "0");

/** The zone is the whole page's, and the browser remembers it. */
export const zone = {
  utc: stored(() => localStorage.utc) === "true",
  choose(utc) {
    this.utc = utc;
    stored(() => { localStorage.utc = utc; });
  },
};

function stored(use) {
  try { return use(); } catch { return null; } // a browser may forbid it
}

/** Seconds that the zone is ahead of UTC at a time. */
const offset = (time) => (zone.utc ? 0 : -60 * new Date(time * 1e3).getTimezoneOffset());

function digits(seconds, decimals, wraps) {
  const ticks = Math.floor(seconds * 10 ** decimals + 1e-3);
  const whole = Math.floor(ticks / 10 ** decimals);
  const hours = Math.floor(whole / 3600);
  const text = [wraps ? (hours % 24 + 24) % 24 : hours, Math.floor(whole / 60) - 60 * hours, whole - 60 * Math.floor(whole / 60)].map(two).join(":");
  return decimals ? `${text}.${String(ticks - whole * 10 ** decimals).padStart(decimals, "0")}` : text;
}

export function timeOfDay(time, decimals = 0) { return digits(time + offset(time), decimals, true); }

export class Clock {
  /** False if times are seconds into a recording. */
  dated = true;

  time(time, decimals = 0) { return this.dated ? timeOfDay(time, decimals) : digits(time, decimals, false); }

  date(time) {
    const date = new Date((time + offset(time)) * 1e3);
    return this.dated ? `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}` : "";
  }

  /** With the date, unless that is the same as at `now`. */
  moment(time, decimals = 0, now = NaN) {
    const sameDay = Math.abs(time - now) < DAY && this.date(time) === this.date(now);
    return `${sameDay ? "" : this.date(time)} ${this.time(time, decimals)}`.trim();
  }

  /** As a datetime-local field has it. */
  toField(time) { return new Date((time + offset(time)) * 1e3).toISOString().slice(0, 19); }

  fromField(text) { return new Date(zone.utc ? `${text}Z` : text).getTime() / 1e3; }

  /** At most about `count` round times from start to stop, each with its label. */
  ticks(start, stop, count) {
    const step = STEPS.find((size) => size * count >= stop - start) ?? (stop - start);
    const ahead = (time) => (this.dated ? offset(time) : 0);
    const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
    const ticks = [];
    for (let n = Math.floor((start + ahead(start)) / step); n * step <= stop + ahead(stop); n++) {
      const time = n * step - ahead(n * step - ahead(start));
      const midnight = this.dated && step >= 60 && (n * step) % DAY === 0;
      const text = this.time(time, decimals);
      const fine = this.dated ? text.slice("00:00".length) : text.replace(/^00:/, "");
      const label = midnight ? this.date(time) : decimals ? fine : step >= 60 && this.dated ? text.slice(0, -3) : text;
      if (time >= start && (this.dated || time >= 0)) ticks.push({ time, label, strong: midnight });
    }
    return ticks;
  }
}

// Numbers as the page shows them.

const UNITS = [[1e9, "G"], [1e6, "M"], [1e3, "k"], [1, ""]];

export function scaled(value, unit, digits = 4) {
  const [size, prefix] = UNITS.find(([size]) => Math.abs(value) >= size) ?? UNITS.at(-1);
  return `${Number((value / size).toPrecision(digits))} ${prefix}${unit}`.trim();
}

/** Megahertz, with enough decimals to tell apart values `step` hertz apart. */
export function megahertz(hertz, step) {
  const decimals = Math.min(9, Math.max(0, Math.ceil(6 - Math.log10(step) - 1e-9)));
  return (hertz / 1e6).toFixed(decimals);
}

export function decibels(value, decimals = 1) {
  return value.toFixed(decimals).replace("-", "−");
}

export function duration(seconds) {
  if (seconds < 0.01) return `${(seconds * 1e3).toFixed(1)} ms`;
  if (seconds < 1) return `${Math.round(seconds * 1e3)} ms`;
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** The local time of a moment if its stream has a clock, or else the time into the stream. */
export function clock({ time, elapsed }, decimals = 0) {
  const date = new Date((time ?? elapsed) * 1e3);
  const [hours, minutes] = time == null
    ? [Math.floor(elapsed / 3600), date.getUTCMinutes()]
    : [date.getHours(), date.getMinutes()];
  const text = [hours, minutes, date.getSeconds()].map((n) => String(n).padStart(2, "0")).join(":");
  const fraction = String(date.getMilliseconds()).padStart(3, "0").slice(0, decimals);
  return decimals ? `${text}.${fraction}` : text;
}

/** What was typed in a field labelled MHz; a unit of its own, such as 7100k, stands. */
export function typedFrequency(text) {
  const trimmed = text.trim().replace(/^(-?\d+),(\d+)$/, "$1.$2");
  return /[\d.]$/.test(trimmed) ? `${trimmed}M` : trimmed;
}

// Numbers as the page shows them, and as people type them.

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

export function megahertzRange(low, high) {
  return `${[low, high].map((edge) => megahertz(edge, (high - low) / 50)).join(" to ")} MHz`;
}

export function decibels(value, decimals = 1) {
  return value.toFixed(decimals).replace("-", "−");
}

export function duration(seconds) {
  if (seconds < 0.01) return `${(seconds * 1e3).toFixed(1)} ms`;
  if (seconds < 1) return `${Math.round(seconds * 1e3)} ms`;
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / 86400).toFixed(1)} days`;
}

/** NaN unless it is a number, with a point or a comma, and at most this unit. */
export function typedNumber(text, unit) {
  const plain = text.trim().replace(unit, "").trim().replace("−", "-").replace(",", ".");
  return /^[-+]?(\d{1,12}\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}

/** Hertz, from a field labelled MHz; a unit of its own, such as 7100k or 50 Hz, stands. */
export function typedFrequency(text) {
  const unit = /([kmg]?hz|[kmg])$/i;
  const scale = { h: 1, k: 1e3, m: 1e6, g: 1e9 }[(text.trim().match(unit)?.[0] ?? "m")[0].toLowerCase()];
  return Number((typedNumber(text, unit) * scale).toFixed(3));
}

// A panel's words and figures: the header, warnings, the table of signals and the log.

import { element, fillList, setText, showText } from "./dom.js";
import { clock, decibels, duration, megahertz, scaled } from "./format.js";

const STATUS = { waiting: "Waiting", live: "Live", silent: "Silent", ended: "Ended" };
const FLAGS = {
  clipped: "Clipping: lower the gain",
  invalid: "NaN or Inf in the input",
  repaired: "Samples repaired",
  weak: "Too weak to trust",
  overfull: "Too full for this compression",
  limited: "At the effort's ceiling",
  degraded: "Effort lowered to keep up",
};
const KINDS = { dc: " DC", image: " image", spur: " spur" };
const RECENT_ROWS = 25;

function banner({ status, endpoint, quiet, publisher, problems, failed }) {
  const alive = publisher && `No samples for ${duration(quiet)}: ${problems[0] ?? `the receiver is ${publisher}`}`;
  return {
    waiting: alive || `Waiting for a publisher at ${endpoint}`,
    silent: alive || `Nothing from the publisher for ${duration(quiet)}`,
    live: problems[0],
    ended: failed ? "The receiver failed; see its log" : "The stream has ended",
  }[status];
}

export function showStatus(find, state) {
  setText(find(".name"), state.name || state.endpoint);
  setText(find(".endpoint"), state.name ? state.endpoint : "");
  setText(find(".status"), STATUS[state.status]);
  showText(find(".banner"), banner(state));
  for (const counter of ["gaps", "dropped"]) {
    setText(find(`.${counter}`), state[counter] == null ? "–" : scaled(state[counter], "", 3));
    find(`.${counter}`).classList.toggle("bad", state[counter] > 0);
  }
  find(".log").hidden = !state.marks.length;
  fillList(find(".log ul"), state.marks, () => element("li", "time", "span"), (item, mark) => {
    item.className = mark.kind;
    setText(item.firstChild, clock(mark));
    setText(item.lastChild, mark.text);
  });
}

export function showFigures(find, rows) {
  if (!rows.length) return;
  const [row] = rows;
  const recent = rows.slice(0, RECENT_ROWS);
  const snrs = recent.map(({ snr }) => snr).filter((snr) => snr != null).sort((a, b) => a - b);
  setText(find(".span"), scaled(row.high - row.low, "Hz"));
  setText(find(".ratio"), row.ratio > 1 ? `${Number(row.ratio.toFixed(1))} : 1` : "none");
  setText(find(".snr"), snrs.length ? `${decibels(snrs[snrs.length >> 1], 0)} dB` : "–");
  setText(find(".bands"), String(row.bands.length));
  const warnings = Object.keys(FLAGS).filter((flag) => recent.some(({ flags }) => flags.includes(flag)));
  fillList(find(".flags"), warnings, () => element("li"), (item, flag) => setText(item, FLAGS[flag]));
}

export function showSignals(find, signals, onChoose) {
  const create = () => element("tr", "td", "td", "td", "td", "td");
  const ordered = [...signals].sort((a, b) => b.ongoing - a.ongoing || b.number - a.number);
  fillList(find("tbody"), ordered, create, (line, signal) => {
    line.className = signal.ongoing ? "ongoing" : "";
    line.onclick = () => onChoose(signal);
    [
      clock(signal, 1),
      duration(signal.duration),
      megahertz(signal.center, Math.min(1e3, signal.width)) + (KINDS[signal.kind] ?? ""),
      scaled(signal.width, "Hz", 3),
      decibels(signal.power_db),
    ].forEach((text, i) => setText(line.children[i], text));
  });
}

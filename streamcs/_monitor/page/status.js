// A panel's header and warnings: what is true of its station now.

import { element, fillKeyed, setText, showText } from "./dom.js";
import { decibels, duration, megahertz, scaled } from "./format.js";

const STATUS = {
  waiting: "Waiting", live: "Live", silent: "Silent", ended: "Ended", earlier: "Earlier",
  reading: "Reading", recording: "Recorded", unreadable: "Unreadable", unknown: "Unknown",
};
const FLAGS = {
  clipped: "Clipping: lower the gain",
  invalid: "NaN or Inf in the input",
  repaired: "Samples repaired",
  weak: "Too weak to trust",
  overfull: "Too full for this compression",
  unlocked: "Not yet locked to the board's chips",
  limited: "At the effort's ceiling",
  degraded: "Effort lowered to keep up",
};
const RECENT_ROWS = 25;

function condition({ status, source, quiet, publisher, problems, failed, progress, latest }, clock) {
  const alive = () => publisher && `No samples for ${duration(quiet)}: ${problems[0] ?? `the receiver is ${publisher}`}`;
  const last = latest == null ? "" : `; its history ends at ${clock.moment(latest, 0, Date.now() / 1e3)}`;
  return {
    waiting: () => alive() || `Waiting for a publisher at ${source}${last}`,
    silent: () => alive() || `Nothing from the publisher for ${duration(quiet)}`,
    live: () => problems[0],
    ended: () => (failed ? "The receiver failed; see its log" : "The stream has ended"),
    earlier: () => `This receiver is not being watched${last}`,
    reading: () => `Reading the recording${progress == null ? "…" : `: ${Math.floor(100 * progress)}%`}`,
    unreadable: () => problems[0],
  }[status]?.();
}

/** The header's frequency is the plot's, so say when the receiver's is another. */
function elsewhere({ status, span }, { view }) {
  const moved = status === "live" && span && view.home && String(span) !== String(view.home);
  return moved && `The receiver is now at ${Number(megahertz((span[0] + span[1]) / 2, 1))} MHz; this is an earlier tuning`;
}

export function showStatus(find, state, scope) {
  const past = state.status === "live" && !scope.period.following;
  setText(find(".name"), state.name || state.source);
  setText(find(".endpoint"), state.name ? state.source : "");
  setText(find(".status"), past ? "Live, view paused" : STATUS[state.status]);
  const own = condition(state, scope.clock);
  showText(find(".banner"), [own, past && elsewhere(state, scope), state.unkept].filter(Boolean).join(". "));
  const bad = state.unkept || state.failed || (own && ["live", "silent", "unreadable"].includes(state.status));
  find(".banner").classList.toggle("bad", !!bad);
}

/** `rows` are the latest, if the stream is live. */
export function showFigures(find, state, { view, feed }, rows) {
  const [row] = feed.rows;
  const recent = rows.slice(0, RECENT_ROWS);
  const noises = recent.map(({ noise }) => noise).filter((noise) => noise != null).sort((a, b) => a - b);
  setText(find(".span"), view.home ? scaled(view.home[1] - view.home[0], "Hz") : "–");
  setText(find(".ratio"), !row ? "–" : row.ratio > 1 ? `${Number(row.ratio.toFixed(1))} : 1` : "none");
  setText(find(".noise"), noises.length ? decibels(noises[noises.length >> 1], 0) : "–");
  setText(find(".kept"), state.first == null ? "–" : duration(state.last - state.first));
  for (const counter of ["gaps", "dropped"]) {
    setText(find(`.${counter}`), state[counter] == null ? "–" : scaled(state[counter], "", 3));
    find(`.${counter}`).classList.toggle("bad", state[counter] > 0);
  }
  const warnings = Object.keys(FLAGS).filter((flag) => recent.some(({ flags }) => flags.includes(flag)));
  fillKeyed(find(".flags"), warnings, String, () => element("li"), (item, flag) => setText(item, FLAGS[flag]));
}

// The buttons around the plots: frequencies and levels above, time below.

import { zone } from "./clock.js";
import { onToggle, setText, show } from "./dom.js";
import { duration } from "./format.js";

const LENGTHS = {
  "1 s": 1, "5 s": 5, "30 s": 30, "2 min": 120, "10 min": 600, "1 h": 3600, "6 h": 21600, "1 day": 86400, "1 week": 604800,
};

export class Toolbar {
  constructor(find, scope, orders) {
    Object.assign(this, { find, scope });
    const { view, period, levels, feed, clock } = scope;
    const on = (selector, type, handler) => find(selector).addEventListener(type, ({ target }) => handler(target));
    on(".in", "click", () => view.zoom(0.5));
    on(".out", "click", () => view.zoom(2));
    on(".fit", "click", () => view.fit());
    onToggle(find(".hold"), (holding) => {
      scope.holding = holding;
      feed.held = null;
    });
    onToggle(find(".automatic"), (automatic) => {
      levels.automatic = find(".manual").hidden = automatic;
      find(".bottom").value = levels.bottom;
      find(".top").value = levels.top;
    });
    const setLevels = () => levels.set(find(".bottom").valueAsNumber, find(".top").valueAsNumber);
    on(".manual", "input", setLevels);
    on(".manual", "change", () => orders.refuse(setLevels() ? null : "The levels must be two numbers, from 1 to 999 dB apart."));

    this.other = new Option("", "other");
    this.other.hidden = this.other.disabled = true; // Safari lists hidden options
    find(".length").append(...Object.entries(LENGTHS).map(([text, seconds]) => new Option(text, seconds)), new Option("All", "all"), this.other);
    on(".length", "change", ({ value }) => (value === "all" ? period.showAll() : period.zoom(value / period.length)));
    on(".pause", "click", () => scope.togglePause());
    on(".shorter", "click", () => period.zoom(0.5));
    on(".longer", "click", () => period.zoom(2));
    on(".scrub", "input", ({ value, max }) => {
      const hidden = period.last - period.first - period.length;
      period.scroll(value === max ? Infinity : (period.last - hidden * (1 - value / max) - period.stop) / period.length);
    });
    on(".moment", "change", ({ value }) => value && period.visit(clock.fromField(value)));
    on(".utc", "click", () => zone.choose(!zone.utc));
    onToggle(find(".occupancy"), (occupancy) => {
      scope.occupancy = occupancy;
      scope.loader.now();
    });
  }

  show() {
    const { find, scope: { period, clock, shown } } = this;
    show(find(".pause"), period.growing);
    setText(find(".pause"), period.following ? "Pause" : "Go live");
    find(".pause").classList.toggle("behind", !period.following);
    const preset = Object.values(LENGTHS).find((seconds) => Math.abs(seconds / period.length - 1) < 1e-6);
    const length = String(period.whole ? "all" : preset ?? "other");
    if (length === "other") setText(this.other, duration(period.length));
    if (find(".length").value !== length) find(".length").value = length;
    const hidden = period.last - period.first - period.length;
    find(".scrub").disabled = !(hidden > 0);
    find(".scrub").value = period.following || !(hidden > 0) ? 1000 : 1000 * (1 - (period.last - period.stop) / hidden);
    for (const part of [".moment", ".utc"]) show(find(part), clock.dated);
    if (period.first != null && document.activeElement !== find(".moment")) {
      const moment = clock.toField(period.following ? period.stop : period.stop - period.length / 2);
      if (find(".moment").value !== moment) find(".moment").value = moment;
    }
    find(".utc").setAttribute("aria-pressed", zone.utc);
    const cancelled = !!shown.row?.removed;
    show(find(".key-removed"), cancelled);
    setText(find(".key-removed"), shown.summed ? "Cancelled" : "Before");
    setText(find(".key-live"), shown.summed ? "Mean" : cancelled ? "After" : "Output");
    for (const part of [".key-band", ".key-floor"]) show(find(part), !shown.summed);
  }
}

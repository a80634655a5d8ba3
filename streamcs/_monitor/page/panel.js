// One publisher on the page: joins its history to its plots, tables and controls.

import { cancelledRanges, Controls } from "./controls.js";
import { Cursor } from "./cursor.js";
import { fromTemplate, onToggle, setText } from "./dom.js";
import { Gestures } from "./gestures.js";
import { History } from "./history.js";
import { Occupancy } from "./occupancy.js";
import { Spectrum } from "./spectrum.js";
import { showFigures, showSignals, showStatus } from "./summary.js";
import { View } from "./view.js";
import { Waterfall } from "./waterfall.js";

export class Panel {
  history = new History();
  view = new View();
  #paused = null;
  #holding = true;
  #stale = true;
  #visible = true;

  constructor(stream, send) {
    this.root = fromTemplate("panel");
    this.root.id = `stream-${stream}`;
    const find = this.find = (selector) => this.root.querySelector(selector);
    this.plots = {
      spectrum: new Spectrum(find(".spectrum"), this.view),
      waterfall: new Waterfall(find(".waterfall"), this.view),
      occupancy: new Occupancy(find(".occupancy"), this.view),
    };
    this.controls = new Controls(find, send);
    this.gestures = new Gestures(find(".plots"), this.plots.spectrum, this);
    this.cursor = new Cursor(find, this.plots);
    for (const table of ["signals", "occupancy"]) find(`.${table}-csv`).href = `${stream}/${table}.csv`;
    this.#wireToolbar();
    new ResizeObserver(() => {
      Object.values(this.plots).forEach((plot) => plot.measure());
      this.invalidate();
      this.paint();
    }).observe(find(".plots"));
    new IntersectionObserver((entries) => { this.#visible = entries.at(-1).isIntersecting; })
      .observe(find(".plots"));
  }

  get name() { return this.state.name || this.state.endpoint; }

  get canCancel() { return this.controls.enabled; }

  cancel(low, high) { this.controls.cancel(Math.floor(low), Math.ceil(high)); }

  togglePause() { this.find(".pause").click(); }

  invalidate() { this.#stale = true; }

  update(stream) {
    this.history.add(stream);
    this.#advance();
    if (stream.state) this.#showState(stream.state);
  }

  #advance() {
    if (this.history.advance(performance.now() / 1e3) && !this.#paused) this.#catchUp();
  }

  #catchUp() {
    if (!this.history.rows.length) return;
    this.view.follow(this.history.rows[0]);
    this.view.level(this.history.rows);
    this.invalidate();
  }

  #showState(state) {
    this.state = state;
    this.root.dataset.status = state.status;
    showStatus(this.find, state);
    this.controls.show(state.control, this.history.rows[0]);
    this.root.classList.toggle("controlled", this.canCancel);
    this.invalidate();
    if (this.#paused) return;
    showFigures(this.find, this.history.rows);
    showSignals(this.find, state.signals, ({ center, width }) => {
      this.view.show(center - 4 * width, center + 4 * width);
      this.invalidate();
    });
  }

  paint() {
    this.#advance();
    if (!this.#stale || !this.#visible) return;
    this.#stale = false;
    const { rows, intervals, held } = this.#paused ?? this.history;
    const shown = { rows, intervals, held: this.#holding ? held : null };
    this.plots.spectrum.draw(rows[0], shown.held, cancelledRanges(this.state?.control, rows[0]));
    this.plots.waterfall.draw(rows);
    this.plots.occupancy.draw(intervals);
    this.cursor.draw(this.gestures, shown);
    // For whoever measures the page: which frame is on show.
    this.root.dataset.frame = rows[0]?.serial ?? "";
  }

  #wireToolbar() {
    const { find, view } = this;
    onToggle(find(".pause"), (paused) => {
      this.#paused = paused ? this.history.snapshot() : null;
      setText(find(".pause"), paused ? "Resume" : "Pause");
      this.#catchUp();
    });
    onToggle(find(".hold"), (holding) => {
      this.#holding = holding;
      this.history.held = null;
    });
    onToggle(find("button.levels"), (automatic) => {
      view.automatic = find(".manual").hidden = automatic;
      if (this.history.rows.length) view.level(this.history.rows);
      find(".bottom").value = view.bottom;
      find(".top").value = view.top;
    });
    find(".manual").addEventListener("input", () => {
      const [bottom, top] = [find(".bottom").valueAsNumber, find(".top").valueAsNumber];
      if (bottom < top) Object.assign(view, { bottom, top, bright: top });
    });
    find(".in").addEventListener("click", () => view.zoom(0.5));
    find(".out").addEventListener("click", () => view.zoom(2));
    find(".fit").addEventListener("click", () => view.fit());
    for (const type of ["click", "input"]) find(".toolbar").addEventListener(type, () => this.invalidate());
  }
}

// One station on the page: joins its stream and its state to the plots, tables and controls.

import { Cancelling, cancelledRanges } from "./cancelling.js";
import { zone } from "./clock.js";
import { Cursor } from "./cursor.js";
import { Detail } from "./detail.js";
import { fromTemplate, setAttribute } from "./dom.js";
import { Feed } from "./feed.js";
import { Gestures } from "./gestures.js";
import { showMarks } from "./marks.js";
import { Orders } from "./orders.js";
import { Scope } from "./scope.js";
import { showFigures, showStatus } from "./status.js";
import { Table } from "./table.js";
import { Toolbar } from "./toolbar.js";
import { Tuner } from "./tuner.js";

/** These stay true when the monitor is away. */
const LASTING = ["ended", "recording", "unreadable", "earlier"];

export class Panel {
  feed = new Feed();
  state = null;
  #stalePlots = true;
  #staleWords = true;
  #visible = true;
  #utc = zone.utc;

  /** `send(order)` returns whether it could, and `wake()` has `paint` called soon. */
  constructor(id, send, wake) {
    Object.assign(this, { id, wake });
    this.root = fromTemplate("panel");
    const find = this.find = (selector) => this.root.querySelector(selector);
    const [path, plots, onChange] = [`stations/${id}`, find(".plots"), () => this.invalidate()];
    const orders = this.orders = new Orders(find, send);
    const scope = this.scope = new Scope(find, path, this.feed, { onChange, onError: (text) => orders.refuse(text) });
    this.cancelling = new Cancelling(find, orders);
    this.tuner = new Tuner(find, orders, () => scope.resume());
    this.detail = new Detail(find, path, scope, this.cancelling, onChange);
    this.table = new Table(find, path, scope, (row, event) => this.#visit(row, event));
    this.toolbar = new Toolbar(find, scope, orders);
    this.cursor = new Cursor(find, scope);
    this.gestures = new Gestures(plots, this);
    for (const type of ["click", "input", "change", "submit"]) this.root.addEventListener(type, onChange);
    // After a click, Space and the other keys belong to the plots and not to that button.
    this.root.addEventListener("click", ({ detail, target }) => {
      if (detail && target.closest("button, a, summary, tbody")) plots.focus({ preventScroll: true, focusVisible: false });
    });
    this.observers = [
      new ResizeObserver(() => {
        [scope.spectrum, scope.waterfall].forEach((plot) => plot.measure());
        this.invalidate();
        this.paint();
      }),
      new IntersectionObserver((entries) => {
        this.#visible = entries.at(-1).isIntersecting;
        wake();
      }),
    ];
    this.observers.forEach((observer) => observer.observe(plots));
  }

  close() { this.observers.forEach((observer) => observer.disconnect()); }

  invalidate() {
    this.#stalePlots = this.#staleWords = true;
    this.wake();
  }

  /** Another monitor answers now. */
  restart() {
    this.feed.restart();
    this.orders.refuse(null);
    this.detail.choose(null);
    this.scope.loader.now();
    this.table.loader.now();
  }

  /** The monitor is away, so nothing is known of the present. */
  disconnect() {
    if (!this.state) return;
    const { status, control } = this.state;
    this.state = {
      ...this.state,
      away: true,
      status: LASTING.includes(status) ? status : "unknown",
      control: control && { problem: "Nothing can be steered while the monitor is away." },
    };
    this.orders.abandon();
    this.invalidate();
  }

  update({ rows, state }) {
    if (this.state?.away) [this.scope.loader, this.table.loader].forEach((loader) => loader.now());
    if (this.feed.add(rows)) this.scope.loader.now();
    this.#advance();
    if (!state) return;
    if (state.listed !== this.state?.listed || state.ongoing || this.state?.ongoing) this.table.loader.soon();
    if (state.status === "recording" && this.state?.status === "reading") this.table.loader.now();
    this.#staleWords = true;
    this.#stalePlots ||= !this.scope.live && this.scope.period.following
      || JSON.stringify(state.control) !== JSON.stringify(this.state?.control);
    this.state = state;
    this.scope.update(state);
  }

  /** Returns whether it has more to do. */
  paint() {
    const { scope, table, state, root } = this;
    if (!state) return false;
    this.#advance();
    if (this.#utc !== zone.utc) this.invalidate();
    this.#utc = zone.utc;
    if (this.#stalePlots) scope.settle();
    if (this.#staleWords) this.#showWords();
    if (this.#stalePlots && this.#visible) this.#drawPlots();
    if (!state.away) [scope.loader, table.loader].forEach((loader) => loader.work());
    const busy = !state.away && (scope.loader.busy || table.loader.busy);
    setAttribute(root, "aria-busy", busy);
    return busy || this.feed.waiting;
  }

  #advance() {
    const rows = this.feed.advance(performance.now() / 1e3);
    this.scope.add(rows);
    if (rows.length && this.scope.period.following) this.#stalePlots = true;
    if (rows.some((row) => row.mark)) this.#staleWords = true;
  }

  #drawPlots() {
    const { scope } = this;
    const { row } = scope.shown;
    this.#stalePlots = false;
    scope.draw(cancelledRanges(scope.live ? this.state.control : null, row), this.detail.chosen);
    this.cursor.draw(this.gestures.selection ?? this.cancelling.proposed);
    // For whoever measures the page: which frame is on show.
    this.root.dataset.frame = row?.number ?? "";
  }

  #showWords() {
    const { find, scope, state, root } = this;
    const current = state.status === "live" ? this.feed.rows : [];
    this.#staleWords = false;
    setAttribute(root, "data-status", state.status);
    root.classList.toggle("recording", state.recording);
    showStatus(find, state, scope);
    showFigures(find, state, scope, current);
    showMarks(find, state, scope);
    this.orders.control = state.control;
    root.classList.toggle("controlled", this.orders.possible);
    this.tuner.show(scope.view.home);
    this.cancelling.show(state, current[0]);
    this.toolbar.show();
    this.detail.show(state);
    this.table.show(state, this.detail.chosen);
  }

  #visit(row, event) {
    this.detail.choose(row);
    this.scope.visit(row);
    if (event.type === "click") this.find(".plots").scrollIntoView({ block: "nearest" });
    this.invalidate();
  }
}

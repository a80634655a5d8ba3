// Mouse and touch on the plots: point, pick, pan, zoom, and mark a range to cancel.

import { clamp } from "./dom.js";

const LEAST_DRAG = 6;
/** Two fingers closer than this along an axis do not zoom it. */
const LEAST_SPREAD = 40;

export class Gestures {
  /** The range being marked, as [from, to] in hertz. */
  selection = null;
  #touches = new Map();
  /** Of the drag under way: where it began, and then what it does. */
  #drag = null;

  /** `panel` has scope, cursor, detail, orders, cancelling and invalidate(). */
  constructor(plots, panel) {
    const { view, period, spectrum, waterfall } = panel.scope;
    Object.assign(this, { plots, panel, view, period, spectrum, waterfall });
    const on = (type, handler) => plots.addEventListener(type, (event) => {
      handler(event);
      panel.invalidate();
    }, { passive: false });
    on("pointerdown", (event) => this.#press(event));
    on("pointermove", (event) => this.#move(event));
    on("pointerup", (event) => this.#lift(event));
    on("pointercancel", () => this.release());
    on("pointerleave", (event) => { if (event.pointerType === "mouse") panel.cursor.at = null; });
    on("dblclick", () => this.view.fit());
    on("wheel", (event) => this.#wheel(event));
  }

  release() {
    this.#touches.clear();
    this.selection = this.#drag = null;
  }

  #locate(event) {
    const box = this.plots.getBoundingClientRect();
    return { x: clamp(event.clientX - box.left, this.spectrum.left, this.spectrum.right), y: event.clientY - box.top };
  }

  #across(x) { return (x - this.spectrum.left) / this.spectrum.width; }

  #down(y) { return (y - this.spectrum.height) / this.waterfall.height; }

  #press(event) {
    if (event.button !== 0) return;
    const { cursor, orders, cancelling } = this.panel;
    const at = cursor.at = this.#locate(event);
    event.target.setPointerCapture(event.pointerId);
    this.#touches.set(event.pointerId, at);
    const mouse = event.pointerType === "mouse" && at.y < this.spectrum.floor && !event.shiftKey;
    const marks = orders.possible && (mouse || cancelling.marking);
    this.#drag = this.#touches.size > 1 ? { does: "pinch" } : { ...at, marks };
    this.selection = null;
  }

  #move(event) {
    const { view, period, spectrum, waterfall } = this;
    const [at, before, drag] = [this.#locate(event), this.#touches.get(event.pointerId), this.#drag];
    this.panel.cursor.at = before && !drag.marks && drag.does ? null : at;
    if (!before) return;
    if (!drag.does) {
      const [dx, dy] = [Math.abs(at.x - drag.x), Math.abs(at.y - drag.y)];
      if (Math.max(dx, dy) < LEAST_DRAG) return;
      // A sideways drag must not pause the stream by wandering up or down.
      drag.does = drag.marks ? "mark" : dx > dy || this.#down(drag.y) < 0 ? "pan" : "scroll";
    }
    this.#touches.set(event.pointerId, at);
    if (drag.does === "mark") this.selection = [drag.x, at.x].sort((a, b) => a - b).map((x) => spectrum.frequency(x));
    else if (drag.does === "pinch") this.#pinch(before, at, [...this.#touches].find(([id]) => id !== event.pointerId)?.[1]);
    else if (drag.does === "pan") view.pan((before.x - at.x) / spectrum.width);
    else period.scroll((at.y - before.y) / waterfall.height);
  }

  #pinch(before, at, other) {
    if (!other) return;
    const factor = (axis) => {
      const [was, is] = [before, at].map((point) => Math.abs(point[axis] - other[axis]));
      return Math.min(was, is) < LEAST_SPREAD ? 1 : was / is;
    };
    if (factor("x") !== 1) this.view.zoom(factor("x"), this.#across(other.x));
    if (factor("y") !== 1 && this.#down(other.y) >= 0) this.period.zoom(factor("y"), this.#down(other.y));
  }

  #lift(event) {
    const [drag, { selection }] = [this.#drag, this];
    if (!this.#touches.delete(event.pointerId) || this.#touches.size) return;
    this.release();
    if (selection && selection[0] < selection[1]) this.panel.cancelling.proposeRange(...selection);
    else if (!drag.does && this.#down(drag.y) >= 0) this.panel.detail.pick(drag.x, drag.y - this.spectrum.height);
  }

  #wheel(event) {
    event.preventDefault();
    const { x, y } = this.#locate(event);
    const [dx, dy] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
    if (event.shiftKey) this.view.zoom(Math.exp((dx + dy) / 400), this.#across(x));
    else if (Math.abs(dx) > Math.abs(dy)) this.view.pan(dx / this.spectrum.width);
    else if (this.#down(y) < 0) this.view.zoom(Math.exp(dy / 400), this.#across(x));
    else this.period.zoom(Math.exp(dy / 300), this.#down(y));
  }
}

// Mouse, touch and keys on the plots: zoom, pan, point, and drag out a range to cancel.

const LEAST_DRAG = 4;

export class Gestures {
  /** Where the pointer is: {canvas, x, y, top}, with y within the canvas and top within the plots. */
  pointer = null;
  /** The range being dragged out, as two x positions. */
  selection = null;
  #touches = new Map();

  /** `panel` has canCancel, cancel(low, high), togglePause() and invalidate(). */
  constructor(plots, spectrum, panel) {
    Object.assign(this, { plots, spectrum, panel, view: spectrum.view });
    const on = (type, handler) => plots.addEventListener(type, (event) => {
      handler(event);
      panel.invalidate();
    }, { passive: false });
    on("pointerdown", (event) => this.#press(event));
    on("pointermove", (event) => this.#move(event));
    on("pointerup", (event) => this.#release(event, true));
    on("pointercancel", (event) => this.#release(event, false));
    on("pointerleave", (event) => { if (event.pointerType === "mouse") this.pointer = null; });
    on("dblclick", () => this.view.fit());
    on("wheel", (event) => this.#wheel(event));
    on("keydown", (event) => this.#key(event));
  }

  #locate(event) {
    const box = this.plots.getBoundingClientRect();
    const x = Math.max(this.spectrum.left, Math.min(this.spectrum.right, event.clientX - box.left));
    const top = event.clientY - box.top;
    return { canvas: event.target, x, top, y: top - event.target.offsetTop };
  }

  #share(x) { return (x - this.spectrum.left) / this.spectrum.width; }

  #press(event) {
    if (event.button !== 0) return;
    const { canvas, x, y } = this.pointer = this.#locate(event);
    canvas.setPointerCapture(event.pointerId);
    this.#touches.set(event.pointerId, x);
    const onTrace = canvas === this.spectrum.canvas && y < this.spectrum.floor;
    const selects = onTrace && this.panel.canCancel && this.#touches.size === 1 && !event.shiftKey;
    this.selection = selects ? [x, x] : null;
  }

  #move(event) {
    const { x } = this.pointer = this.#locate(event);
    const before = this.#touches.get(event.pointerId);
    if (before === undefined) return;
    const other = [...this.#touches].find(([id]) => id !== event.pointerId)?.[1];
    this.#touches.set(event.pointerId, x);
    if (this.selection) this.selection[1] = x;
    else if (other === undefined) this.view.pan((before - x) / this.spectrum.width);
    else this.view.zoom((Math.abs(before - other) + 1) / (Math.abs(x - other) + 1), this.#share(other));
  }

  #release(event, finished) {
    this.#touches.delete(event.pointerId);
    const [from, to] = this.selection?.sort((a, b) => a - b) ?? [0, 0];
    if (finished && to - from >= LEAST_DRAG) {
      this.panel.cancel(this.spectrum.frequency(from), this.spectrum.frequency(to));
    }
    this.selection = null;
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
      this.view.pan(event.deltaX * pixels / this.spectrum.width);
    } else {
      this.view.zoom(Math.exp(event.deltaY * pixels / 400), this.#share(this.#locate(event).x));
    }
  }

  #key(event) {
    const action = {
      ArrowLeft: () => this.view.pan(-0.1),
      ArrowRight: () => this.view.pan(0.1),
      "+": () => this.view.zoom(0.5),
      "=": () => this.view.zoom(0.5),
      "-": () => this.view.zoom(2),
      0: () => this.view.fit(),
      " ": () => this.panel.togglePause(),
      Escape: () => { this.selection = null; this.#touches.clear(); },
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
}

// The table of transmissions. Its rows hold still while they are pointed at, touched or walked along.

import { element, fillKeyed, setAttribute, setText, showText } from "./dom.js";
import { Filters, PAGE } from "./filters.js";
import { decibels, duration, megahertz, scaled } from "./format.js";
import { address, ask, Loader } from "./loader.js";

const KINDS = { dc: " DC", image: " image", spur: " spur" };
const TOUCH_HOLD_MS = 3000;

const keyOf = (row) => row.id ?? `${row.start.toFixed(1)} ${row.low} ${row.high}`;

export class Table {
  #latest = { rows: [], count: 0 };
  #rows = [];
  #key = "";
  #error = null;
  #pointed = false;
  #touched = -Infinity;

  /** `onChoose` gets the row and the event. */
  constructor(find, path, scope, onChoose) {
    Object.assign(this, { find, path, scope, onChoose, body: find("tbody"), filters: new Filters(find, scope) });
    this.loader = new Loader((asked) => this.#load(asked), (text) => { this.#error = text; });
    const on = (type, handler) => this.body.addEventListener(type, handler);
    on("pointerenter", ({ pointerType }) => { this.#pointed = pointerType === "mouse"; });
    on("pointerleave", () => { this.#pointed = false; });
    on("pointerdown", ({ pointerType }) => { if (pointerType !== "mouse") this.#touched = performance.now(); });
    on("click", (event) => onChoose(event.target.closest("tr").row, event));
    on("keydown", (event) => this.#walk(event));
  }

  get #held() {
    return this.#pointed || performance.now() < this.#touched + TOUCH_HOLD_MS || this.body.contains(document.activeElement);
  }

  /** `chosen` is the transmission that the panel has picked, or null. */
  show(state, chosen) {
    const { find, filters, path, scope: { period } } = this;
    Object.assign(this, { state, chosen });
    if (filters.key !== this.#key) this.loader.now();
    else if (filters.inView && period.following && state.status === "live") this.loader.soon();
    this.#key = filters.key;
    find(".filter").classList.toggle("set", Object.values(filters.typed).some((value) => value != null));
    find(".signals-csv").href = address(`${path}/transmissions.csv`, filters.query);
    find(".occupancy-csv").href = address(`${path}/occupancy.csv`, { after: period.start, before: period.stop });
    this.#fill();
  }

  async #load(asked) {
    const { filters } = this;
    this.#latest = await (await ask(`${this.path}/transmissions`, { ...filters.query, offset: filters.offset, limit: PAGE })).json();
    this.#error = null;
    if (asked) this.#rows = this.#latest.rows;
    this.#fill();
  }

  #fill() {
    const { find, filters, state } = this;
    const { rows, count, more } = this.#latest;
    if (!this.#held) this.#rows = rows;
    const ongoing = new Set(state.status === "live" ? rows.filter((row) => row.id == null).map(keyOf) : []);
    fillKeyed(this.body, this.#rows, keyOf, () => element("tr", ...Array(6).fill("td")), (line, row) => {
      line.row = row;
      line.classList.toggle("ongoing", ongoing.has(keyOf(row)));
      line.classList.toggle("artefact", row.kind !== "signal");
      setAttribute(line, "aria-current", !!this.chosen && keyOf(row) === keyOf(this.chosen));
      this.#cells(row).forEach((text, i) => setText(line.children[i], text));
    });
    // One row at a time takes the Tab key, and the arrows lead to the others.
    const lines = [...this.body.children];
    const entry = lines.find((line) => line === document.activeElement) ?? lines.find((line) => line.ariaCurrent === "true") ?? lines[0];
    for (const line of lines) setAttribute(line, "tabindex", line === entry ? 0 : -1);
    const stored = rows.filter((row) => row.id != null).length;
    const total = count + rows.length - stored;
    const filtered = filters.inView || find(".filter").classList.contains("set");
    setText(find(".count"), total ? `${total.toLocaleString("en")}${more ? "+" : ""}` : "");
    setText(find(".place"), this.#rows !== rows ? "Held" : count > PAGE ? `${filters.offset + 1}–${filters.offset + stored}` : "");
    showText(find(".empty"), this.#error ?? (!lines.length && (filtered ? "None matches" : "None yet")));
    find(".previous").disabled = !filters.offset;
    find(".next").disabled = stored < PAGE || (!more && filters.offset + PAGE >= count);
  }

  #cells({ start, duration: seconds, low, high, power, snr, kind }) {
    return [
      this.scope.clock.moment(start, this.scope.clock.dated ? 1 : 3, this.state.last),
      duration(seconds),
      megahertz((low + high) / 2, Math.min(1e3, high - low)) + (KINDS[kind] ?? ""),
      scaled(high - low, "Hz", 3),
      decibels(power),
      snr == null ? "–" : decibels(snr, 0),
    ];
  }

  #walk(event) {
    const { target: line, key } = event;
    const next = {
      ArrowDown: line.nextElementSibling ?? line, ArrowUp: line.previousElementSibling ?? line,
      Home: this.body.firstElementChild, End: this.body.lastElementChild,
    }[key];
    if (next) next.focus();
    else if (key === "Enter") this.onChoose(line.row, event);
    else return;
    event.preventDefault();
    this.#fill();
  }
}

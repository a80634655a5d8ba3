// What the table asks for: its filter, its order and its page.

import { isPressed, onSubmit, onToggle, show } from "./dom.js";
import { typedFrequency, typedNumber } from "./format.js";

export const PAGE = 100;
const READERS = {
  low: typedFrequency,
  high: typedFrequency,
  min_snr: (text) => typedNumber(text, /db$/i),
  min_duration: (text) => typedNumber(text, /ms$/i) / 1e3,
};

export class Filters {
  offset = 0;
  #sort = "start";
  #rising = false;

  constructor(find, scope) {
    Object.assign(this, { find, scope, form: find(".filters") });
    const rewind = () => { this.offset = 0; };
    onToggle(find(".in-view"), rewind);
    onSubmit(this.form, rewind);
    this.form.addEventListener("input", rewind);
    find(".filter").addEventListener("click", () => {
      show(this.form, this.form.hidden);
      find(".filter").ariaExpanded = !this.form.hidden;
    });
    find(".previous").addEventListener("click", () => { this.offset = Math.max(0, this.offset - PAGE); });
    find(".next").addEventListener("click", () => { this.offset += PAGE; });
    find("thead").addEventListener("click", ({ target }) => this.#order(target.closest("th")));
  }

  get inView() { return isPressed(this.find(".in-view")); }

  /** What the fields hold. One that holds no number is marked, and left out. */
  get typed() {
    const typed = { artefacts: this.form.artefacts.checked || null };
    for (const [name, read] of Object.entries(READERS)) {
      const field = this.form[name];
      const value = field.value.trim() ? read(field.value) : null;
      field.ariaInvalid = Number.isNaN(value);
      typed[name] = Number.isNaN(value) ? null : value;
    }
    if (typed.low > (typed.high ?? Infinity)) [typed.low, typed.high] = [typed.high, typed.low];
    return typed;
  }

  /** All but the page, as history/query.py takes it. */
  get query() {
    const query = { ...this.typed, sort: this.#sort, rising: this.#rising };
    const { period, view } = this.scope;
    if (!this.inView) return query;
    const [low, high] = [Math.max(query.low ?? -Infinity, view.low), Math.min(query.high ?? Infinity, view.high)];
    return { ...query, low, high, after: period.start, before: period.following ? null : period.stop };
  }

  /** Changes when the user wants other rows, but not as time passes. */
  get key() {
    return JSON.stringify([this.typed, this.#sort, this.#rising, this.offset, this.inView && this.scope.key]);
  }

  #order(heading) {
    if (!heading) return;
    const { sort } = heading.dataset;
    this.#rising = sort === this.#sort ? !this.#rising : sort === "center";
    this.#sort = sort;
    this.offset = 0;
    for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", this.#rising ? "ascending" : "descending");
  }
}

// The centre frequency in the header, which is the plot's, and can be typed over to retune.

import { onSubmit, show } from "./dom.js";
import { megahertz, typedFrequency } from "./format.js";

export class Tuner {
  #typing = false;

  constructor(find, orders, onRetune) {
    Object.assign(this, { orders, field: find(".center"), button: find(".tune") });
    const form = find(".tuner");
    onSubmit(form, () => {
      const frequency = typedFrequency(this.field.value);
      if (this.field.readOnly) return;
      if (!(frequency >= 0)) return orders.refuse("That is not a frequency; write it in MHz, like 433.92");
      orders.give({ type: "Retune", frequency });
      this.#typing = false;
      onRetune();
    });
    // What is typed stays until it is sent or the form is left, then gives way to the truth.
    form.addEventListener("input", () => { this.#typing = true; });
    form.addEventListener("focusout", (event) => { this.#typing &&= form.contains(event.relatedTarget); });
    this.button.addEventListener("pointerdown", (event) => event.preventDefault());
  }

  /** `span` is [low, high], or null. */
  show(span) {
    const tunable = this.orders.possible && this.orders.control.can_retune;
    const text = span ? megahertz((span[0] + span[1]) / 2, 1).replace(/0{1,3}$/, "") : "";
    this.field.readOnly = !tunable;
    show(this.button, tunable);
    if (!this.#typing && this.field.value !== text) this.field.value = text;
  }
}

// What can be asked of the receiver: the ranges to cancel, and the centre frequency.

import { fillList, fromTemplate, setText, showText } from "./dom.js";
import { decibels, megahertz, typedFrequency } from "./format.js";

const REFUSAL_MS = 8000;

/** The ranges asked for and those found automatically, each with its effect if it has one. */
export function cancelledRanges(control, row) {
  const effects = row?.cancelled ?? [];
  const overlap = (a, b) => a.low < b.high && b.low < a.high;
  const asked = (control?.ranges ?? []).map(([low, high]) => (
    { low, high, asked: true, effect: effects.find((effect) => overlap(effect, { low, high })) }
  ));
  const others = effects.filter((effect) => !asked.some((range) => overlap(effect, range)));
  return [...asked, ...others.map((effect) => ({ low: effect.low, high: effect.high, effect }))];
}

function describe(effect) {
  if (!effect) return "nothing to cancel here now";
  const { power_db: before, depth_db: depth } = effect;
  return `${decibels(before, 0)} dBFS before, ${decibels(before - depth, 0)} after`;
}

export class Controls {
  constructor(find, send) {
    Object.assign(this, { find, send });
    const onSubmit = (form, order) => find(form).addEventListener("submit", (event) => {
      event.preventDefault();
      this.refuse(null);
      send(order());
      document.activeElement.blur();
    });
    const typed = (field) => typedFrequency(find(field).value);
    onSubmit(".tuner", () => ({ type: "Retune", frequency: typed(".center") }));
    onSubmit(".add", () => ({ type: "Cancel", range: `${typed(".low")}:${typed(".high")}`, on: true }));
    find(".auto").addEventListener("click", () => send({ type: "Cancel", range: "auto", on: !this.control.auto }));
    // What is typed stays until it is sent or the field is left, then gives way to the truth.
    find(".tuner").addEventListener("pointerdown", (event) => {
      if (event.target.matches("button")) event.preventDefault();
    });
  }

  get enabled() { return !!this.control && !this.control.problem; }

  cancel(low, high, on = true) {
    this.refuse(null);
    this.send({ type: "Cancel", range: `${low}:${high}`, on });
  }

  refuse(text) {
    showText(this.find(".refusal"), text);
    clearTimeout(this.timer);
    if (text) this.timer = setTimeout(() => this.refuse(null), REFUSAL_MS);
  }

  show(control, row) {
    const { find } = this;
    this.control = control;
    const tunable = this.enabled && control.can_retune;
    find(".center").readOnly = find(".tune").hidden = !tunable;
    if (row && !find(".tuner").contains(document.activeElement)) {
      find(".center").value = megahertz((row.low + row.high) / 2, 1).replace(/0{1,3}$/, "");
    }
    find(".add").hidden = find(".auto").hidden = !this.enabled;
    find(".auto").setAttribute("aria-pressed", !!control?.auto);
    setText(find(".hint"), control
      ? control.problem ?? "Drag over the spectrum to cancel a range."
      : "Read-only: the monitor has no --control endpoint.");
    fillList(find(".ranges"), cancelledRanges(control, row), () => fromTemplate("range"), (item, range) => {
      const [low, high] = [range.low, range.high].map((edge) => megahertz(edge, (range.high - range.low) / 50));
      setText(item.querySelector(".edges"), `${low} to ${high} MHz`);
      setText(item.querySelector(".levels"), describe(range.effect));
      const button = item.querySelector("button");
      button.hidden = !(range.asked && this.enabled);
      button.onclick = () => this.cancel(range.low, range.high, false);
    });
  }
}

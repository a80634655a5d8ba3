// What is being cancelled, and asking for more or less: ranges, tones, a level, or automatically.

import { fillKeyed, fromTemplate, isPressed, onSubmit, onToggle, setText, show } from "./dom.js";
import { decibels, megahertz, megahertzRange, typedFrequency, typedNumber } from "./format.js";

/** How far from where it was named a tone may have drifted, and still be taken for that one. */
const TONE_REACH = 2000;

const toneText = (frequency) => `${megahertz(frequency, 10)} MHz`;

/** Each thing asked for, with the order that stops it, and each thing found; with their effects. */
export function cancelledRanges(control, row) {
  const effects = (row?.cancelled ?? []).map((effect) => ({ kind: "range", reason: "named", ...effect }));
  const strongest = (test) => effects.filter(test).sort((a, b) => b.power_db - a.power_db)[0];
  const near = (effect, low, high) => effect.low <= high && low <= effect.high;
  const asked = [
    ...(control?.ranges ?? []).map(([low, high]) => ({
      low, high, title: megahertzRange(low, high), stop: { type: "Cancel", range: [low, high], on: false },
      effect: strongest((effect) => effect.kind === "range" && near(effect, low + 1e-6, high - 1e-6)),
    })),
    ...(control?.tones ?? []).map((frequency) => ({
      low: frequency, high: frequency, title: `Tone at ${toneText(frequency)}`, stop: { type: "CancelTone", frequency, on: false },
      effect: strongest((effect) => effect.kind !== "range" && near(effect, frequency - TONE_REACH, frequency + TONE_REACH)),
    })),
  ];
  if (control?.above != null) {
    const effect = strongest(({ reason }) => reason === "above");
    const title = `Whatever is above ${decibels(control.above, 0)} dBFS`;
    asked.push({ low: effect?.low, high: effect?.high, title, stop: { type: "CancelAbove", level: null }, effect });
  }
  const found = effects.filter((effect) => !asked.some((item) => item.effect === effect));
  return [...asked, ...found.map((effect) => {
    const { low, high, kind } = effect;
    return { low, high, effect, title: kind === "tone" ? `Tone at ${toneText((low + high) / 2)}` : megahertzRange(low, high) };
  })];
}

function describe(effect, live) {
  if (!effect) return live ? "nothing to cancel here now" : "";
  const { power_db: before, depth_db: depth } = effect;
  return `${decibels(before, 0)} dBFS before, ${decibels(before - depth, 0)} after`;
}

export class Cancelling {
  /** The range that awaits a yes or a no, as [low, high]. */
  proposed = null;
  #order = null;

  constructor(find, orders) {
    Object.assign(this, { find, orders });
    onSubmit(find(".add"), () => this.#submit());
    onToggle(find(".marking"), () => {});
    find(".auto").addEventListener("click", () => orders.give({ type: "Cancel", range: null, on: !orders.control.auto }));
    find(".confirm .no").addEventListener("click", () => this.withdraw());
    find(".confirm .yes").addEventListener("click", () => {
      orders.give(this.#order);
      this.withdraw();
    });
  }

  /** Whether the next drag over the spectrum marks a range, even with a finger. */
  get marking() { return isPressed(this.find(".marking")); }

  get takesTones() { return this.orders.possible && this.orders.control.tones != null; }

  proposeRange(low, high) {
    const range = [Math.floor(low), Math.ceil(high)];
    this.#propose(range, megahertzRange(low, high), { type: "Cancel", range, on: true });
  }

  proposeTone(hertz) {
    const frequency = Math.round(hertz);
    this.#propose([frequency, frequency], `the tone at ${toneText(frequency)}`, { type: "CancelTone", frequency, on: true });
  }

  withdraw() {
    if (this.find(".confirm").contains(document.activeElement)) this.find(".plots").focus({ preventScroll: true });
    this.proposed = this.#order = null;
    show(this.find(".confirm"), false);
  }

  /** `row` is the latest, if the stream is live. */
  show({ control, recording, status }, row) {
    const { find, orders } = this;
    show(find(".cancelling"), !recording && status !== "earlier" && (control || row?.cancelled.length));
    for (const part of [".add", ".auto", ".marking"]) show(find(part), orders.possible);
    if (!orders.possible) this.withdraw();
    find(".auto").setAttribute("aria-pressed", !!control?.auto);
    for (const option of find(".kind").options) option.disabled = option.value !== "range" && !this.takesTones;
    for (const field of find(".add").querySelectorAll("input")) {
      field.disabled = field.dataset.kind !== find(".kind").value;
      show(field, !field.disabled);
    }
    setText(find(".hint"), control ? control.problem ?? "" : "Read-only: the monitor has no --control endpoint.");
    show(find(".hint"), !orders.possible);
    const items = cancelledRanges(control, row).map((item, place) => ({ ...item, place }));
    fillKeyed(find(".ranges"), items, ({ stop, place }) => JSON.stringify(stop ?? place), () => fromTemplate("range"), (line, item) => {
      setText(line.querySelector(".edges"), item.title);
      setText(line.querySelector(".effect"), describe(item.effect, row));
      const button = line.querySelector("button");
      show(button, item.stop);
      button.title = button.ariaLabel = `Stop cancelling: ${item.title}`;
      button.onclick = () => orders.give(item.stop);
    });
  }

  #propose(range, text, order) {
    const { find } = this;
    this.proposed = range;
    this.#order = order;
    find(".marking").setAttribute("aria-pressed", false);
    setText(find(".confirm p"), `Cancel ${text} on the receiver, for all who listen to it?`);
    show(find(".confirm"), true);
    find(".confirm .no").focus();
  }

  #submit() {
    const { find, orders } = this;
    const [low, high, frequency] = [".low", ".high", ".tone"].map((field) => typedFrequency(find(field).value));
    const level = typedNumber(find(".level").value, /db(fs)?$/i);
    const [order, ...numbers] = {
      range: [{ type: "Cancel", range: [Math.min(low, high), Math.max(low, high)], on: true }, low, high],
      tone: [{ type: "CancelTone", frequency, on: true }, frequency],
      level: [{ type: "CancelAbove", level }, level],
    }[find(".kind").value];
    if (!numbers.some(Number.isNaN)) orders.give(order);
    else orders.refuse(`That is not a number; write it ${order.type === "CancelAbove" ? "in dBFS, like -25" : "in MHz, like 433.95"}`);
  }
}

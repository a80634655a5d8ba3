// Sends what is asked of the receiver, and says when that, or anything else, was refused.

import { showText } from "./dom.js";

const REFUSAL_MS = 12000;

export class Orders {
  /** What the receiver last said of itself; null if the panel is read-only. */
  control = null;
  #unanswered = 0;
  #timer = 0;

  constructor(find, send) { Object.assign(this, { find, send }); }

  get possible() { return !!this.control && !this.control.problem; }

  give(order) {
    const sent = this.send(order);
    this.#unanswered += sent;
    this.refuse(sent ? null : "The monitor is away, so that was not sent.");
  }

  answer(refusal) {
    this.#unanswered = Math.max(0, this.#unanswered - 1);
    if (refusal) this.refuse(refusal);
  }

  /** The link is lost. */
  abandon() {
    if (this.#unanswered) this.refuse("The monitor went away before it answered, so that may not have been done.");
    this.#unanswered = 0;
  }

  /** Null takes the last refusal away. */
  refuse(text) {
    showText(this.find(".refusal"), text);
    clearTimeout(this.#timer);
    if (!text) return;
    this.find(".refusal").scrollIntoView({ block: "nearest" });
    this.#timer = setTimeout(() => this.refuse(null), REFUSAL_MS);
  }
}

// The chosen transmission: finding it from a place on the waterfall, its facts, and its samples.

import { element, setText, show, showText } from "./dom.js";
import { decibels, duration, megahertz, scaled } from "./format.js";
import { ask } from "./loader.js";

const REACH = 12;
const KINDS = { dc: "The radio's spike", image: "An image", spur: "A spur" };
const KEPT_URL_MS = 60000;

export class Detail {
  chosen = null;
  #note = null;
  #saving = false;
  #listed = null;

  constructor(find, path, scope, cancelling, onChange) {
    Object.assign(this, { find, path, scope, cancelling, onChange, root: find(".detail") });
    find(".go").addEventListener("click", () => scope.visit(this.chosen));
    find(".carrier").addEventListener("click", () => cancelling.proposeTone(this.chosen.peak));
    find(".close").addEventListener("click", () => {
      this.choose(null);
      find(".plots").focus({ preventScroll: true });
    });
    this.buttons = [...this.root.querySelectorAll(".save")];
    this.buttons.forEach((button) => button.addEventListener("click", () => this.#save(button.value)));
  }

  choose(row) {
    this.chosen = row;
    this.#note = this.#listed = null;
    this.onChange();
  }

  /** Choose the one nearest to a pixel of the waterfall, if any is near. */
  async pick(x, y) {
    const { waterfall } = this.scope;
    const [time, frequency] = [waterfall.time(y), waterfall.frequency(x)];
    const [seconds, hertz] = [time - waterfall.time(y + 1), waterfall.frequency(x + 1) - frequency];
    const outside = (value, low, high) => Math.max(0, low - value, value - high);
    const distance = (row) => Math.hypot(
      outside(frequency, row.low, row.high) / hertz, outside(time, row.start, row.start + row.duration) / seconds,
    );
    const query = { after: time - REACH * seconds, before: time + REACH * seconds, sort: "power", limit: 1000 };
    const around = { low: frequency - REACH * hertz, high: frequency + REACH * hertz };
    const near = async (more) => (await this.#find({ ...query, ...more })).filter((row) => distance(row) <= REACH);
    let rows = await near(around);
    if (!rows.length) rows = await near({}); // a wide one, whose centre is far off
    this.choose(rows.sort((a, b) => Math.round(distance(a)) - Math.round(distance(b)))[0] ?? null);
  }

  show({ samples, away, listed }) {
    const { find, chosen } = this;
    show(this.root, chosen);
    if (!chosen) return;
    if (chosen.id == null && listed !== this.#listed && !away) this.#refresh();
    this.#listed = listed;
    const { start, low, high, peak, power, snr, kind, id } = chosen;
    setText(find(".what"), `${KINDS[kind] ? `${KINDS[kind]} at ` : ""}${megahertz((low + high) / 2, 100)} MHz, ${this.scope.clock.moment(start, 3)}`);
    setText(find(".facts"), [
      duration(chosen.duration), `${scaled(high - low, "Hz", 3)} wide`, `${decibels(power)} dBFS`,
      snr != null && `SNR ${decibels(snr, 0)} dB`, `peak ${megahertz(peak, 10)}`,
    ].filter(Boolean).join(" · "));
    for (const button of this.buttons) show(button, samples && id != null);
    show(find(".carrier"), this.cancelling.takesTones && id == null);
    const lacking = samples ? id == null && "It can be downloaded once it has ended, or has lasted a minute."
      : "To download samples, give the monitor the receiver's folder with --recordings.";
    showText(find(".note"), this.#note ?? lacking);
  }

  async #find(query) {
    return ask(`${this.path}/transmissions`, query).then((reply) => reply.json()).then(({ rows }) => rows, () => []);
  }

  /** One that was chosen while it was on gets its true row when it has ended. */
  async #refresh() {
    const { chosen } = this;
    const middle = chosen.start + chosen.duration / 2;
    const [row] = await this.#find({ after: middle, before: middle, low: chosen.low, high: chosen.high, artefacts: true, sort: "power" });
    if (row && chosen === this.chosen) this.chosen = row;
    this.onChange();
  }

  async #save(format) {
    if (this.#saving) return;
    this.#saving = true;
    this.#tell("Cutting it out of the recording…");
    try {
      const reply = await ask(`${this.path}/transmissions/${this.chosen.id}.${format}`);
      const name = reply.headers.get("Content-Disposition").match(/"(.*)"/)[1];
      const link = Object.assign(element("a"), { href: URL.createObjectURL(await reply.blob()), download: name });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), KEPT_URL_MS);
      this.#tell(`Saved as ${name}`);
    } catch (error) {
      this.#tell(error.message);
    }
    this.#saving = false;
  }

  #tell(note) {
    this.#note = note;
    this.onChange();
  }
}

// The waterfall: a line for each frame's peak, newest on top, with gaps and retunes ruled across.

import { clock } from "./format.js";
import { colour, resample, Surface } from "./surface.js";

/** 256 RGBA pixels running evenly through the colours. */
function palette(...stops) {
  const bytes = new Uint8ClampedArray(4 * 256).fill(255);
  for (let i = 0; i < 256; i++) {
    const position = i / 256 * (stops.length - 1);
    const [from, to] = stops.slice(Math.floor(position));
    from.forEach((value, c) => { bytes[4 * i + c] = value + (to[c] - value) * (position % 1); });
  }
  return new Uint32Array(bytes.buffer);
}

const OUTPUT = palette(
  [7, 10, 16], [16, 32, 86], [20, 88, 170], [28, 168, 196], [120, 220, 140], [250, 222, 80],
  [255, 248, 224],
);
const REMOVED = palette([7, 10, 16], [44, 16, 30], [84, 26, 44], [150, 48, 70]);
const LABEL_SECONDS = [1, 2, 5, 10, 30, 60, 300];
const LABEL_SPACING = 36;

export class Waterfall extends Surface {
  // The picture is a ring: row `serial` is kept at line -serial modulo the height, so a new
  // frame costs one line, and only a change of view costs them all.
  #ring = document.createElement("canvas");
  #key = "";
  #newest = -1;

  draw(rows) {
    this.clear();
    this.box(colour.plot, this.left, 0, this.width, this.height);
    if (!rows.length || !this.height) return;
    const shown = rows.slice(0, this.height);
    this.#fillRing(shown);
    const split = this.#line(shown[0]);
    this.context.imageSmoothingEnabled = false;
    for (const y of [-split, this.height - split]) {
      this.context.drawImage(this.#ring, this.left, y, this.width, this.height);
    }
    this.#annotate(shown);
  }

  #line(row) { return this.height - 1 - row.serial % this.height; }

  #fillRing(rows) {
    const { low, high, bottom, top, bright } = this.view;
    const key = [low, high, bottom, top, bright, this.width, this.height].join();
    if (key !== this.#key) {
      Object.assign(this.#ring, { width: this.width, height: this.height });
      this.#key = key;
      this.#newest = -1;
    }
    const context = this.#ring.getContext("2d");
    const image = new ImageData(this.width, 1);
    const pixels = new Uint32Array(image.data.buffer);
    const output = new Float32Array(this.width);
    const removed = new Float32Array(this.width);
    const shade = (level, full) => Math.max(0, Math.min(255, (level - bottom) / (full - bottom) * 256)) | 0;
    for (const row of rows) {
      if (row.serial <= this.#newest) break;
      resample(row, row.peak, this.view, output);
      if (row.removed) resample(row, row.removed, this.view, removed);
      for (let x = 0; x < pixels.length; x++) {
        const gone = row.removed && removed[x] > output[x] + 6;
        pixels[x] = gone ? REMOVED[shade(removed[x], top)] : OUTPUT[shade(output[x], bright)];
      }
      context.putImageData(image, 0, this.#line(row));
    }
    this.#newest = rows[0].serial;
  }

  #annotate(rows) {
    const longest = Math.max(...rows.map((row) => row.seconds));
    const step = LABEL_SECONDS.find((seconds) => seconds >= LABEL_SPACING * longest) ?? 3600;
    const tick = (row) => row && Math.floor((row.time ?? row.elapsed) / step);
    let [timed, labelled] = [-8, -Infinity];
    rows.forEach((row, y) => {
      if (tick(row) !== tick(rows[y + 1]) && y - timed > 13 && y < this.height - 5) {
        timed = y;
        this.text(colour.dim, clock(row).slice(this.narrow ? -5 : 0), this.left - 7, y, "right");
        this.box(colour.dim, this.left - 4, y, 4, 1);
      }
      if (!row.mark) return;
      const ink = row.mark.kind === "gap" ? colour.warning : colour.text;
      this.box(ink, this.left, y, this.width, 2);
      if (y - labelled > 20) {
        this.label(ink, row.mark.text, this.left + 8, y + 12);
        labelled = y;
      }
    });
  }
}

// The waterfall's colours, each as 256 RGBA pixels.

function palette(...stops) {
  const bytes = new Uint8ClampedArray(4 * 256).fill(255);
  for (let i = 0; i < 256; i++) {
    const position = i / 256 * (stops.length - 1);
    const [from, to] = stops.slice(Math.floor(position));
    from.forEach((value, c) => { bytes[4 * i + c] = value + (to[c] - value) * (position % 1); });
  }
  return new Uint32Array(bytes.buffer);
}

export const OUTPUT = palette(
  [7, 10, 16], [16, 32, 86], [20, 88, 170], [28, 168, 196], [120, 220, 140], [250, 222, 80],
  [255, 248, 224],
);
export const REMOVED = palette([7, 10, 16], [44, 16, 30], [84, 26, 44], [150, 48, 70]);
/** By the square root of the share. Any share at all stands out from none. */
export const OCCUPANCY = palette([18, 62, 54], [34, 140, 98], [74, 222, 154], [226, 255, 238]);
OCCUPANCY[0] = OUTPUT[0];

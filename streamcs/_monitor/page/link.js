// The WebSocket to the monitor. The page asks for each update, so a frozen page is sent nothing.

import { timeOfDay } from "./clock.js";

const RETRY_MS = 1000;
const PATIENCE_MS = 8000;

/** Reads a u32 length and that much JSON, and then whatever arrays follow. */
export class Unpacker {
  constructor(buffer) {
    this.buffer = buffer;
    this.offset = 4;
    this.header = JSON.parse(new TextDecoder().decode(this.bytes(new DataView(buffer).getUint32(0, true))));
  }

  bytes(count) { return new Uint8Array(this.buffer, (this.offset += count) - count, count); }

  /** In hundredths of a dB. */
  trace(bins) { return new Int16Array(this.buffer.slice(this.offset, this.offset += 2 * bins)); }
}

function decode(buffer) {
  const parts = new Unpacker(buffer);
  for (const row of parts.header.streams.flatMap((stream) => stream.rows)) {
    for (const trace of row.traces) row[trace] = parts.trace(row.bins);
  }
  return parts.header;
}

export class Link {
  #away = null;

  /** `handlers` has position(), onUpdate(update), onAnswer(station, refusal) and onAway(text). */
  constructor(handlers) {
    this.handlers = handlers;
    this.#connect();
  }

  /** Returns whether it could be sent. */
  send(message) {
    const open = this.socket.readyState === WebSocket.OPEN;
    if (open) this.socket.send(JSON.stringify(message));
    return open;
  }

  #connect() {
    const address = new URL("live", location.href);
    address.protocol = location.protocol === "https:" ? "wss:" : "ws:";
    this.socket = new WebSocket(address);
    this.socket.binaryType = "arraybuffer";
    this.socket.onopen = () => this.#ask();
    this.socket.onclose = () => this.#retry();
    this.socket.onmessage = ({ data }) => {
      if (typeof data === "string") {
        const { station, refusal } = JSON.parse(data);
        this.handlers.onAnswer(station, refusal);
        return;
      }
      const update = decode(data);
      if (this.#away) this.handlers.onAway(this.#away = null);
      this.handlers.onUpdate(update);
      if (update.farewell) this.#retry(`${update.farewell} at ${timeOfDay(Date.now() / 1e3)}.`);
      else this.#ask();
    };
  }

  #ask() {
    this.send({ type: "Next", ...this.handlers.position() });
    // A link that dies without a word, as when a phone changes network, never closes by itself.
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.#retry(), PATIENCE_MS);
  }

  #retry(why = `The monitor has not answered since ${timeOfDay(Date.now() / 1e3)}. Reconnecting…`) {
    this.socket.onclose = this.socket.onmessage = null;
    this.socket.close();
    if (!this.#away) this.handlers.onAway(this.#away = why);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.#connect(), RETRY_MS);
  }
}

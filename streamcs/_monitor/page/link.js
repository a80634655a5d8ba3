// The WebSocket to the monitor. The page asks for each update, so a frozen page is sent nothing.

const RETRY_MS = 1000;
const PATIENCE_MS = 8000;

/** A u32 length, that much JSON, then each row's spectra as int16 hundredths of a dB. */
function decode(buffer) {
  let offset = 4 + new DataView(buffer).getUint32(0, true);
  const update = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, offset - 4)));
  for (const row of update.streams.flatMap((stream) => stream.rows)) {
    for (const trace of row.traces) {
      row[trace] = new Int16Array(buffer.slice(offset, offset += 2 * row.bins));
    }
  }
  return update;
}

export class Link {
  /** `handlers` has position(), onUpdate(update), onRefusal(stream, text) and onConnected(bool). */
  constructor(handlers) {
    this.handlers = handlers;
    this.connect();
  }

  connect() {
    const address = new URL("live", location.href);
    address.protocol = location.protocol === "https:" ? "wss:" : "ws:";
    this.socket = new WebSocket(address);
    this.socket.binaryType = "arraybuffer";
    this.socket.onopen = () => this.ask();
    this.socket.onclose = () => this.retry();
    this.socket.onmessage = ({ data }) => {
      if (typeof data === "string") {
        const { stream, refusal } = JSON.parse(data);
        this.handlers.onRefusal(stream, refusal);
        return;
      }
      this.handlers.onConnected(true);
      this.handlers.onUpdate(decode(data));
      this.ask();
    };
  }

  ask() {
    this.send({ type: "Next", ...this.handlers.position() });
    // A link that dies without a word, as when a phone changes network, never closes by itself.
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.retry(), PATIENCE_MS);
  }

  retry() {
    this.socket.onclose = this.socket.onmessage = null;
    this.socket.close();
    this.handlers.onConnected(false);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.connect(), RETRY_MS);
  }

  send(message) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }
}

// Asks the monitor for something that keeps changing: one request at a time, and always the latest.

const LEAST_REST_MS = 700;
/** Of a request's own time, so that a slow search that repeats takes a small share of the monitor's. */
const REST = 8;

/** The response, or an Error that says what the monitor said. */
export async function ask(path, query = {}) {
  const response = await fetch(address(path, query)).catch(() => {
    throw new Error("The monitor does not answer.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export function address(path, query) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export class Loader {
  #due = Infinity;
  #rested = 0;
  #running = false;

  /** `load` is an async function, which gets whether the user has asked for it. */
  constructor(load, onError) { Object.assign(this, { load, onError }); }

  /** Whether what is shown is not yet what the user asked for. */
  get busy() { return this.#due === 0 || this.#running === "asked"; }

  /** The user wants something else. */
  now() { this.#due = 0; }

  /** The monitor has more. */
  soon() { this.#due = Math.min(this.#due, 1); }

  /** Call this often. */
  async work() {
    const began = performance.now();
    const asked = this.#due === 0;
    if (this.#running || this.#due === Infinity || (!asked && began < this.#rested)) return;
    this.#running = asked ? "asked" : "refreshing";
    this.#due = Infinity;
    try {
      await this.load(asked);
    } catch (error) {
      this.onError(error.message);
    }
    this.#rested = performance.now() + Math.max(LEAST_REST_MS, REST * (performance.now() - began));
    this.#running = false;
  }
}

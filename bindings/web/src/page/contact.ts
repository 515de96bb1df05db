import type { Block } from "../lib/index.js";
import type { Instance } from "../lib/instance.js";
import type { Contact, Signal } from "./protocol.js";

/** In the order of their numbers in the runtime. */
const FAULTS = ["missing", "gap", "railed", "flat", "loose"] as const;
/** Contact is judged on the last second, so no more of a loss matters. */
const MOST_LOST_SECONDS = 2;

/** Judges each electrode with the runtime's own checks. */
export class ContactMeter {
  contacts: Contact[];
  readonly #instance: Instance;
  readonly #handle: number;
  readonly #rate: number;

  constructor(instance: Instance, { electrodes, rate }: Signal) {
    this.contacts = electrodes.map(() => null);
    this.#instance = instance;
    this.#handle = instance.pointer("web_contact_open", electrodes.length, rate);
    this.#rate = rate;
  }

  push({ lost, frames }: Block): void {
    const width = this.contacts.length;
    const absent = Math.min(lost, Math.ceil(MOST_LOST_SECONDS * this.#rate)) * width;
    const values = new Float32Array(absent + frames.length).fill(NaN);
    values.set(frames, absent);
    const start = this.#instance.pointer("web_contact_push", this.#handle, values, values.length);
    this.contacts = Array.from(this.#instance.floats(start, width), (verdict) => {
      if (Number.isNaN(verdict)) return null;
      return verdict < 0 ? FAULTS[-1 - verdict] : verdict;
    });
  }
}

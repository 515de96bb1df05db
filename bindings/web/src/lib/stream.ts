import { floats, number, wrong } from "./checks.js";
import type { Instance } from "./instance.js";
import type { Model } from "./model.js";
import type { Row, StreamOptions, Values } from "./types.js";

/** Where `limbic_rt_row` has its fields. */
const ROW = { start: 0, end: 8, quality: 16, label: 20, probabilities: 24, classes: 28 };
const OPTIONS = ["smooth", "baseline", "unfamiliar"];

/** @internal */
interface Opened {
  instance: Instance;
  handle: number;
  model: Model;
  /** Takes the model as the stream now has it. */
  newest: () => Model;
}

/** Takes frames in chunks of any size, and gives the same rows for each chunking. */
export class Stream {
  readonly #instance: Instance;
  readonly #handle: number;
  readonly #newest: () => Model;
  #model: Model;
  #awaitsCalibration = false;

  /** @internal */
  constructor({ instance, handle, model, newest }: Opened, options: StreamOptions) {
    this.#instance = instance;
    this.#handle = handle;
    this.#model = model;
    this.#newest = newest;
    instance.own(this, "rt_stream", handle);
    this.#configure(options);
  }

  /** The model as it now is: once calibration has finished, the calibrated one. */
  get model(): Model {
    if (this.#awaitsCalibration && this.calibrating === null) {
      this.#model = this.#newest();
      this.#awaitsCalibration = false;
    }
    return this.#model;
  }

  /** How far calibration has come, from 0 to below 1, or null if none is under way. */
  get calibrating(): number | null {
    const share = this.#instance.call("rt_stream_calibrating", this.#handle);
    return share < 0 ? null : share;
  }

  /** If most windows so far were unfamiliar, a warning for the user that says why and what to do. */
  get unfamiliarAdvice(): string | null {
    const advice = this.#instance.call("rt_stream_unfamiliar_advice", this.#handle);
    return advice === 0 ? null : this.#instance.text(advice);
  }

  /** Takes microvolts, frame after frame, and gives a row for each window that they complete. */
  push(frames: Values): Row[] {
    const values = floats("frames", frames);
    this.#instance.run("rt_stream_push", this.#handle, values, values.length);
    return this.#rows();
  }

  /** Says that whole frames were lost, so that later times stay true. */
  lose(frames: number): Row[] {
    if (!Number.isInteger(frames) || frames < 0 || frames >= 2 ** 32) {
      throw wrong("the loss", frames, "a whole number of frames, from 0 to a day's worth");
    }
    this.#instance.run("rt_stream_lose", this.#handle, frames);
    return this.#rows();
  }

  /**
   * Calibrates without labels on the next 10 to 600 s of usable signal, which should be a fair mix
   * of the classes. Those rows have the quality `calibrating`.
   */
  calibrate(seconds: number): void {
    // An earlier calibration's model is taken before the next one hides that it finished.
    this.#model = this.model;
    this.#instance.run("rt_stream_calibrate", this.#handle, number("seconds", seconds));
    this.#awaitsCalibration = true;
  }

  /** Ends the signal, and gives the last rows. */
  finish(): Row[] {
    this.#instance.run("rt_stream_finish", this.#handle);
    return this.#rows();
  }

  #configure(options: StreamOptions): void {
    if (typeof options !== "object" || options === null)
      throw wrong("options", options, "an object");
    const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key));
    if (unknown !== undefined) throw wrong("an option", unknown, `one of ${OPTIONS.join(", ")}`);
    const { smooth, baseline, unfamiliar } = options;
    if (smooth !== undefined) {
      this.#instance.run("rt_stream_smooth", this.#handle, number("smooth", smooth));
    }
    if (baseline !== undefined) {
      const values = floats("baseline", baseline);
      this.#instance.run("rt_stream_baseline", this.#handle, values, values.length);
    }
    if (unfamiliar !== undefined) {
      const choice = ["withhold", "answer"].indexOf(unfamiliar);
      if (choice < 0) throw wrong("unfamiliar", unfamiliar, '"withhold" or "answer"');
      this.#instance.run("rt_stream_unfamiliar", this.#handle, choice);
    }
  }

  #rows(): Row[] {
    const instance = this.#instance;
    const rows: Row[] = [];
    for (;;) {
      const pointer = instance.call("rt_stream_row", this.#handle);
      if (pointer === 0) return rows;
      const row = instance.view(pointer);
      const word = (offset: number): number => row.getUint32(offset, true);
      const isAnswered = word(ROW.label) !== 0;
      const probabilities = instance.floats(word(ROW.probabilities), word(ROW.classes));
      rows.push({
        start: row.getFloat64(ROW.start, true),
        end: row.getFloat64(ROW.end, true),
        label: isAnswered ? instance.text(word(ROW.label)) : null,
        probabilities: isAnswered ? Array.from(probabilities) : null,
        quality: instance.text(word(ROW.quality)),
      });
    }
  }
}

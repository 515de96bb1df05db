import { floats, names, number, wrong } from "./checks.js";
import { read } from "./files.js";
import { Instance, WORD } from "./instance.js";
import { Stream } from "./stream.js";
import type { Card, StreamOptions, Trial, Values } from "./types.js";

/** A model file that is loaded, and has passed its test vector. It never changes. */
export class Model {
  readonly card: Card;
  readonly #instance: Instance;
  readonly #handle: number;

  private constructor(instance: Instance, handle: number) {
    this.#instance = instance;
    this.#handle = handle;
    instance.own(this, "rt_model", handle);
    const json = instance.text(instance.pointer("rt_model_card", handle));
    this.card = JSON.parse(json, (_, value: unknown) => Object.freeze(value)) as Card;
  }

  /** Loads the bytes of a model file, or fetches them from a URL. In Node, a path serves too. */
  static async load(source: Uint8Array | ArrayBuffer | URL | string): Promise<Model> {
    const [bytes, instance] = await Promise.all([bytesOf(source), Instance.start()]);
    return new Model(instance, instance.pointer("rt_model_open", bytes, bytes.length));
  }

  /**
   * Starts a stream of frames that hold these channels at `rate` hertz. Electrodes are found by
   * name, other channels are ignored, and the rate is converted.
   */
  stream(channels: readonly string[], rate: number, options: StreamOptions = {}): Stream {
    const instance = this.#instance;
    const handle = instance.withNames(names("channels", channels), (list) =>
      instance.pointer("rt_stream_open", this.#handle, list, channels.length, number("rate", rate)),
    );
    const newest = (): Model => new Model(instance, instance.pointer("rt_stream_model", handle));
    return new Stream({ instance, handle, model: this, newest }, options);
  }

  /**
   * Maps `[window][electrode][sample]`, at the card's rate and in its order, to `[window][class]`.
   * `baseline` has the shape of `windows`. This checks no quality; a stream does.
   */
  predict(windows: Values, baseline?: Values): Float32Array {
    const values = floats("windows", windows);
    const resting = baseline === undefined ? undefined : floats("baseline", baseline);
    if (resting && resting.length !== values.length) {
      throw wrong(
        "the baseline's length",
        resting.length,
        `${values.length} values, as in windows`,
      );
    }
    const { electrodes, window, rate, classes } = this.card;
    const count = Math.floor(values.length / electrodes.length / Math.round(window * rate));
    const answers = new Float32Array(count * classes.length);
    return this.#instance.lending((lend) => {
      const output = lend(answers);
      const input = [values, resting ?? 0, values.length];
      this.#instance.run("rt_model_predict", this.#handle, ...input, output, answers.length);
      answers.set(this.#instance.floats(output, answers.length));
      return answers;
    });
  }

  /**
   * A new model that is calibrated on one wearer's labelled trials. That takes every class, and
   * 10 s of usable signal in all. Without labels, use a stream's `calibrate`.
   */
  calibrate(channels: readonly string[], rate: number, trials: readonly Trial[]): Model {
    if (!Array.isArray(trials)) throw wrong("trials", trials, "an array of { label, frames }");
    const instance = this.#instance;
    const handle = instance.lending((lend) => {
      // The fields of `limbic_rt_trial`.
      const fields = (trial: Trial): number[] => {
        const index = this.card.classes.indexOf(trial?.label);
        if (index < 0)
          throw wrong("a label", trial?.label, `one of ${this.card.classes.join(", ")}`);
        const frames = floats("frames", trial.frames);
        const baseline = floats("baseline", trial.baseline ?? []);
        return [index, lend(frames), frames.length, lend(baseline), baseline.length];
      };
      const table = Uint32Array.from(trials.flatMap(fields));
      return instance.withNames(names("channels", channels), (list) => {
        const signal = [list, channels.length, number("rate", rate)];
        return instance.pointer(
          "rt_model_calibrate",
          this.#handle,
          ...signal,
          table,
          trials.length,
        );
      });
    });
    return new Model(instance, handle);
  }

  /** The bytes of its model file, which every other part of Limbic opens. */
  toBytes(): Uint8Array<ArrayBuffer> {
    const instance = this.#instance;
    return instance.lending((lend) => {
      const length = lend(new Uint8Array(WORD));
      const start = instance.pointer("rt_model_bytes", this.#handle, length);
      return instance.bytes(start, instance.view(length).getUint32(0, true)).slice();
    });
  }
}

async function bytesOf(source: unknown): Promise<Uint8Array> {
  if (source instanceof Uint8Array) return source;
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (typeof source === "string" || source instanceof URL) return read(source);
  throw wrong("the model", source, "a Uint8Array, an ArrayBuffer or a URL");
}

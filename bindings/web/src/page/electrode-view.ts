import type { Block } from "../lib/index.js";
import { add, element, say } from "./dom.js";
import { Plot } from "./plot.js";
import type { Contact, Signal } from "./protocol.js";
import { electrodeName, verdict } from "./words.js";

const TRACE_SECONDS = 4;
/** A trace grows to fill its lane, but a smaller swing than this stays small. */
const LEAST_SWING_MICROVOLTS = 25;

interface Lane {
  verdict: HTMLElement;
  canvas: HTMLCanvasElement;
  /** A ring of the newest samples. */
  samples: Float32Array;
}

/** Each electrode's contact and trace. */
export class ElectrodeView {
  readonly #lanes: Lane[];
  readonly #length: number;
  /** Where in each ring the next sample goes. */
  #next = 0;

  constructor({ electrodes, rate }: Signal) {
    this.#length = Math.round(TRACE_SECONDS * rate);
    element("electrodes").replaceChildren();
    this.#lanes = electrodes.map((name) => {
      const item = add(element("electrodes"), "li");
      add(item, "strong", electrodeName(name));
      const [verdict, canvas] = [add(item, "span"), add(item, "canvas")];
      canvas.ariaHidden = "true";
      return { verdict, canvas, samples: new Float32Array(this.#length).fill(NaN) };
    });
  }

  add({ lost, frames }: Block): void {
    const width = this.#lanes.length;
    for (let frame = -Math.min(lost, this.#length); frame < frames.length / width; frame++) {
      for (const [index, { samples }] of this.#lanes.entries()) {
        samples[this.#next] = frame < 0 ? NaN : frames[frame * width + index];
      }
      this.#next = (this.#next + 1) % this.#length;
    }
  }

  draw(contacts: Contact[]): void {
    for (const [index, lane] of this.#lanes.entries()) {
      const { text, style } = verdict(contacts[index] ?? null);
      say(lane.verdict, text);
      lane.verdict.className = style;
      new Plot(lane.canvas).line(this.#points(lane.samples), `--${style}`, 1);
    }
  }

  *#points(samples: Float32Array): Generator<[number, number]> {
    const present = samples.filter(Number.isFinite);
    const mean = present.reduce((sum, value) => sum + value, 0) / present.length;
    const swing = present.reduce(
      (most, value) => Math.max(most, Math.abs(value - mean)),
      LEAST_SWING_MICROVOLTS,
    );
    for (let age = 0; age < this.#length; age++) {
      const value = samples[(this.#next + age) % this.#length];
      yield [age / this.#length, 0.5 + (value - mean) / swing / 2];
    }
  }
}

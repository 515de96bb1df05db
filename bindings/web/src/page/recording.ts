import type { Block } from "../lib/index.js";
import { cell } from "./csv-writer.js";
import type { Signal } from "./protocol.js";
import type { Span } from "./round.js";

/** All the signal of a session, with the labels of its finished trials. */
export class Recording {
  readonly trials: Span[] = [];
  /** In frames, lost ones included. */
  length = 0;
  readonly #signal: Signal;
  readonly #pieces: { start: number; frames: Float32Array }[] = [];

  constructor(signal: Signal) {
    this.#signal = signal;
  }

  add({ lost, frames }: Block): void {
    this.#pieces.push({ start: this.length + lost, frames });
    this.length += lost + frames.length / this.#signal.electrodes.length;
  }

  /** With NaN for whatever was lost. */
  frames({ start, end }: Span): Float32Array {
    const width = this.#signal.electrodes.length;
    const values = new Float32Array((end - start) * width).fill(NaN);
    for (const piece of this.#pieces) {
      const [from, to] = [start, end].map((frame) => Math.max(0, frame - piece.start) * width);
      const part = piece.frames.subarray(from, to);
      if (part.length > 0) values.set(part, Math.max(0, piece.start - start) * width);
    }
    return values;
  }

  /** As `limbic convert` writes it: a lost frame has empty cells, and an absent value is NaN. */
  toCsv(): Blob {
    const { electrodes, rate } = this.#signal;
    const parts = [`time,${electrodes.map(cell).join(",")},label\n`];
    const lostFrame = electrodes.map(() => "");
    let frame = 0;
    const line = (cells: string[]): string => {
      const label = this.trials.find(({ start, end }) => start <= frame && frame < end)?.label;
      return `${frame++ / rate},${cells.join(",")},${cell(label ?? "")}\n`;
    };
    for (const { start, frames } of this.#pieces) {
      const lines = [];
      while (frame < start) lines.push(line(lostFrame));
      for (let at = 0; at < frames.length; at += electrodes.length) {
        lines.push(line(Array.from(frames.subarray(at, at + electrodes.length), exact)));
      }
      parts.push(lines.join(""));
    }
    return new Blob(parts, { type: "text/csv" });
  }
}

/** Nine digits give any 32-bit float back. */
function exact(value: number): string {
  return String(Number(value.toPrecision(9)));
}

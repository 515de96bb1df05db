import type { Cue } from "./protocol.js";

const REST_SECONDS = 5;
const TRIAL_SECONDS = 25;

/** Frames of a recording, counted from its start. */
export interface Span {
  label: string;
  start: number;
  end: number;
}

export function roundSeconds(classes: number): number {
  return classes * (REST_SECONDS + TRIAL_SECONDS);
}

/** A rest and a trial for each class, in shuffled order. Frames time it, so labels fit the signal. */
export class Round {
  readonly trials: Span[] = [];
  readonly #start: number;
  readonly #rate: number;

  constructor(classes: readonly string[], start: number, rate: number) {
    this.#start = start;
    this.#rate = rate;
    const left = [...classes];
    while (left.length > 0) {
      const [label] = left.splice(Math.floor(Math.random() * left.length), 1);
      const first = (this.trials.at(-1)?.end ?? start) + Math.round(REST_SECONDS * rate);
      this.trials.push({ label, start: first, end: first + Math.round(TRIAL_SECONDS * rate) });
    }
  }

  /** What to show at this frame, or null once the round is over. */
  cue(frame: number): Cue | null {
    const trial = this.trials.find(({ end }) => frame < end);
    if (!trial) return null;
    const isRest = frame < trial.start;
    return {
      label: isRest ? null : trial.label,
      next: trial.label,
      secondsLeft: ((isRest ? trial.start : trial.end) - frame) / this.#rate,
      share: (frame - this.#start) / this.#rate / roundSeconds(this.trials.length),
    };
  }
}

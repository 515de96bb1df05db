/** Microvolts. NaN stands for an absent value. */
export type Values = Float32Array | Float64Array | readonly number[];

/** What a model takes and gives, and how it was made. */
export interface Card {
  readonly format: number;
  readonly network: string;
  readonly electrodes: readonly string[];
  /** In hertz. */
  readonly rate: number;
  /** A window's length, in seconds. */
  readonly window: number;
  /** The time between windows, in seconds. */
  readonly hop: number;
  readonly classes: readonly string[];
  /** Whether the model needs a few seconds of rest. */
  readonly baseline: boolean;
  readonly scores: readonly { protocol: string; balanced_accuracy: number; chance: number }[];
  readonly [key: string]: unknown;
}

/** The answer for one window: a row of `limbic predict`. */
export interface Row {
  /** Seconds from the stream's first frame. */
  start: number;
  end: number;
  /** The most probable class, or null if the answer is withheld. */
  label: string | null;
  /** One for each of the card's classes, or null if the answer is withheld. */
  probabilities: number[] | null;
  /** `ok`, `bridged:TP9`, or why there is no answer, such as `flat:AF7`. */
  quality: string;
}

export interface StreamOptions {
  /** Averages the probabilities over this many seconds, up to 600. */
  smooth?: number;
  /** Frames of rest, for a model that takes a baseline. Without them, the first 3 s serve. */
  baseline?: Values;
  /** What becomes of a window that is unlike the training signal. The default withholds it. */
  unfamiliar?: "withhold" | "answer";
}

/** A stretch of one wearer's signal whose class is known. */
export interface Trial {
  label: string;
  frames: Values;
  /** Frames of rest, for a model that takes a baseline. Without them, the first 3 s serve. */
  baseline?: Values;
}

/** What to pass to a stream's `lose`, and then to its `push`. */
export interface Block {
  lost: number;
  frames: Float32Array;
}

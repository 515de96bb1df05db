// What the page and its worker say to each other.

import type { Block, Card, Row } from "../lib/index.js";

export interface Signal {
  electrodes: readonly string[];
  rate: number;
}

/** A fault, or the root mean square in microvolts, or null in the first second. */
export type Contact = "missing" | "gap" | "railed" | "flat" | "loose" | number | null;

export interface Cue {
  /** The class to feel or do, or null in a rest. */
  label: string | null;
  next: string;
  secondsLeft: number;
  /** Of the whole round. */
  share: number;
}

export interface Update {
  rows: Row[];
  contacts: Contact[];
  seconds: number;
  cue: Cue | null;
  /** How far a calibration without cues has come. */
  recentring: number | null;
  isCalibrated: boolean;
  /** What became of a calibration that has just ended. */
  outcome: string | null;
  advice: string | null;
}

export interface Calls {
  load(model: Uint8Array | string): Promise<Card>;
  parse(file: Blob): Promise<Signal & { blocks: Block[] }>;
  start(signal: Signal): Promise<void>;
  push(block: Block): Update;
  finish(): Update;
  recentre(seconds: number): Update;
  beginRound(): Update;
  cancel(): Update;
  file(kind: "rows" | "recording" | "model"): Blob;
}

export interface Request {
  name: keyof Calls;
  argument: unknown;
}

export type Reply = { value: unknown } | { error: string };

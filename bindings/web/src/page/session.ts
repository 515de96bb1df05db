import type { Block, Model, Row, Stream } from "../lib/index.js";
import type { Instance } from "../lib/instance.js";
import { ContactMeter } from "./contact.js";
import { rowsToCsv } from "./csv-writer.js";
import type { Signal, Update } from "./protocol.js";
import { Recording } from "./recording.js";
import { Round } from "./round.js";

/** One model on one signal, from its start to its downloads. */
export class Session {
  readonly #original: Model;
  readonly #signal: Signal;
  readonly #meter: ContactMeter;
  readonly #recording: Recording;
  readonly #rows: Row[] = [];
  #stream: Stream;
  /** The seconds of the session at which the present stream began. */
  #offset = 0;
  #round: Round | null = null;
  #isRecentring = false;
  /** What the page has not been told yet. */
  #news: Pick<Update, "rows" | "outcome"> = { rows: [], outcome: null };

  constructor(model: Model, signal: Signal, instance: Instance) {
    this.#original = model;
    this.#signal = signal;
    this.#stream = model.stream(signal.electrodes, signal.rate);
    this.#meter = new ContactMeter(instance, signal);
    this.#recording = new Recording(signal);
  }

  push(block: Block): Update {
    this.#recording.add(block);
    this.#meter.push(block);
    this.#keep(this.#stream.lose(block.lost));
    this.#keep(this.#stream.push(block.frames));
    if (this.#isRecentring && this.#stream.calibrating === null) this.#endRecentring();
    if (this.#round?.cue(this.#recording.length) === null) this.#endRound(this.#round);
    return this.#update();
  }

  finish(): Update {
    this.#keep(this.#stream.finish());
    if (this.#round || this.#stream.calibrating !== null) {
      this.#news.outcome = "The signal ended before calibration did.";
    }
    this.#round = null;
    this.#isRecentring = false;
    return this.#update();
  }

  recentre(seconds: number): Update {
    this.#stream.calibrate(seconds);
    this.#isRecentring = true;
    return this.#update();
  }

  beginRound(): Update {
    this.#round = new Round(this.#original.card.classes, this.#recording.length, this.#signal.rate);
    return this.#update();
  }

  cancel(): Update {
    if (this.#isRecentring) this.#switchTo(this.#stream.model);
    this.#round = null;
    this.#isRecentring = false;
    this.#news.outcome = "Cancelled. The model is as it was.";
    return this.#update();
  }

  file(kind: "rows" | "recording" | "model"): Blob {
    if (kind === "rows") return rowsToCsv(this.#original.card.classes, this.#rows);
    return kind === "recording"
      ? this.#recording.toCsv()
      : new Blob([this.#stream.model.toBytes()]);
  }

  #endRecentring(): void {
    this.#isRecentring = false;
    const adaptation = this.#original.card.adaptation as { strength: number } | undefined;
    this.#news.outcome =
      adaptation?.strength === 0
        ? "Training found that this model gains nothing without cues. Try a cued round."
        : "Calibrated without cues. The answers now use the calibrated model.";
  }

  /** Every round so far counts, so a second one adds to the first. */
  #endRound(round: Round): void {
    this.#round = null;
    const recording = this.#recording;
    recording.trials.push(...round.trials);
    const trials = recording.trials.map((span) => ({
      label: span.label,
      frames: recording.frames(span),
    }));
    try {
      this.#switchTo(this.#original.calibrate(this.#signal.electrodes, this.#signal.rate, trials));
      this.#news.outcome = `Calibrated on ${trials.length} trials. The answers now use the calibrated model.`;
    } catch (error) {
      this.#news.outcome = `Calibration failed: ${(error as Error).message}.`;
    }
  }

  #switchTo(model: Model): void {
    this.#stream = model.stream(this.#signal.electrodes, this.#signal.rate);
    this.#offset = this.#recording.length / this.#signal.rate;
  }

  #keep(rows: Row[]): void {
    for (const row of rows) {
      const moved = { ...row, start: row.start + this.#offset, end: row.end + this.#offset };
      this.#rows.push(moved);
      this.#news.rows.push(moved);
    }
  }

  #update(): Update {
    const news = this.#news;
    this.#news = { rows: [], outcome: null };
    return {
      ...news,
      contacts: this.#meter.contacts,
      seconds: this.#recording.length / this.#signal.rate,
      cue: this.#round?.cue(this.#recording.length) ?? null,
      recentring: this.#isRecentring ? this.#stream.calibrating : null,
      isCalibrated: this.#stream.model !== this.#original,
      advice: this.#stream.unfamiliarAdvice,
    };
  }
}

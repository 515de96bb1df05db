import type { Card } from "../lib/index.js";
import { AnswerView } from "./answer-view.js";
import { ask } from "./backstage.js";
import { button, element, notice, say } from "./dom.js";
import { ElectrodeView } from "./electrode-view.js";
import type { Update } from "./protocol.js";
import { roundSeconds } from "./round.js";
import type { Source } from "./sources.js";
import { minutes, percent } from "./words.js";

const STALL_MS = 2000;
const DRAW_MS = 50;

/** The page while a signal runs, and after it has ended. */
export class Live {
  readonly source: Source;
  readonly #answers: AnswerView;
  readonly #electrodes: ElectrodeView;
  #update: Update | undefined;
  #lastBlock = performance.now();
  #hasEnded = false;

  constructor(card: Card, source: Source) {
    this.source = source;
    this.#answers = new AnswerView(card);
    this.#electrodes = new ElectrodeView(source);
    say(element("source"), source.name);
    say(element("calibration"), "");
    say(button("round"), `Cued round (${minutes(roundSeconds(card.classes.length))})`);
  }

  /** Passes the signal to the worker until it ends. */
  async run(): Promise<void> {
    const timer = setInterval(() => document.hidden || this.draw(), DRAW_MS);
    this.draw();
    try {
      for await (const block of this.source.blocks()) {
        this.#electrodes.add(block);
        this.take(await ask("push", block));
        this.#lastBlock = performance.now();
      }
      this.take(await ask("finish"));
    } finally {
      clearInterval(timer);
      this.source.stop();
      this.#hasEnded = true;
      this.draw();
    }
  }

  take(update: Update): void {
    const cue = update.cue?.label ?? null;
    // The wearer's eyes may be closed.
    if (cue !== (this.#update?.cue?.label ?? null)) navigator.vibrate?.(200);
    this.#update = update;
    this.#answers.add(update.rows);
    this.source.follow?.(cue);
    if (update.outcome !== null) say(element("calibration"), update.outcome);
  }

  draw(): void {
    const update = this.#update;
    const trouble = this.#trouble();
    say(element("clock"), `${this.#hasEnded ? "ended at " : ""}${minutes(update?.seconds ?? 0)}`);
    // Its last sentence names an option that only programs have.
    notice("advice", update?.advice?.replace(/ To get answers anyway.*/, "") ?? null);
    this.#drawControls();
    this.#answers.draw(trouble);
    this.#electrodes.draw(trouble === null ? (update?.contacts ?? []) : []);
  }

  #trouble(): string | null {
    if (this.#hasEnded) return null;
    if (this.source.isReconnecting?.()) {
      return "The connection was lost. Reconnecting: keep the headset on and close by.";
    }
    const hasStalled = performance.now() - this.#lastBlock > STALL_MS;
    return hasStalled ? "No signal is arriving. Check that the headset is on and close by." : null;
  }

  #drawControls(): void {
    const { cue = null, recentring = null, isCalibrated = false } = this.#update ?? {};
    const isCalibrating = !this.#hasEnded && (cue !== null || recentring !== null);
    const hadFocus = element("cue").contains(document.activeElement);
    element("cue").hidden = !isCalibrating;
    // A wearer who sees the answers during a round would react to them.
    element("answers").hidden = isCalibrating && cue !== null;
    button("round").disabled = button("recentre").disabled = isCalibrating || this.#hasEnded;
    button("save-model").disabled = !isCalibrated;
    button("stop").hidden = this.#hasEnded;
    button("skip").hidden = this.#hasEnded || !this.source.skip;
    button("again").hidden = !this.#hasEnded;
    if (hadFocus && !isCalibrating) button("round").focus();

    element<HTMLProgressElement>("cue-progress").value = cue?.share ?? recentring ?? 0;
    if (cue) {
      const left = `${Math.ceil(cue.secondsLeft)} s`;
      say(
        element("cue-step"),
        cue.label === null
          ? `Next, in ${left}: ${cue.next}`
          : `Feel or do this for ${left} more, and keep still`,
      );
      say(element("cue-text"), cue.label ?? "Rest");
    } else if (recentring !== null) {
      say(element("cue-step"), `${percent(recentring)} done. Only usable signal counts.`);
      say(element("cue-text"), "Calibrating");
    }
  }
}

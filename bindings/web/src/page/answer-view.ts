import type { Card, Row } from "../lib/index.js";
import { add, element, say } from "./dom.js";
import { Plot } from "./plot.js";
import { percent, reason } from "./words.js";

const HISTORY_SECONDS = 60;
const COLOURS = 8;

function colour(index: number): string {
  return `--class-${index % COLOURS}`;
}

/** The newest answer, and the probabilities over time. */
export class AnswerView {
  readonly #card: Card;
  readonly #bars: { bar: HTMLElement; figure: HTMLElement }[];
  #rows: Row[] = [];

  constructor(card: Card) {
    this.#card = card;
    element("classes").replaceChildren();
    this.#bars = card.classes.map((name, index) => {
      const item = add(element("classes"), "li");
      add(item, "span", name);
      const bar = add(item, "span");
      bar.className = "share";
      bar.style.color = `var(${colour(index)})`;
      return { bar, figure: add(item, "span") };
    });
  }

  add(rows: Row[]): void {
    const oldest = (rows.at(-1)?.end ?? 0) - HISTORY_SECONDS - this.#card.hop;
    this.#rows = this.#rows.concat(rows).filter(({ end }) => end >= oldest);
  }

  /** `trouble` says why the newest row no longer holds, if it does not. */
  draw(trouble: string | null): void {
    const row = trouble === null ? this.#rows.at(-1) : undefined;
    const waiting = this.#card.baseline
      ? "Rest for a few seconds, while the model takes your baseline."
      : "Waiting for enough signal.";
    say(element("answer"), row?.label ?? "No answer");
    say(element("reason"), trouble ?? (row ? reason(row.quality) : waiting));
    for (const [index, { bar, figure }] of this.#bars.entries()) {
      const share = row?.probabilities?.[index];
      bar.style.setProperty("--share", percent(share ?? 0));
      say(figure, share === undefined ? "–" : percent(share));
    }
    this.#drawHistory();
  }

  #drawHistory(): void {
    const plot = new Plot(element("history"));
    const start = Math.max(0, (this.#rows.at(-1)?.end ?? 0) - HISTORY_SECONDS);
    const x = (seconds: number): number => (seconds - start) / HISTORY_SECONDS;
    for (const level of [0, 0.5, 1]) plot.level(level);
    for (const { end, label } of this.#rows) {
      if (label === null) plot.shade(x(end - this.#card.hop), x(end));
    }
    for (const index of this.#bars.keys()) {
      const point = (row: Row): [number, number] => [x(row.end), row.probabilities?.[index] ?? NaN];
      plot.line(this.#rows.map(point), colour(index), 2);
    }
  }
}

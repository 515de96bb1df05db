// The runtime's terms, in plain words.

import type { Card } from "../lib/index.js";
import type { Contact } from "./protocol.js";

/** Scalp EEG stays below this root mean square. Movement, muscle and poor contact do not. */
const NOISY_MICROVOLTS = 60;
const PLACES: Record<string, string | undefined> = {
  TP9: "left ear",
  AF7: "left forehead",
  AF8: "right forehead",
  TP10: "right ear",
};
const FAULTS = {
  missing: "Lost data",
  gap: "Lost data",
  railed: "Too strong",
  flat: "No signal",
  loose: "Loose",
};

export function electrodeName(name: string): string {
  return PLACES[name] ? `${name} (${PLACES[name]})` : name;
}

/** Explains a row's `quality`. */
export function reason(quality: string): string {
  const [kind, name] = quality.split(":") as [string, string?];
  const electrode = electrodeName(name ?? "An electrode");
  switch (kind) {
    case "ok":
      return "The signal is usable.";
    case "bridged":
      return "A short loss of signal was filled in.";
    case "gap":
      return "Some signal was lost. Keep the headset close to this device.";
    case "missing":
      return `Some signal from ${electrode} was lost. Keep the headset close.`;
    case "railed":
      return `${electrode} is too strong to measure. Press it to the skin and keep still.`;
    case "flat":
    case "loose":
      return `${electrode} picks up nothing. Check that it touches the skin.`;
    case "unfamiliar":
      return `${name ? electrode : "The signal"} is unlike anything that the model learned from. Check the fit and keep still, or calibrate.`;
    case "calibrating":
      return "The model is learning your usual signal.";
    default:
      return `The signal cannot be used (${quality}).`;
  }
}

export function verdict(contact: Contact): { text: string; style: string } {
  if (contact === null) return { text: "Waiting", style: "quiet" };
  if (typeof contact === "string") return { text: FAULTS[contact], style: "bad" };
  const size = `${contact.toFixed(0)} µV`;
  if (contact < NOISY_MICROVOLTS) return { text: `Good, ${size}`, style: "good" };
  return { text: `Noisy, ${size}`, style: "noisy" };
}

export function summary(name: string, { classes, electrodes, scores }: Card): string {
  const lines = [name, `Classes: ${classes.join(", ")}`, `Electrodes: ${electrodes.join(", ")}`];
  for (const { protocol, balanced_accuracy: score, chance } of scores.slice(0, 1)) {
    lines.push(
      `It scored ${percent(score)} where guessing scores ${percent(chance)} (${protocol}).`,
    );
  }
  return lines.join("\n");
}

export function percent(share: number): string {
  return `${Math.round(100 * share)}%`;
}

export function minutes(seconds: number): string {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}

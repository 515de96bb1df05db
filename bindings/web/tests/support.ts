import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

import type { Row } from "limbic-eeg";

export const PACKAGE = fileURLToPath(new URL("..", import.meta.url));
export const FIXTURES = join(PACKAGE, "../../tests/fixtures");
export const DEMO_MODEL = join(PACKAGE, "static/demo.onnx");

const SCRATCH = mkdtempSync(join(tmpdir(), "limbic-web-"));
process.on("exit", () => rmSync(SCRATCH, { recursive: true, force: true }));

/** A new folder that lasts as long as this process. */
export function scratch(): string {
  return mkdtempSync(join(SCRATCH, "test-"));
}

/** Runs the command that `scripts/check-web` names in LIMBIC. */
export function limbic(...words: string[]): string {
  assert.ok(process.env.LIMBIC, "run these tests with scripts/check-web");
  return execFileSync(process.env.LIMBIC, words, { encoding: "utf8", stdio: "pipe" });
}

export interface Case {
  model: string;
  channels: string[];
  /** Null for an absent value, since cases travel as JSON. */
  frames: (number | null)[];
  expected: Row[];
}

/** Every stored model file, with its recording at 128 Hz and the rows that it must give. */
export function storedCases(): Case[] {
  const names = readdirSync(FIXTURES, { recursive: true, encoding: "utf8" });
  const models = names.filter((name) => name.endsWith(".onnx")).map((name) => join(FIXTURES, name));
  assert.ok(models.length >= 6);
  return models.map((model) => caseOf(model, readFileSync(model.replace(/onnx$/, "csv"), "utf8")));
}

export function caseOf(
  model: string,
  rows: string,
  recording = join(model, "../recording.csv"),
): Case {
  const [channels, ...lines] = table(readFileSync(recording, "utf8"));
  const frames = lines.flat().map((cell) => (cell === "" ? null : Number(cell)));
  return { model, channels, frames, expected: parseRows(rows) };
}

export function table(csv: string): string[][] {
  return csv
    .trim()
    .split("\n")
    .map((line) => line.split(","));
}

export function parseRows(csv: string): Row[] {
  return table(csv)
    .slice(1)
    .map(([start, end, label, ...rest]) => ({
      start: Number(start),
      end: Number(end),
      label: label || null,
      probabilities: label ? rest.slice(0, -1).map(Number) : null,
      quality: rest[rest.length - 1],
    }));
}

/** Gives the largest difference in a probability, which must be at most 1e-4. */
export function assertSameRows(ours: Row[], expected: Row[], name: string): number {
  assert.deepEqual(
    ours.map((row) => row.quality),
    expected.map((row) => row.quality),
    name,
  );
  assert.ok(
    expected.some((row) => row.label !== null),
    `${name} has no answers`,
  );
  let largest = 0;
  for (const [index, { start, end, label, probabilities }] of expected.entries()) {
    const row = ours[index];
    assert.ok(Math.abs(row.start - start) + Math.abs(row.end - end) < 2e-3, `${name} at ${start}`);
    assert.equal(row.label, label, `${name} at ${start}`);
    for (const [at, probability] of (probabilities ?? []).entries()) {
      largest = Math.max(largest, Math.abs(row.probabilities![at] - probability));
    }
  }
  assert.ok(largest <= 1e-4, `${name} differs by ${largest}`);
  return largest;
}

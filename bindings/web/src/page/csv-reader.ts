// Reads plain CSV: a header, a time column in seconds, and a column for each electrode. That covers
// this page's own recordings, muse-lsl's, and whatever `limbic convert` writes.

import type { Block } from "../lib/index.js";
import type { Signal } from "./protocol.js";

const ADVICE = "Convert it first, with: limbic convert FILE --out recording.csv";
/** Timestamps jitter, so only a step that is this much too long counts as a loss. */
const JUMP_SECONDS = 0.1;
/** A measured rate within this share of a whole number is taken to be that number. */
const RATE_TOLERANCE = 0.005;
const BLOCK_SECONDS = 0.05;
const LONGEST_JUMP_SECONDS = 86_400;

export function parseRecording(
  text: string,
  isElectrode: (name: string) => boolean,
): Signal & { blocks: Block[] } {
  const [header = "", ...lines] = text.split(/\r?\n/).filter((line) => line.trim() !== "");
  const names = header.split(",").map((name) => name.trim().replace(/^"|"$/g, ""));
  const columns = [...names.keys()].filter((column) => isElectrode(names[column]));
  const clock = names.findIndex((name) => /^time(stamps?)?$/i.test(name));
  if (columns.length === 0) throw new Error(`its first line names no electrodes. ${ADVICE}`);
  if (clock < 0) throw new Error(`it has no column called time. ${ADVICE}`);

  const times: number[] = [];
  const frames = lines.map((line, index) => {
    const cells = line.split(",");
    const time = cells[clock]?.trim() ? Number(cells[clock]) : NaN;
    if (!Number.isFinite(time))
      throw new Error(`its row ${index + 1} has no time in seconds. ${ADVICE}`);
    times.push(time);
    return frameOf(
      columns.map((column) => cells[column]?.trim() ?? ""),
      index,
    );
  });
  const rate = rateOf(times);
  const electrodes = columns.map((column) => names[column]);
  return { electrodes, rate, blocks: blocksOf(frames, times, rate) };
}

/** Null if the frame was lost. */
function frameOf(cells: string[], index: number): number[] | null {
  if (cells.every((text) => text === "")) return null;
  return cells.map((text) => {
    if (/^(nan)?$/i.test(text)) return NaN;
    if (Number.isNaN(Number(text))) {
      throw new Error(`its row ${index + 1} has "${text.slice(0, 20)}" for a number. ${ADVICE}`);
    }
    return Number(text);
  });
}

function rateOf(times: number[]): number {
  const steps = times.slice(1).map((time, index) => time - times[index]);
  if (steps.some((step) => step < -JUMP_SECONDS || step > LONGEST_JUMP_SECONDS)) {
    throw new Error(`its times go backwards or leap by over a day. ${ADVICE}`);
  }
  const usual = steps.filter((step) => step < JUMP_SECONDS);
  const rate = usual.length / usual.reduce((sum, step) => sum + step, 0);
  if (!(rate > 0 && rate < Infinity) || usual.length < steps.length / 2) {
    throw new Error(`its times do not show the rate of an EEG in seconds. ${ADVICE}`);
  }
  return Math.abs(rate / Math.round(rate) - 1) < RATE_TOLERANCE ? Math.round(rate) : rate;
}

function blocksOf(frames: (number[] | null)[], times: number[], rate: number): Block[] {
  const blocks = [{ lost: 0, frames: [] as number[][] }];
  for (const [index, frame] of frames.entries()) {
    const step = times[index] - times[Math.max(0, index - 1)];
    const lost = (step < JUMP_SECONDS ? 0 : Math.round(step * rate) - 1) + (frame ? 0 : 1);
    const held = blocks[blocks.length - 1].frames.length;
    if (held >= BLOCK_SECONDS * rate || (lost > 0 && held > 0))
      blocks.push({ lost: 0, frames: [] });
    const block = blocks[blocks.length - 1];
    block.lost += lost;
    if (frame) block.frames.push(frame);
  }
  return blocks.map(({ lost, frames }) => ({ lost, frames: Float32Array.from(frames.flat()) }));
}

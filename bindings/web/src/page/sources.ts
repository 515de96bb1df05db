// Where a session's signal comes from.

import type { Block, Muse } from "../lib/index.js";
import { pause } from "../lib/link.js";
import type { Signal } from "./protocol.js";
import { SIMULATED, Simulator } from "./simulator.js";

const DEMO_BLOCK_FRAMES = 12;
const DEMO_MOOD_SECONDS = 15;

export interface Source extends Signal {
  name: string;
  /** Ends with the signal, or once `stop` is called. */
  blocks(): AsyncIterable<Block>;
  stop(): void;
  /** Gives the rest of a recording without waiting. */
  skip?(): void;
  isReconnecting?(): boolean;
  /** Tells a simulated wearer what is being cued. */
  follow?(label: string | null): void;
}

export function headset(muse: Muse): Source {
  return {
    name: muse.name,
    electrodes: muse.electrodes,
    rate: muse.rate,
    blocks: () => muse.blocks(),
    stop: () => muse.disconnect(),
    isReconnecting: () => !muse.connected,
  };
}

/** Plays blocks in real time. A loss is passed over without waiting. */
export function replay(name: string, signal: Signal, blocks: Iterable<Block>): Source {
  const { electrodes, rate } = signal;
  let [isStopped, isSkipping] = [false, false];
  async function* paced(): AsyncGenerator<Block> {
    let due = performance.now();
    for (const block of blocks) {
      due += (1000 * block.frames.length) / electrodes.length / rate;
      if (!isSkipping && due > performance.now()) await pause(due - performance.now());
      if (isStopped) return;
      yield block;
    }
  }
  const stop = (): void => void (isStopped = true);
  return { name, electrodes, rate, blocks: paced, stop, skip: () => void (isSkipping = true) };
}

export function demo(): Source {
  const simulator = new Simulator();
  let cued: string | null = null;
  function* blocks(): Generator<Block> {
    for (let frame = 0; ; frame += DEMO_BLOCK_FRAMES) {
      const turn = Math.floor(frame / SIMULATED.rate / DEMO_MOOD_SECONDS);
      simulator.mood = cued ?? (turn % 2 === 0 ? "calm" : "excited");
      yield { lost: 0, frames: simulator.frames(DEMO_BLOCK_FRAMES) };
    }
  }
  const follow = (label: string | null): void => void (cued = label);
  return { ...replay("Simulated signal", SIMULATED, blocks()), skip: undefined, follow };
}

import { Instance } from "./instance.js";
import type { Block } from "./types.js";

/** Where `limbic_rt_block` has its fields. */
const BLOCK = { lost: 0, frames: 4, values: 8 };

/** Turns a Muse's packets into blocks. Faults are marked only inside a stream, by `lose`. */
export class Decoder {
  readonly #instance: Instance;
  readonly #handle: number;

  private constructor(instance: Instance) {
    this.#instance = instance;
    this.#handle = instance.pointer("rt_muse_open");
  }

  static async start(): Promise<Decoder> {
    return new Decoder(await Instance.start());
  }

  /** A packet that is refused shows as a loss in a later block. */
  decode(characteristic: number, packet: Uint8Array, seconds: number): Block[] {
    this.#instance.call(
      "rt_muse_decode",
      this.#handle,
      characteristic,
      packet,
      packet.length,
      seconds,
    );
    return this.#blocks();
  }

  interrupt(): Block[] {
    this.#instance.run("rt_muse_interrupt", this.#handle);
    return this.#blocks();
  }

  #blocks(): Block[] {
    const blocks: Block[] = [];
    for (;;) {
      const pointer = this.#instance.call("rt_muse_block", this.#handle);
      if (pointer === 0) return blocks;
      const word = (offset: number): number => this.#instance.view(pointer).getUint32(offset, true);
      const frames = this.#instance.floats(word(BLOCK.frames), word(BLOCK.values)).slice();
      blocks.push({ lost: word(BLOCK.lost), frames });
    }
  }
}

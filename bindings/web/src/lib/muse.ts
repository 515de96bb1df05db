import { Decoder } from "./decoder.js";
import { link, pause, SERVICE } from "./link.js";
import type { Model } from "./model.js";
import type { Block, Row, StreamOptions } from "./types.js";

const RETRY_MS = 1000;
/** A connection that brings no EEG for this long is made again. */
const SILENCE_MS = 10_000;

/** The blocks that one loop has yet to take. */
interface Reader {
  waiting: Block[];
  wake?: () => void;
}

/** A Muse 2, S or S Athena over Web Bluetooth. It reconnects until `disconnect` is called. */
export class Muse {
  readonly electrodes: readonly string[] = Object.freeze(["TP9", "AF7", "AF8", "TP10"]);
  readonly rate: number = 256;
  readonly name: string;
  readonly #server: BluetoothRemoteGATTServer;
  readonly #decoder: Decoder;
  readonly #readers = new Set<Reader>();
  /** Aborted when the present connection ends. */
  #connection = new AbortController();
  #isLinked = false;
  #isClosed = false;
  #watchdog: ReturnType<typeof setTimeout> | undefined;

  private constructor(device: BluetoothDevice, decoder: Decoder) {
    this.name = device.name ?? "Muse";
    this.#server = device.gatt!;
    this.#decoder = decoder;
  }

  /** Shows the browser's list of headsets, and starts the chosen one. Call it from a click. */
  static async connect(): Promise<Muse> {
    if (typeof navigator === "undefined" || !navigator.bluetooth) {
      throw new Error("there is no Web Bluetooth here. Use Chrome or Edge, on https or localhost");
    }
    const device = await navigator.bluetooth.requestDevice({ filters: [{ services: [SERVICE] }] });
    const muse = new Muse(device, await Decoder.start());
    try {
      await muse.#link();
    } catch (cause) {
      muse.disconnect();
      const advice = "Turn it off and on, close other apps that use it, and try again";
      throw new Error(`cannot connect to ${muse.name} (${String(cause)}). ${advice}`, { cause });
    }
    return muse;
  }

  /** False while it is reconnecting, and after `disconnect`. */
  get connected(): boolean {
    return this.#isLinked;
  }

  /** The signal from now on, until `disconnect`. */
  async *blocks(): AsyncGenerator<Block, void> {
    const reader: Reader = { waiting: [] };
    this.#readers.add(reader);
    try {
      while (reader.waiting.length > 0 || !this.#isClosed) {
        if (reader.waiting.length === 0) await new Promise<void>((wake) => (reader.wake = wake));
        yield* reader.waiting.splice(0);
      }
    } finally {
      this.#readers.delete(reader);
    }
  }

  /** The model's rows from now on, until `disconnect`. */
  async *rows(model: Model, options?: StreamOptions): AsyncGenerator<Row, void> {
    const stream = model.stream(this.electrodes, this.rate, options);
    for await (const { lost, frames } of this.blocks()) {
      yield* stream.lose(lost);
      yield* stream.push(frames);
    }
    yield* stream.finish();
  }

  /** Lets the headset go, and ends the loops over `blocks` and `rows`. */
  disconnect(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#unlink();
  }

  async #link(): Promise<void> {
    this.#connection = new AbortController();
    const { signal } = this.#connection;
    this.#server.device.addEventListener("gattserverdisconnected", this.#onLoss, { signal });
    await link(this.#server, this.#onPacket, signal);
    if (signal.aborted) throw new Error("the connection ended at once");
    this.#isLinked = true;
    this.#expectSignal();
  }

  #unlink(): void {
    this.#isLinked = false;
    clearTimeout(this.#watchdog);
    this.#connection.abort();
    this.#server.disconnect();
    this.#deliver(this.#decoder.interrupt());
  }

  readonly #onLoss = (): void => {
    // An attempt that is under way fails by itself, and is then repeated.
    const wasLinked = this.#isLinked;
    this.#unlink();
    if (wasLinked) void this.#reconnect();
  };

  async #reconnect(): Promise<void> {
    while (!this.#isLinked) {
      await pause(RETRY_MS);
      if (this.#isClosed) return;
      await this.#link().catch(() => this.#unlink());
    }
  }

  readonly #onPacket = (characteristic: number, packet: Uint8Array, seconds: number): void => {
    const blocks = this.#decoder.decode(characteristic, packet, seconds);
    if (blocks.length > 0 && this.#isLinked) this.#expectSignal();
    this.#deliver(blocks);
  };

  #expectSignal(): void {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(this.#onLoss, SILENCE_MS);
  }

  #deliver(blocks: Block[]): void {
    for (const reader of this.#readers) {
      reader.waiting.push(...blocks);
      reader.wake?.();
    }
  }
}

// One instance of the WebAssembly module, whose functions are those of limbic.h.
// A trap leaves an instance's memory in an unknown state, so each model gets its own.

import { read } from "./files.js";
import { decode, encode } from "./text.js";

type Exported = (...values: number[]) => number;
type Kind = "rt_model" | "rt_stream" | "rt_muse";
/** An array is copied into the instance for the length of a call, and passed as a pointer. */
type Argument = number | Uint8Array | Uint32Array | Float32Array;

/** The size of a pointer, a `size_t` and a float. */
export const WORD = 4;

let compiled: Promise<WebAssembly.Module> | undefined;

async function compile(): Promise<WebAssembly.Module> {
  try {
    return await WebAssembly.compile(await read(new URL("./limbic.wasm", import.meta.url)));
  } catch (cause) {
    compiled = undefined;
    if (!(cause instanceof WebAssembly.CompileError)) throw cause;
    const advice = "It needs WebAssembly with SIMD: update the browser";
    throw new Error(`Limbic cannot start: ${cause.message}. ${advice}`, { cause });
  }
}

export class Instance {
  readonly #exports: WebAssembly.Exports;
  readonly #memory: WebAssembly.Memory;
  readonly #abandoned = new FinalizationRegistry<[Kind, number]>(([kind, handle]) => {
    if (!this.#failure) this.call(`${kind}_close`, handle);
  });
  #failure: Error | undefined;

  private constructor({ exports }: WebAssembly.Instance) {
    this.#exports = exports;
    this.#memory = exports.memory as WebAssembly.Memory;
    this.call("web_start");
  }

  static async start(): Promise<Instance> {
    compiled ??= compile();
    return new Instance(await WebAssembly.instantiate(await compiled));
  }

  /** Calls the function `limbic_NAME`. */
  call(name: string, ...values: Argument[]): number {
    return this.lending((lend) => {
      const numbers = values.map((value) => (typeof value === "number" ? value : lend(value)));
      return this.#invoke(name, numbers);
    });
  }

  /** Calls a function that gives a status, and throws its error. */
  run(name: string, ...values: Argument[]): void {
    if (this.call(name, ...values) !== 0) throw new Error(this.#error());
  }

  /** Calls a function that gives a pointer, and throws its error. */
  pointer(name: string, ...values: Argument[]): number {
    const pointer = this.call(name, ...values) >>> 0;
    if (pointer === 0) throw new Error(this.#error());
    return pointer;
  }

  /** Lets `work` copy arrays into the instance, and frees them afterwards. */
  lending<T>(work: (lend: (array: Exclude<Argument, number>) => number) => T): T {
    const loans: [number, number][] = [];
    try {
      return work(({ buffer, byteOffset, byteLength }) => {
        const start = byteLength < 2 ** 31 ? this.#invoke("web_allocate", [byteLength]) >>> 0 : 0;
        if (start === 0) throw new RangeError(`no room for ${byteLength} bytes. Pass less at once`);
        loans.push([start, byteLength]);
        this.bytes(start, byteLength).set(new Uint8Array(buffer, byteOffset, byteLength));
        return start;
      });
    } finally {
      for (const loan of this.#failure ? [] : loans) this.#invoke("web_free", loan);
    }
  }

  /** Gives `work` the names as an array of C's strings. */
  withNames<T>(names: readonly string[], work: (pointer: number) => T): T {
    return this.lending((lend) =>
      work(lend(Uint32Array.from(names, (name) => lend(encode(name))))),
    );
  }

  /** Closes the handle once nothing refers to its owner. */
  own(owner: object, kind: Kind, handle: number): void {
    this.#abandoned.register(owner, [kind, handle]);
  }

  // A view lasts only until the next call, since the memory may grow.

  view(start: number): DataView {
    return new DataView(this.#memory.buffer, start >>> 0);
  }

  bytes(start: number, length?: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.#memory.buffer, start >>> 0, length);
  }

  floats(start: number, length: number): Float32Array {
    return new Float32Array(this.#memory.buffer, start >>> 0, length);
  }

  text(start: number): string {
    const rest = this.bytes(start);
    return decode(rest.subarray(0, rest.indexOf(0)));
  }

  #error(): string {
    return this.text((this.#exports.limbic_rt_error as Exported)());
  }

  #invoke(name: string, values: number[]): number {
    if (this.#failure) throw this.#failure;
    const exported = this.#exports[`limbic_${name}`] as Exported;
    try {
      return exported(...values);
    } catch (cause) {
      const panic = /^Limbic failed: (.*)\. Open/s.exec(this.#error())?.[1] ?? String(cause);
      const advice = "Load it again. If its file was changed or damaged, export it again";
      this.#failure = new Error(`the model has stopped: ${panic}. ${advice}`, { cause });
      throw this.#failure;
    }
  }
}

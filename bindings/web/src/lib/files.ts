/** Fetches a URL. Node's `fetch` reads no files, so there a path or a `file:` URL is opened. */
export async function read(source: string | URL): Promise<Uint8Array<ArrayBuffer>> {
  try {
    const isNode = typeof process === "object" && typeof process.versions?.node === "string";
    if (isNode && !/^(https?|data|blob):/i.test(String(source))) {
      const { readFile } = await import(/* webpackIgnore: true */ "node:fs/promises");
      return await readFile(String(source).startsWith("file:") ? new URL(source) : source);
    }
    const response = await fetch(source);
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return new Uint8Array(await response.arrayBuffer());
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message : String(cause);
    throw new Error(`cannot read ${String(source)}: ${reason}. Check its address`, { cause });
  }
}

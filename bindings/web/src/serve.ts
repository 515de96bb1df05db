#!/usr/bin/env node
// `npx limbic-eeg [MODEL]`: serves the page to this computer only.

import { readdir, readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, sep } from "node:path";
import { parseArgs } from "node:util";

import { Model } from "./lib/index.js";

const USAGE = `Serves Limbic's page on this computer, with a model file if you name one.

Usage: limbic-eeg [MODEL] [--port 8173]`;
const TYPES: Record<string, string | undefined> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css",
  ".js": "text/javascript",
  ".svg": "image/svg+xml",
  ".txt": "text/plain; charset=utf-8",
  ".wasm": "application/wasm",
  ".onnx": "application/octet-stream",
};

/** Everything that can be served, by its path. No request ever names a file on the disk. */
async function pageFiles(): Promise<Map<string, Uint8Array>> {
  const folder = new URL(".", import.meta.url);
  const files = new Map<string, Uint8Array>();
  for (const name of await readdir(folder, { recursive: true })) {
    const path = name.replaceAll(sep, "/");
    if (TYPES[extname(path)]) files.set(`/${path}`, await readFile(new URL(path, folder)));
  }
  return files;
}

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { port: { type: "string" }, help: { type: "boolean", short: "h" } },
  });
  if (values.help) return console.log(USAGE);
  if (positionals.length > 1) throw new Error(`name one model at most.\n\n${USAGE}`);
  const port = Number(values.port ?? 8173);
  if (!Number.isInteger(port) || port < 0 || port > 65535) {
    throw new Error(`${values.port} is not a port. Give --port a number up to 65535`);
  }
  const files = await pageFiles();
  const hasModel = positionals.length === 1;
  if (hasModel) files.set("/model.onnx", (await Model.load(positionals[0])).toBytes());

  const server = createServer((request, response) => {
    const path = (request.url ?? "/").replace(/\?.*/, "").replace(/\/$/, "/index.html");
    // Another site could point its own name at this computer, and so read the model.
    const isLocal = /^(localhost|127\.0\.0\.1)(:\d+)?$/.test(request.headers.host ?? "");
    const body = isLocal ? files.get(path) : undefined;
    response.writeHead(body ? 200 : 404, {
      "Content-Type": body ? TYPES[extname(path)] : "text/plain",
      "Cache-Control": "no-cache",
      "X-Content-Type-Options": "nosniff",
    });
    response.end(body ?? "Not found");
  });
  await new Promise<void>((resolve, reject) => {
    server.once("error", ({ message }) => reject(new Error(`${message}. Choose another --port`)));
    server.listen(port, "127.0.0.1", resolve);
  });
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  console.log(`Open ${address}${hasModel ? "?model" : ""} in Chrome or Edge. Ctrl-C stops.`);
}

main().catch((error: Error) => {
  console.error(`limbic-eeg: ${error.message}`);
  process.exitCode = 1;
});

// The package in Chromium and in JavaScriptCore, which is Safari's engine, against the command.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import type * as Limbic from "limbic-eeg";

import { launch, serve } from "./browser.js";
import {
  assertSameRows,
  type Case,
  caseOf,
  FIXTURES,
  limbic,
  PACKAGE,
  scratch,
  storedCases,
} from "./support.js";

const NETWORKS = ["wearable", "aligned", "linear", "bi-aan", "bitcan", "4d-ann", "st-tcnn"];
const folder = scratch();
const cases = [...storedCases(), ...NETWORKS.map(exported)];

function exported(network: string): Case {
  const model = join(folder, `${network}.onnx`);
  const recording = join(FIXTURES, "format-2/recording.csv");
  limbic("export", join(FIXTURES, `format-2/${network}.safetensors`), "--out", model);
  return caseOf(model, limbic("predict", model, recording), recording);
}

/** Runs inside the other engine, so it may use nothing from this file. */
async function answer({
  library,
  bytes,
  channels,
  frames,
}: Case & { library: string; bytes: number[] }): Promise<Limbic.Row[]> {
  const { Model } = (await import(library)) as typeof Limbic;
  const stream = (await Model.load(Uint8Array.from(bytes))).stream(channels, 128);
  return [...stream.push(frames.map((value) => value ?? NaN)), ...stream.finish()];
}

test("every network agrees in Chromium", async (context) => {
  const [browser, server] = await Promise.all([launch(), serve()]);
  context.after(() => browser.close().then(server.stop));
  const page = await browser.newPage();
  await page.goto(server.address);
  let largest = 0;
  for (const one of cases) {
    const job = { ...one, library: "/lib/index.js", bytes: [...readFileSync(one.model)] };
    const rows = await page.evaluate<Limbic.Row[]>(`(${String(answer)})(${JSON.stringify(job)})`);
    largest = Math.max(largest, assertSameRows(rows, one.expected, one.model));
  }
  context.diagnostic(`${cases.length} models agree within ${largest}`);
});

test("every network agrees in JavaScriptCore", (context) => {
  const library = join(PACKAGE, "dist/lib/index.js");
  const jobs = cases.map((one) => ({ ...one, library, bytes: [...readFileSync(one.model)] }));
  // The bare engine has neither of these, and needs them only to find the module.
  const script = `
    globalThis.URL = class {};
    const wasm = readFile(${JSON.stringify(join(library, "../limbic.wasm"))}, "binary");
    globalThis.fetch = async () => ({ ok: true, arrayBuffer: async () => wasm.buffer });
    for (const job of ${JSON.stringify(jobs)}) print(JSON.stringify(await (${String(answer)})(job)));`;
  writeFileSync(join(folder, "script.mjs"), script);
  const said = execFileSync("jsc", ["-m", join(folder, "script.mjs")], { encoding: "utf8" });
  const lines = said.trim().split("\n");
  assert.equal(lines.length, cases.length, said.slice(0, 500));
  const differences = cases.map(({ expected, model }, index) =>
    assertSameRows(JSON.parse(lines[index]) as Limbic.Row[], expected, model),
  );
  context.diagnostic(`${cases.length} models agree within ${Math.max(...differences)}`);
});

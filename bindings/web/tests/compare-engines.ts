// Chromium's part in the suite that compares engines: node compare-engines.js FOLDER
// Beside each NAME.onnx lie NAME.eeg, NAME.expected and perhaps NAME.baseline, as 32-bit floats.

import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

import type * as Limbic from "limbic-eeg";

import { launch, serve } from "./browser.js";

const folder = process.argv[2];
const [browser, server] = await Promise.all([launch(), serve()]);
try {
  const page = await browser.newPage();
  await page.route("**/case/*", (route) => {
    const path = join(folder, route.request().url().split("/").pop()!);
    return route.fulfill(existsSync(path) ? { path } : { status: 404 });
  });
  await page.goto(server.address);
  const names = readdirSync(folder)
    .filter((name) => name.endsWith(".onnx"))
    .map((name) => name.slice(0, -".onnx".length));
  for (const name of names) {
    const ours = await page.evaluate(
      async ([library, stem]) => {
        const { Model } = (await import(library)) as typeof Limbic;
        const floats = async (ending: string): Promise<Float32Array> =>
          new Float32Array(await (await fetch(stem + ending)).arrayBuffer());
        const model = await Model.load(`${stem}.onnx`);
        const baseline = model.card.baseline ? await floats(".baseline") : undefined;
        return [...model.predict(await floats(".eeg"), baseline)];
      },
      ["/lib/index.js", `/case/${name}`],
    );
    const expected = new Float32Array(
      Uint8Array.from(readFileSync(join(folder, `${name}.expected`))).buffer,
    );
    assert.equal(ours.length, expected.length, name);
    assert.ok(
      ours.every((value, index) => Math.abs(value - expected[index]) <= 1e-4),
      name,
    );
  }
  console.log(`${names.length} models agree`);
} finally {
  await browser.close();
  server.stop();
}

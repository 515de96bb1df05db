// The npm package beside onnxruntime-web, in one Chromium and in alternating turns.
//
//     scripts/build-web && node benchmarks/web.mjs MODEL...
//
// Both run the same file on one thread, a window at a time. The first answer is timed in a new
// browser context, from importing the library, with everything served on loopback.

import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { homedir } from "node:os";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";

const TURNS = 3;
const PACKAGE = fileURLToPath(new URL("../bindings/web/", import.meta.url));
const PEER = join(process.env.LIMBIC_CACHE ?? join(homedir(), ".cache/limbic"), "onnxruntime-web");
const TYPES = { ".js": "text/javascript", ".mjs": "text/javascript", ".wasm": "application/wasm" };
const { chromium } = createRequire(PACKAGE)("playwright-core");
const { Model } = await import(join(PACKAGE, "dist/lib/index.js"));

/**
 * Runs in the page.
 * @param {{ engine: string, model: string, shape: number[] }} job
 * @returns {Promise<{ first: number, answer: number }>} With the time in milliseconds.
 */
async function answerFirst({ engine, model, shape }) {
  const eeg = Float32Array.from({ length: shape[1] * shape[2] }, (_, at) => 20 * Math.sin(at * at));
  const start = performance.now();
  let run;
  if (engine === "limbic") {
    const loaded = await (await import("/limbic/index.js")).Model.load(model);
    run = () => loaded.predict(eeg);
  } else {
    const ort = await import("/ort/ort.wasm.min.mjs");
    ort.env.wasm.numThreads = 1;
    const session = await ort.InferenceSession.create(model);
    const inputs = { eeg: new ort.Tensor("float32", eeg, shape) };
    run = async () => (await session.run(inputs)).probabilities.data;
  }
  const [answer] = await run();
  const first = performance.now() - start;

  globalThis.runFor = async (milliseconds) => {
    const begun = performance.now();
    let count = 0;
    for (; performance.now() - begun < milliseconds; count++) await run();
    return count;
  };
  return { first, answer };
}

/**
 * The quickest of several stretches, in the page's own processor time, which other programs on the
 * machine disturb less than they do the clock. The early stretches also warm the engine up.
 * @param {import("playwright-core").Page} page
 * @returns {Promise<number>} Milliseconds for a window.
 */
async function timeWindow(page) {
  const tools = await page.context().newCDPSession(page);
  await tools.send("Performance.enable");
  const seconds = async () => {
    const { metrics } = await tools.send("Performance.getMetrics");
    return metrics.find(({ name }) => name === "ThreadTime").value;
  };
  let quickest = Infinity;
  for (let stretch = 0; stretch < 6; stretch++) {
    const before = await seconds();
    const count = await page.evaluate("runFor(200)");
    quickest = Math.min(quickest, (1000 * ((await seconds()) - before)) / count);
  }
  return quickest;
}

const models = process.argv.slice(2);
if (!existsSync(join(PEER, "node_modules"))) {
  execFileSync("npm", ["install", "--ignore-scripts", "--prefix", PEER, "onnxruntime-web@1.31.1"]);
}
const folders = {
  limbic: join(PACKAGE, "dist/lib"),
  ort: join(PEER, "node_modules/onnxruntime-web/dist"),
};
const server = createServer(async (request, response) => {
  const [, folder, name] = request.url.split("/");
  const path = folder === "model" ? models[name] : folders[folder] && join(folders[folder], name);
  response.setHeader("Content-Type", TYPES[extname(request.url)] ?? "text/html");
  response.end(path ? await readFile(path) : "");
});
await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
const executablePath = execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
const env = { ...process.env, DBUS_SYSTEM_BUS_ADDRESS: "unix:path=/dev/null" };
const browser = await chromium.launch({ executablePath, env });

console.log(
  `Chromium ${browser.version()}, the best of ${TURNS} turns: Limbic, then onnxruntime-web`,
);
for (const [index, path] of models.entries()) {
  const { card } = await Model.load(path);
  const shape = [1, card.electrodes.length, Math.round(card.window * card.rate)];
  const turns = { limbic: [], ort: [] };
  for (let turn = 0; turn < TURNS; turn++) {
    for (const engine of Object.keys(turns)) {
      const page = await browser.newPage();
      await page.goto(`http://127.0.0.1:${server.address().port}/`);
      const opening = await page.evaluate(answerFirst, { engine, model: `/model/${index}`, shape });
      turns[engine].push({ ...opening, window: await timeWindow(page) });
      await page.close();
    }
  }
  const best = (key, scale) =>
    Object.values(turns).map((all) => Math.round(scale * Math.min(...all.map((one) => one[key]))));
  const difference = Math.abs(turns.limbic[0].answer - turns.ort[0].answer).toExponential(0);
  console.log(
    `${path}: first answer ${best("first", 1).join(" and ")} ms,`,
    `a window ${best("window", 1000).join(" and ")} µs, difference ${difference}`,
  );
}
await browser.close();
server.close();

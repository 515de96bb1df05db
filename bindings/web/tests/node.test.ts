import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { Model, Muse, type Row } from "limbic-eeg";

import {
  assertSameRows,
  DEMO_MODEL,
  FIXTURES,
  limbic,
  PACKAGE,
  parseRows,
  scratch,
  storedCases,
} from "./support.js";

const WEARABLE = join(FIXTURES, "format-2/wearable.onnx");
const RECORDING = join(FIXTURES, "format-2/recording.csv");
const { channels, expected, ...stored } = storedCases().find(({ model }) => model === WEARABLE)!;
const frames = Float32Array.from(stored.frames, (value) => value ?? NaN);

function rowsOf(model: Model, options = {}): Row[] {
  const stream = model.stream(channels, 128, options);
  return [...stream.push(frames), ...stream.finish()];
}

test("every kind of model file gives the rows of predict, in any chunks", async () => {
  for (const { model, channels, frames, expected } of storedCases()) {
    const stream = (await Model.load(model)).stream(channels, 128);
    const values = frames.map((value) => value ?? NaN);
    const rows = [];
    while (values.length > 0) rows.push(...stream.push(values.splice(0, 7 * channels.length)));
    assertSameRows([...rows, ...stream.finish()], expected, model);
  }
});

test("smoothing is that of predict", async () => {
  const smoothed = parseRows(limbic("predict", WEARABLE, RECORDING, "--smooth", "2"));
  assertSameRows(rowsOf(await Model.load(WEARABLE), { smooth: 2 }), smoothed, "smoothed");
});

test("calibration gives the command's model, with labels and without", async () => {
  const folder = scratch();
  const model = await Model.load(WEARABLE);
  const width = channels.length * 128;
  const trials = [
    { label: "negative", frames: frames.subarray(0, 6 * width) },
    { label: "positive", frames: frames.subarray(6 * width) },
  ];
  copyFileSync(RECORDING, join(folder, "r.csv"));
  writeFileSync(
    join(folder, "trials.csv"),
    "file,subject,label,start,end\nr.csv,1,negative,0,6\nr.csv,1,positive,6,\n",
  );
  const file = join(folder, "calibrated.onnx");
  limbic("calibrate", WEARABLE, folder, "--out", file);
  const refitted = parseRows(limbic("predict", file, RECORDING));
  assertSameRows(rowsOf(model.calibrate(channels, 128, trials)), refitted, "labelled");

  const stream = model.stream(channels, 128);
  stream.calibrate(10);
  assert.equal(stream.calibrating, 0);
  assert.equal(stream.push(frames)[0].quality, "calibrating");
  stream.finish();
  limbic(
    "stream",
    WEARABLE,
    "--from",
    RECORDING,
    "--speed",
    "max",
    "--calibrate",
    "10",
    "--save",
    file,
  );
  const recentred = parseRows(limbic("predict", file, RECORDING));
  writeFileSync(file, stream.model.toBytes());
  assertSameRows(parseRows(limbic("predict", file, RECORDING)), recentred, "unlabelled");
  assertSameRows(rowsOf(model), expected, "the original");
});

test("an unfamiliar signal is withheld or answered, with advice", async () => {
  const model = await Model.load(DEMO_MODEL);
  const loud = Float32Array.from({ length: 4 * 256 * 20 }, () => 3000 * (Math.random() - 0.5));
  const withholding = model.stream(model.card.electrodes, 256);
  assert.equal(withholding.unfamiliarAdvice, null);
  assert.ok(
    withholding.push(loud).every((row) => row.quality.startsWith("unfamiliar") && !row.label),
  );
  assert.match(withholding.unfamiliarAdvice!, /unfamiliar|unlike/);
  const answers = model.stream(model.card.electrodes, 256, { unfamiliar: "answer" }).push(loud);
  assert.ok(answers.length > 30 && answers.every((row) => row.label));
});

test("a wrong argument names its cause, and spoils nothing", async () => {
  const model = await Model.load(WEARABLE);
  const stream = model.stream(channels, 128);
  const mistakes: [() => unknown, RegExp][] = [
    [() => model.stream("F3" as never, 128), /channels is "F3"/],
    [() => model.stream(["F3", "é\ud800"], 128), /lacks F4 Cz/],
    [() => model.stream(channels, "128" as never), /rate is "128"/],
    [() => model.stream(channels, 0), /true rate/],
    [() => model.stream(channels, 128, { smoth: 4 } as never), /"smoth"/],
    [() => model.stream(channels, 128, { unfamiliar: "no" as never }), /"withhold" or "answer"/],
    [() => model.stream(channels, 128, { baseline: frames }), /without a baseline/],
    [() => model.predict([1, 2]), /whole windows/],
    [() => model.calibrate(channels, 128, [{ label: "glad", frames }]), /negative, positive/],
    [() => model.calibrate(channels, 128, []), /0 usable windows/],
    [() => stream.push([1]), /whole frames/],
    [() => stream.push([[1, 2, 3, 4]] as never), /flat array/],
    [() => stream.lose(-1), /whole number/],
    [() => stream.lose(2 ** 31), /longer than a day/],
    [() => stream.calibrate(NaN), /calibration cannot/],
  ];
  for (const [mistake, words] of mistakes) assert.throws(mistake, words);
  assertSameRows([...stream.push(frames), ...stream.finish()], expected, "after mistakes");
  assert.throws(() => stream.push(frames), /has finished/);
  await assert.rejects(Model.load(7 as never), /the model is 7/);
  await assert.rejects(Model.load("absent.onnx"), /cannot read absent.onnx/);
  await assert.rejects(Muse.connect(), /no Web Bluetooth/);
});

test("damaged files throw errors, and spoil no other model", async (context) => {
  const sound = await Model.load(WEARABLE);
  const whole = readFileSync(join(FIXTURES, "format-2/imported.onnx"));
  const messages: string[] = [];
  for (let at = 0; at < whole.length; at += 3) {
    const bytes = Uint8Array.from(whole);
    bytes[at] ^= 1 << (at % 8);
    await Model.load(bytes).catch(({ message }: Error) => messages.push(message));
  }
  assert.ok(messages.length > 200);
  for (const message of messages) assert.match(message, /again|Limbic|limbic import/);
  const traps = messages.filter((message) => message.includes("has stopped"));
  context.diagnostic(`${messages.length} refused, ${traps.length} by a trap, such as: ${traps[0]}`);
  assertSameRows(rowsOf(sound), expected, "beside damaged files");
});

test("memory is flat over a million windows", async (context) => {
  const instantiate = context.mock.method(WebAssembly, "instantiate");
  const stream = (await Model.load(WEARABLE)).stream(channels, 128, { smooth: 4 });
  const { exports } = await instantiate.mock.calls[0].result!;
  const bytes = (): number => (exports.memory as WebAssembly.Memory).buffer.byteLength;
  const run = (windows: number): void => {
    while (windows > 0) windows -= stream.push(frames).length + stream.lose(3).length;
  };
  run(10_000);
  const before = bytes();
  run(1_000_000);
  assert.equal(bytes(), before);
  context.diagnostic(`${before} bytes`);
});

test("the packed package runs its README's example outside the checkout", () => {
  const cwd = scratch();
  const run = (program: string, ...words: string[]): string =>
    execFileSync(program, words, { cwd, encoding: "utf8", stdio: "pipe" }).trim();
  writeFileSync(join(cwd, "package.json"), "{}");
  run("npm", "install", "--offline", "--no-audit", `./${run("npm", "pack", PACKAGE)}`);
  const example = /```js\n(.*?)```/s.exec(readFileSync(join(PACKAGE, "README.md"), "utf8"))![1];
  assert.ok(example.trim().split("\n").length <= 10);
  writeFileSync(join(cwd, "example.mjs"), example);
  copyFileSync(DEMO_MODEL, join(cwd, "model.onnx"));
  assert.match(run("node", "example.mjs"), /^1 \S+ \S+\n1\.5 /);
  assert.match(run("npx", "--offline", "limbic-eeg", "--help"), /Usage/);
});

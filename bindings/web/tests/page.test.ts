import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { extname, join } from "node:path";
import { after, test } from "node:test";

import type { Page } from "playwright-core";

import { launch, serve } from "./browser.js";
import { look, PHONE, save, sees } from "./screens.js";
import { simulatedCsv } from "./simulated.js";
import { assertSameRows, DEMO_MODEL, limbic, PACKAGE, parseRows, scratch } from "./support.js";

const [browser, server] = await Promise.all([launch(), serve()]);
after(() => browser.close().finally(server.stop));
const folder = scratch();

function file(name: string, content: string | Uint8Array): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

function press(page: Page, name: string): Promise<void> {
  return page.getByRole("button", { name }).press("Enter");
}

async function replaying(model: string, recording: string): Promise<Page> {
  const page = await browser.newPage(PHONE);
  await page.goto(server.address);
  await page.setInputFiles("#model-file", model);
  await sees(page, "Classes:");
  await page.setInputFiles("#recording-file", recording);
  await sees(page, "The last minute");
  return page;
}

test("the demo runs by keyboard from a folder of a static host, and stays in it", async () => {
  const page = await browser.newPage(PHONE);
  const strays: string[] = [];
  await page.context().route("**/*", (route) => {
    const { pathname } = new URL(route.request().url());
    if (!pathname.startsWith("/eeg/")) strays.push(pathname);
    const path = join(PACKAGE, "dist", pathname.replace("/eeg/", ""));
    return extname(path) ? route.fulfill({ path }) : route.fulfill({ body: "" });
  });
  await page.goto(`${server.address}eeg/index.html`);
  await sees(page, "no Bluetooth");
  await sees(page, "not a medical device");
  await look(page, "start");
  for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  await sees(page, "Simulated:");
  await sees(page, "0:08");
  assert.equal(await page.textContent("#answer"), "calm");
  await look(page, "demo");
  await page.emulateMedia({ colorScheme: "dark" });
  await page.setViewportSize({ width: 1100, height: 800 });
  await sees(page, "0:09");
  await look(page, "demo-dark-wide");

  const reaches = (address: string): Promise<boolean> =>
    fetch(address).then(
      () => true,
      () => false,
    );
  for (const outside of [
    `${server.address}other`,
    server.address.replace("127.0.0.1", "localhost"),
  ]) {
    assert.equal(await page.evaluate(reaches, outside), false);
    assert.equal(await page.workers()[0].evaluate(reaches, outside), false);
  }
  assert.deepEqual(strays, []);
  await page.close();
});

test("a replay gives predict's rows, and says why an answer is withheld", async () => {
  const lines = simulatedCsv(2)
    .trim()
    .split("\n")
    .map((line) => line.split(","));
  for (const cells of lines.slice(1000, 1300)) cells.fill("", 1, 5);
  for (const cells of lines.slice(2000, 2600)) cells[2] = "5";
  for (const cells of lines.slice(-1000)) cells[1] = String(30 * Number(cells[1]));
  const recording = file("faults.csv", lines.map((cells) => cells.join(",")).join("\n"));
  const page = await replaying(DEMO_MODEL, recording);
  await press(page, "Skip to the end");
  await sees(page, "ended at");
  await sees(page, "unlike anything that the model learned from");
  await look(page, "unfamiliar");
  const ours = parseRows(readFileSync(await save(page, "Answers"), "utf8"));
  assertSameRows(ours, parseRows(limbic("predict", DEMO_MODEL, recording)), "the replay");
  await page.close();
});

test("a cued round gives a model and a labelled recording, and names stay text", async () => {
  // It is as long as "excited", so that the file stays whole.
  const name = "=<b>a,b";
  const renamed = readFileSync(DEMO_MODEL, "latin1").replaceAll('"excited"', `"${name}"`);
  const model = file("named.onnx", Buffer.from(renamed, "latin1"));
  const page = await replaying(model, file("long.csv", simulatedCsv(6)));
  await press(page, "Cued round");
  await sees(page, "Next, in");
  await look(page, "cue");
  await press(page, "Skip to the end");
  await sees(page, "Calibrated on 2 trials");
  await sees(page, "ended at");
  await look(page, "calibrated");
  assert.equal(await page.locator("b").count(), 0);
  assert.match(readFileSync(await save(page, "Answers"), "utf8"), /,"'=<b>a,b",/);
  assert.match(limbic("inspect", await save(page, "Calibrated model"), "--json"), /refit/);
  limbic("train", await save(page, "Recording"), "--out", join(folder, "run"), "--epochs", "1");
  const card = JSON.parse(limbic("inspect", join(folder, "run/model.onnx"), "--json")) as {
    classes: string[];
  };
  assert.deepEqual(card.classes.sort(), [name, "calm"]);
  await page.close();
});

test("calibration without cues can be cancelled, and finished", async () => {
  const page = await replaying(DEMO_MODEL, file("long.csv", simulatedCsv(6)));
  await press(page, "Without cues");
  await sees(page, "learning your usual signal");
  await look(page, "calibrating");
  await press(page, "Cancel");
  await sees(page, "as it was");
  await press(page, "Without cues");
  await sees(page, "% done");
  await press(page, "Skip to the end");
  await sees(page, "ended at");
  assert.match(limbic("inspect", await save(page, "Calibrated model"), "--json"), /re-centred/);
  await page.close();
});

test("wrong files are explained, and a dropped model is taken", async () => {
  const page = await browser.newPage(PHONE);
  await page.goto(server.address);
  await page.setInputFiles("#model-file", file("notes.onnx", "notes"));
  await sees(page, "not a whole ONNX model");
  await look(page, "error");
  await page.evaluate(
    (bytes) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(bytes)], "dropped.onnx"));
      dispatchEvent(new DragEvent("drop", { dataTransfer }));
    },
    [...readFileSync(DEMO_MODEL)],
  );
  await sees(page, "Classes:");
  for (const [content, words] of [
    ["a,b\n1,2", "names no electrodes"],
    ["TP9\n1", "no column called time"],
    ["time,TP9\n0,x", "for a number"],
    ["time,Cz\n0,1\n0.01,2", "lacks TP9"],
  ]) {
    await page.setInputFiles("#recording-file", file("wrong.csv", content));
    await sees(page, words);
  }
  await page.close();
});

// Packets go through Chromium's own Bluetooth code and the page, and must give predict's rows.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test, type TestContext } from "node:test";
import { setTimeout } from "node:timers/promises";

import type * as Limbic from "limbic-eeg";
import type { Page } from "playwright-core";

import { Simulator } from "../dist/page/simulator.js";
import { launch, serve, start } from "./browser.js";
import { look, PHONE, save, sees } from "./screens.js";
import { assertSameRows, DEMO_MODEL, limbic, PACKAGE, parseRows, scratch } from "./support.js";

const COUNTERS = 400;
/** It wraps on the way. */
const FIRST_COUNTER = 65_500;
const signal = new Simulator().frames(12 * COUNTERS);

interface Packet {
  index: number;
  characteristic: string;
  bytes: number[];
  /** The microvolts that it carries, by their place in the signal. */
  values: Map<number, number>;
}

function classic(index: number): Packet[] {
  const counter = (FIRST_COUNTER + index) & 0xffff;
  return [3, 2, 0, 1].map((electrode) => {
    const places = Array.from({ length: 12 }, (_, at) => 4 * (12 * index + at) + electrode);
    const steps = places.map((place) => Math.round(signal[place] / 0.48828125));
    const hex = steps.map((step) => (step + 2048).toString(16).padStart(3, "0")).join("");
    const bytes = [counter >> 8, counter & 0xff, ...Buffer.from(hex, "hex")];
    const values = new Map(places.map((place, at) => [place, steps[at] * 0.48828125]));
    return { index, characteristic: `0${3 + electrode}`, bytes, values };
  });
}

function athena(index: number): Packet[] {
  const counter = (FIRST_COUNTER + index) & 0xffff;
  const bytes = [108, counter & 0xff, counter >> 8, 0, 0, 0, 0, 0, 0];
  const values = new Map<number, number>();
  for (let part = 3 * index; part < 3 * index + 3; part++) {
    let packed = 0n;
    for (let place = 16 * part + 15; place >= 16 * part; place--) {
      const step = Math.round((signal[place] * 16383) / 1450);
      values.set(place, (step * 1450) / 16383);
      packed = (packed << 14n) | BigInt(step + 8192);
    }
    bytes.push(0x11, part & 0xff, 0, 0, 0);
    bytes.push(...Buffer.from(packed.toString(16).padStart(56, "0"), "hex").reverse());
  }
  return [{ index, characteristic: "13", bytes, values }];
}

/** Plays the packets with losses and a disconnection. `expected` waits for their end. */
async function headset(
  context: TestContext,
  pack: (index: number) => Packet[],
): Promise<{
  page: Page;
  expected: () => Promise<Limbic.Row[]>;
  commands: () => string;
}> {
  const folder = scratch();
  const all = Array.from({ length: COUNTERS }, (_, index) => pack(index)).flat();
  const isLost = ({ index, characteristic }: Packet): boolean =>
    index === 40 || (index >= 80 && index < 90 && ["04", "13"].includes(characteristic));
  const packets: (Packet | null)[] = all.filter((packet) => !isLost(packet));
  packets.splice(30, 0, packets[28]);
  packets.splice(
    packets.findIndex((packet) => packet?.index === 150),
    0,
    null,
  );
  const lines = packets.map((packet) =>
    packet
      ? `${0.5 + (packet.index * 12) / 256} ${packet.characteristic} ${Buffer.from(packet.bytes).toString("hex")}`
      : `${0.5 + (150 * 12) / 256} drop -`,
  );
  writeFileSync(join(folder, "packets"), lines.join("\n"));

  const address = `unix:path=${join(folder, "bus")}`;
  const bus = await start("dbus-daemon", [
    "--session",
    "--nofork",
    "--print-address",
    `--address=${address}`,
  ]);
  const bluez = await start(process.env.LIMBIC_PYTHON!, [
    join(PACKAGE, "tests/fake_bluez.py"),
    address,
    join(folder, "packets"),
  ]);
  const [browser, server] = await Promise.all([launch(address), serve(DEMO_MODEL)]);
  context.after(() =>
    browser.close().finally(() => [bluez, bus, server].forEach(({ stop }) => stop())),
  );
  const page = await browser.newPage(PHONE);
  const tools = await page.context().newCDPSession(page);
  await tools.send("DeviceAccess.enable");
  tools.on("DeviceAccess.deviceRequestPrompted", ({ id, devices: [device] }) => {
    // The list is offered again as it changes, and only the first choice counts.
    if (device)
      tools.send("DeviceAccess.selectPrompt", { id, deviceId: device.id }).catch(() => {});
  });
  await page.goto(server.address);

  const expected = async (): Promise<Limbic.Row[]> => {
    while (!bluez.said().includes("played"))
      await setTimeout(100, null, { signal: context.signal });
    await setTimeout(1000);
    const unsent = new Set(
      [...bluez.said().matchAll(/unsent (\d+)/g)].map((found) => Number(found[1])),
    );
    assert.ok(unsent.size > 10 && !unsent.has(packets.length - 1), "it never reconnected");
    const sent = new Map(
      packets.flatMap((packet, line) => (packet && !unsent.has(line) ? [...packet.values] : [])),
    );
    const csv = ["time,TP9,AF7,AF8,TP10"];
    for (let frame = 0; frame < 12 * COUNTERS; frame++) {
      csv.push(
        [frame / 256, ...[0, 1, 2, 3].map((at) => sent.get(4 * frame + at) ?? "")].join(","),
      );
    }
    writeFileSync(join(folder, "sent.csv"), csv.join("\n") + "\n");
    const rows = parseRows(limbic("predict", DEMO_MODEL, join(folder, "sent.csv")));
    for (const quality of ["ok", "bridged", "gap"])
      assert.ok(rows.some((row) => row.quality === quality));
    return rows;
  };
  const commands = (): string =>
    [...bluez.said().matchAll(/command (\S+)/g)].map((found) => found[1]).join(" ");
  return { page, expected, commands };
}

test("the page answers a Muse 2 as predict does", { timeout: 120_000 }, async (context) => {
  const { page, expected, commands } = await headset(context, classic);
  await sees(page, "Classes: calm");
  await look(page, "model-chosen");
  await page.getByRole("button", { name: "Connect a Muse" }).click();
  await sees(page, "Reconnecting");
  await look(page, "reconnecting");
  const rows = await expected();
  await page.getByRole("button", { name: "Stop" }).click();
  await sees(page, "ended at");
  await look(page, "headset-ended");
  const ours = parseRows(readFileSync(await save(page, "Answers"), "utf8"));
  context.diagnostic(`${rows.length} rows within ${assertSameRows(ours, rows, "the page")}`);
  const recording = await save(page, "Recording");
  assertSameRows(parseRows(limbic("predict", DEMO_MODEL, recording)), rows, "its recording");
  assert.equal(commands(), "h p21 s d h p21 s d");
});

test("the package answers an Athena as predict does", { timeout: 120_000 }, async (context) => {
  const { page, expected, commands } = await headset(context, athena);
  await page.getByRole("heading", { name: "Limbic" }).click();
  const running = await page.evaluateHandle(async (library) => {
    const { Model, Muse } = (await import(library)) as typeof Limbic;
    const model = await Model.load("model.onnx");
    const muse = await Muse.connect();
    const collect = async (): Promise<Limbic.Row[]> => {
      const rows = [];
      for await (const row of muse.rows(model)) rows.push(row);
      return rows;
    };
    return { muse, rows: collect() };
  }, "/lib/index.js");
  const rows = await expected();
  const ours = await running.evaluate(({ muse, rows }) => (muse.disconnect(), rows));
  context.diagnostic(`${rows.length} rows within ${assertSameRows(ours, rows, "the package")}`);
  assert.match(commands(), /^(v4 s h p21 dc001 dc001 L1 ?){2}$/);
});

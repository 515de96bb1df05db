// Joins the page's controls to what they do.

import { type Card, Muse } from "../lib/index.js";
import { ask, FOLDER } from "./backstage.js";
import { button, download, element, notice, say } from "./dom.js";
import { Live } from "./live.js";
import type { Update } from "./protocol.js";
import { demo, headset, replay, type Source } from "./sources.js";
import { summary } from "./words.js";

const RECENTRE_SECONDS = 60;
const DEMO_MODEL = new URL("demo.onnx", FOLDER).href;
const hasBluetooth = "bluetooth" in navigator;

let model: { card: Card; isDemo: boolean } | undefined;
let live: Live | undefined;
let isBusy = false;
/** Whether leaving would lose a real headset's signal. */
let isUnsaved = false;

/** Does what the user asked for, and shows why if that fails. */
function attempt(what: string, work: () => Promise<void>): void {
  notice("error", null);
  work().catch(({ message }: Error) =>
    notice("error", `${what}: ${message.replace(/^model: /, "")}`),
  );
}

/** The same for a step of the setup, during which no other can begin. */
function prepare(what: string, work: () => Promise<void>): void {
  if (isBusy || live) return;
  setBusy(true);
  attempt(what, () => work().finally(() => setBusy(false)));
}

function setBusy(busy: boolean): void {
  isBusy = busy;
  element("setup").ariaBusy = String(busy);
  button("connect").disabled = !model || !hasBluetooth;
  button("choose-recording").disabled = !model;
  button("choose-model").classList.toggle("main", !model);
}

async function load(name: string, source: Uint8Array | string): Promise<void> {
  const label = element("model-summary");
  const earlier = label.textContent;
  say(label, `Loading ${name}…`);
  try {
    model = { card: await ask("load", source), isDemo: source === DEMO_MODEL };
  } catch (error) {
    say(label, earlier);
    throw error;
  }
  say(label, summary(name, model.card));
  label.classList.add("loaded");
}

async function begin(source: Source, isSimulated = false): Promise<void> {
  const { card, isDemo } = model!;
  try {
    await ask("start", { electrodes: source.electrodes, rate: source.rate });
  } catch (error) {
    source.stop();
    throw error;
  }
  const warning = isSimulated
    ? "Simulated: this signal comes from a program, not from a person."
    : "The demo's model knows only simulated signals, so its answers mean nothing here.";
  notice("simulated", isDemo ? warning : null);
  const session = (live = new Live(card, source));
  showPage("live");
  attempt("The signal has stopped", () => session.run().finally(() => button("again").focus()));
  button("stop").focus();
  void keepAwake();
}

function showPage(page: "setup" | "live"): void {
  element("setup").hidden = page !== "setup";
  element("live").hidden = page !== "live";
  scrollTo(0, 0);
}

/** A phone whose screen goes off soon stops the page. Without the lock, all else still works. */
async function keepAwake(): Promise<void> {
  if (!live || document.hidden) return;
  const lock = await navigator.wakeLock?.request("screen").catch(() => undefined);
  button("again").addEventListener("click", () => void lock?.release(), { once: true });
}

function openModel(file: File): void {
  prepare(`Cannot use ${file.name}`, async () =>
    load(file.name, new Uint8Array(await file.arrayBuffer())),
  );
}

function openRecording(file: File): void {
  prepare(`Cannot replay ${file.name}`, async () => {
    if (!model) throw new Error("there is no model yet. Choose one first");
    const recording = await ask("parse", file);
    await begin(replay(file.name, recording, recording.blocks));
  });
}

async function connect(): Promise<void> {
  say(button("connect"), "Connecting…");
  try {
    await begin(headset(await Muse.connect()));
    isUnsaved = true;
  } catch (error) {
    const { name, message } = error as Error;
    if (name !== "NotFoundError") throw error;
    throw new Error(`${message} Turn on the Muse and Bluetooth, and try again.`, {
      cause: error,
    });
  } finally {
    say(button("connect"), "Connect a Muse");
  }
}

function onFile(buttonId: string, inputId: string, open: (file: File) => void): void {
  const input = element<HTMLInputElement>(inputId);
  button(buttonId).onclick = () => input.click();
  input.onchange = () => {
    if (input.files?.[0]) open(input.files[0]);
    // The same file can then be chosen again.
    input.value = "";
  };
}

function onCalibration(id: string, request: () => Promise<Update>): void {
  button(id).onclick = () =>
    attempt("Cannot calibrate", async () => {
      say(element("calibration"), "");
      live?.take(await request());
      live?.draw();
      element("cue").focus();
    });
}

function onSave(kind: "rows" | "recording" | "model", name: string): void {
  button(`save-${kind}`).onclick = () =>
    attempt("Cannot download", async () => {
      download(await ask("file", kind), name);
      if (kind === "recording" && button("stop").hidden) isUnsaved = false;
    });
}

onFile("choose-model", "model-file", openModel);
onFile("choose-recording", "recording-file", openRecording);
onCalibration("round", () => ask("beginRound"));
onCalibration("recentre", () => ask("recentre", RECENTRE_SECONDS));
onCalibration("cancel", () => ask("cancel"));
onSave("rows", "answers.csv");
onSave("recording", "recording.csv");
onSave("model", "calibrated.onnx");

button("connect").onclick = () => prepare("No headset", connect);
button("demo").onclick = () =>
  prepare("Cannot start the demo", async () => {
    await load("The demo's model, trained on simulated signals", DEMO_MODEL);
    await begin(demo(), true);
  });
button("skip").onclick = () => live?.source.skip?.();
button("stop").onclick = () => live?.source.stop();
button("again").onclick = () => {
  if (isUnsaved && !confirm("You have not downloaded the recording. Discard it?")) return;
  isUnsaved = false;
  live = undefined;
  notice("error", null);
  showPage("setup");
  button("choose-model").focus();
};

addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  const file = event.dataTransfer?.files[0];
  if (file) (/\.(csv|txt)$/i.test(file.name) ? openRecording : openModel)(file);
});
addEventListener("beforeunload", (event) => {
  if (isUnsaved) event.preventDefault();
});
addEventListener("resize", () => live?.draw());
matchMedia("(prefers-color-scheme: dark)").onchange = () => live?.draw();
document.addEventListener("visibilitychange", () => void keepAwake());

element("no-bluetooth").hidden = hasBluetooth;
if (new URLSearchParams(location.search).has("model")) {
  prepare("Cannot use model.onnx", () => load("model.onnx", new URL("model.onnx", FOLDER).href));
}

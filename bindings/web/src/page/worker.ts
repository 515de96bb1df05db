// Runs the model away from the page's thread, so that it never holds up drawing.

import { Model } from "../lib/index.js";
import { Instance } from "../lib/instance.js";
import { encode } from "../lib/text.js";
import { parseRecording } from "./csv-reader.js";
import type { Calls, Reply, Request } from "./protocol.js";
import { Session } from "./session.js";

// The page calls `load` before `start`, and `start` before the rest.
let model: Model;
let session: Session;

const calls: Calls = {
  async load(source) {
    model = await Model.load(source);
    return model.card;
  },
  async parse(file) {
    const instance = await Instance.start();
    const isElectrode = (name: string): boolean =>
      instance.call("web_is_electrode", encode(name)) !== 0;
    return parseRecording(await file.text(), isElectrode);
  },
  async start(signal) {
    session = new Session(model, signal, await Instance.start());
  },
  push: (block) => session.push(block),
  finish: () => session.finish(),
  recentre: (seconds) => session.recentre(seconds),
  beginRound: () => session.beginRound(),
  cancel: () => session.cancel(),
  file: (kind) => session.file(kind),
};

async function answer({ name, argument }: Request): Promise<Reply> {
  try {
    return { value: await calls[name](argument as never) };
  } catch (error) {
    return { error: (error as Error).message };
  }
}

// Replies go in the order of the requests, which is how the page pairs them.
let turn = Promise.resolve();
addEventListener("message", ({ data }: MessageEvent<Request>) => {
  turn = turn.then(async () => postMessage(await answer(data)));
});

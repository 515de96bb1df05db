// The page's side of the worker, and the policy that confines both to the page's folder.

import type { Calls, Reply } from "./protocol.js";

export const FOLDER = new URL("..", import.meta.url);

// The policy in the HTML can name only the whole site, since it cannot know the folder.
const policy = document.createElement("meta");
const folder = FOLDER.href.replaceAll(";", "%3B").replaceAll(",", "%2C");
policy.httpEquiv = "Content-Security-Policy";
policy.content = `default-src ${folder} blob: 'wasm-unsafe-eval'`;
document.head.append(policy);

// A worker inherits those policies only if it starts from a blob.
const opening = `import ${JSON.stringify(new URL("worker.js", import.meta.url))};`;
const script = URL.createObjectURL(new Blob([opening], { type: "text/javascript" }));
const worker = new Worker(script, { type: "module" });
const awaited: ((reply: Reply) => void)[] = [];
let failure: Reply | undefined;

worker.onmessage = ({ data }: MessageEvent<Reply>) => awaited.shift()?.(data);
worker.onerror = () => {
  failure = { error: "the page could not start its model runner. Reload, or update the browser" };
  for (const settle of awaited.splice(0)) settle(failure);
};

/** Calls a function in the worker. */
export async function ask<Name extends keyof Calls>(
  name: Name,
  ...[argument]: Parameters<Calls[Name]>
): Promise<Awaited<ReturnType<Calls[Name]>>> {
  worker.postMessage({ name, argument });
  const reply = failure ?? (await new Promise<Reply>((settle) => awaited.push(settle)));
  if ("error" in reply) throw new Error(reply.error);
  return reply.value as Awaited<ReturnType<Calls[Name]>>;
}

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";

import { type Browser, chromium } from "playwright-core";

import { PACKAGE } from "./support.js";

/** A bus that does not exist, so that no test meets the machine's own Bluetooth. */
const NO_BUS = "unix:path=/dev/null";

/** With the address of a private bus, it has Web Bluetooth through that. */
export function launch(bus?: string): Promise<Browser> {
  const executablePath = execFileSync("which", [process.env.CHROMIUM ?? "chromium"], {
    encoding: "utf8",
  }).trim();
  return chromium.launch({
    executablePath,
    args: [
      "--disable-gpu",
      "--disable-quic",
      bus ? "--enable-features=WebBluetooth" : "--disable-blink-features=WebBluetooth",
    ],
    env: { ...process.env, DBUS_SYSTEM_BUS_ADDRESS: bus ?? NO_BUS },
  });
}

/** Starts a program, and waits for the first thing that it prints. */
export async function start(
  program: string,
  words: string[],
): Promise<{ said: () => string; stop: () => void }> {
  const child = spawn(program, words, { stdio: ["ignore", "pipe", "inherit"] });
  let said = "";
  child.stdout.on("data", (data) => (said += String(data)));
  process.on("exit", () => child.kill());
  await once(child.stdout, "data", { signal: AbortSignal.timeout(60_000) });
  return { said: () => said, stop: () => child.kill() };
}

/** Runs the package's own server. */
export async function serve(...model: string[]): Promise<{ address: string; stop: () => void }> {
  const server = await start("node", [join(PACKAGE, "dist/serve.js"), "--port", "0", ...model]);
  return { address: /http\S+/.exec(server.said())![0], stop: server.stop };
}

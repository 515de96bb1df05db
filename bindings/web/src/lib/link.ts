// One Web Bluetooth connection to a Muse: its characteristics and commands.

import { encode } from "./text.js";

export const SERVICE = 0xfe8d;
const CONTROL = 0x01;
const ELECTRODES = [0x03, 0x04, 0x05, 0x06];
const ATHENA = 0x13;
/** Halt, choose four electrodes, ask for the status, and start. */
const CLASSIC_START = ["h", "p21", "s", "d"];
const ATHENA_START = ["v4", "s", "h", "p21", "dc001", "dc001", "L1"];
const COMMAND_PAUSE_MS = 50;
/** Some older Muse S have the Athena's characteristic, but ignore its commands. */
const ATHENA_PATIENCE_MS = 3000;

export type OnPacket = (characteristic: number, packet: Uint8Array, seconds: number) => void;

export function pause(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Connects and starts the EEG. Packets are passed on until `ended` is aborted. */
export async function link(
  server: BluetoothRemoteGATTServer,
  onPacket: OnPacket,
  ended: AbortSignal,
): Promise<void> {
  await server.connect();
  const all = await (await server.getPrimaryService(SERVICE)).getCharacteristics();
  const find = (number: number): BluetoothRemoteGATTCharacteristic | undefined =>
    all.find(({ uuid }) => uuid === uuidOf(number));
  const control = find(CONTROL);
  const sources = [...ELECTRODES, ATHENA].filter(find);
  if (!control || sources.length === 0) throw new Error("it does not offer a Muse's EEG");

  let hasSent = false;
  await control.startNotifications();
  for (const number of sources) {
    const source = find(number)!;
    const onChange = (event: Event): void => {
      const { buffer, byteOffset, byteLength } = source.value!;
      hasSent = true;
      // Unlike an event's own time, this runs on while a phone sleeps.
      const seconds = (Date.now() - (performance.now() - event.timeStamp)) / 1000;
      onPacket(number, new Uint8Array(buffer, byteOffset, byteLength), seconds);
    };
    source.addEventListener("characteristicvaluechanged", onChange, { signal: ended });
    await source.startNotifications();
  }

  if (sources.includes(ATHENA)) {
    await send(control, ATHENA_START);
    if (sources.length === 1) return;
    for (let waited = 0; !hasSent && waited < ATHENA_PATIENCE_MS; waited += COMMAND_PAUSE_MS) {
      await pause(COMMAND_PAUSE_MS);
    }
    if (hasSent) return;
  }
  await send(control, CLASSIC_START);
}

function uuidOf(number: number): string {
  return `273e00${number.toString(16).padStart(2, "0")}-4c4d-454d-96be-f03bac821358`;
}

/** A command is its length, its text and a newline. */
async function send(control: BluetoothRemoteGATTCharacteristic, commands: string[]): Promise<void> {
  for (const command of commands) {
    await pause(COMMAND_PAUSE_MS);
    const text = encode(`${command}\n`).subarray(0, -1);
    await control.writeValueWithoutResponse(Uint8Array.of(text.length, ...text));
  }
}

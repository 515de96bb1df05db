// A labelled recording of the demo's wearer. The demo's model is made with:
//   node build/simulated.js > demo.csv && limbic train demo.csv --out run

import { fileURLToPath } from "node:url";

import { SIMULATED, Simulator } from "../dist/page/simulator.js";

export function simulatedCsv(trials: number): string {
  const simulator = new Simulator();
  const lines = [`time,${SIMULATED.electrodes.join(",")},label`];
  for (let trial = 0; trial < trials; trial++) {
    simulator.mood = trial % 2 === 0 ? "calm" : "excited";
    for (let frame = 0; frame < 15 * SIMULATED.rate; frame++) {
      const cells = Array.from(simulator.frames(1), (value) => value.toFixed(3));
      lines.push([(lines.length - 1) / SIMULATED.rate, ...cells, simulator.mood].join(","));
    }
  }
  return `${lines.join("\n")}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) process.stdout.write(simulatedCsv(20));

// `node bench.js <folder with the wasm build>` prints, as JSON, the median nanoseconds for one step
// of each shape on each engine that agrees with Scopeloom.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

import { build } from "./shapes.js";

/** @typedef {{ run(steps: number): number }} Workload */

/**
 * @type {{
 *   initSync(options: { module: Uint8Array }): void,
 *   engines(): string[],
 *   shapes(): string[],
 *   Built: new (engine: number, shape: string) => Workload,
 * }}
 */
const wasm = await import(pathToFileURL(join(process.argv[2], "benches.js")).href);
wasm.initSync({ module: readFileSync(join(process.argv[2], "benches_bg.wasm")) });

/** @type {(workload: Workload, steps: number) => number} */
function milliseconds(workload, steps) {
  const start = performance.now();
  workload.run(steps);
  return performance.now() - start;
}

/** Warms the compiler up, and finds how many steps take about 10 ms. @type {(workload: Workload) => number} */
function calibrate(workload) {
  let steps = 16;
  for (let round = 0; round < 12; round++) {
    steps = Math.ceil(Math.min(steps * 8, (steps * 10) / milliseconds(workload, steps)));
  }
  return steps;
}

/** @type {Record<string, Record<string, number>>} */
const results = {};
for (const shape of wasm.shapes()) {
  console.error(`timing ${shape}`);
  /** @type {{ name: string, workload: Workload }[]} */
  const all = wasm.engines().map((name, at) => ({ name, workload: new wasm.Built(at, shape) }));
  all.push({ name: "alien-signals (npm)", workload: build(shape) });
  const sums = all.map(({ workload }) => workload.run(500));
  const timed = all
    .filter((_, at) => sums[at] === sums[0])
    .map(({ name, workload }) => ({ name, workload, steps: calibrate(workload) }));
  // In turns, so that a slow moment falls on all alike.
  const rounds = Array.from({ length: 21 }, () =>
    timed.map(({ workload, steps }) => (milliseconds(workload, steps) * 1e6) / steps),
  );
  results[shape] = Object.fromEntries(
    timed.map(({ name }, at) => [name, rounds.map((round) => round[at]).toSorted((a, b) => a - b)[10]]),
  );
}
console.log(JSON.stringify(results));

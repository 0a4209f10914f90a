// `node cache.js <folder with the wasm build>` prints, as JSON, the median nanoseconds for each of the
// workloads in `src/cache.rs`, on Scopeloom and on TanStack Query.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

import { QueryClient, QueryObserver, environmentManager } from "@tanstack/query-core";

/** @typedef {{ fill(): unknown, read(): number, mount(): number, invalidate(): unknown }} Cache */

/** @type {{ initSync(options: { module: Uint8Array }): void, Cache: new () => Cache }} */
const wasm = await import(pathToFileURL(join(process.argv[2], "benches.js")).href);
wasm.initSync({ module: readFileSync(join(process.argv[2], "benches_bg.wasm")) });

const HOUR = 3_600_000;
const few = Array.from({ length: 1000 }, (_, key) => key);
const many = Array.from({ length: 10_000 }, (_, key) => key);

environmentManager.setIsServer(() => false);
const client = new QueryClient({ defaultOptions: { queries: { staleTime: HOUR, gcTime: HOUR } } });
const options = (/** @type {number} */ key) => ({ queryKey: ["member", key], queryFn: async () => key });

/** @type {Cache} */
const theirs = {
  fill: () => Promise.all(many.map((key) => client.prefetchQuery(options(key)))),
  read: () => few.reduce((sum, key) => sum + Number(client.getQueryData(["member", key])), 0),
  mount() {
    const observers = few.map((key) => new QueryObserver(client, options(key)));
    const stops = observers.map((observer) => observer.subscribe(() => {}));
    const sum = observers.reduce((sum, observer) => sum + Number(observer.getCurrentResult().data), 0);
    stops.forEach((stop) => stop());
    return sum;
  },
  invalidate: () => client.invalidateQueries({ queryKey: ["member"] }),
};

const caches = Object.entries({ scopeloom: new wasm.Cache(), "query-core": theirs });
/** @type {Record<string, Record<string, number>>} */
const results = {};
for (const workload of /** @type {const} */ (["read", "mount", "invalidate", "invalidate and load"])) {
  /** @type {number[][]} */
  const times = caches.map(() => []);
  // In turns, so that a slow moment falls on both alike. The first 20 rounds warm the compiler up.
  for (let round = 0; round < 41; round++) {
    for (const [at, [, cache]] of caches.entries()) {
      if (round === 0 || workload === "invalidate") await cache.fill();
      const start = performance.now();
      const sum = await cache[workload === "invalidate and load" ? "invalidate" : workload]();
      if (workload === "invalidate and load") await cache.fill();
      times[at].push((performance.now() - start) * 1e6);
      assert.equal(sum, workload.startsWith("invalidate") ? undefined : 499_500);
    }
  }
  results[workload] = Object.fromEntries(
    caches.map(([name], at) => [name, times[at].slice(20).toSorted((a, b) => a - b)[10]]),
  );
}
// Both have timers that would keep Node running.
process.stdout.write(JSON.stringify(results), () => process.exit());

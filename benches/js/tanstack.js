// Runs the scripts on standard input against TanStack Query, on a virtual clock, and prints what happened.
// `benches/tests/tanstack.rs` writes the scripts, runs them against Scopeloom, and compares.

import { readFileSync } from "node:fs";
import { setImmediate as microtasks } from "node:timers/promises";

import {
  QueryClient,
  QueryObserver,
  environmentManager,
  focusManager,
  notifyManager,
  onlineManager,
  timeoutManager,
} from "@tanstack/query-core";

/** @typedef {[action: string, argument: number]} Step */
/** @typedef {{ stale: number, keep: number, poll: number, steps: Step[] }} Script */

let [now, lastTimer] = [0, 0];
/** @type {Map<number, { due: number, run: () => void, every: number }>} */
const timers = new Map();

/** @param {() => void} run @param {number} delay @param {number} every */
function addTimer(run, delay, every) {
  timers.set(++lastTimer, { due: now + delay, run, every });
  return lastTimer;
}

/** @param {number} duration */
async function advance(duration) {
  const end = now + duration;
  for (;;) {
    await microtasks();
    const [id, timer] = [...timers].sort(([, a], [, b]) => a.due - b.due)[0] ?? [];
    if (id === undefined || !timer || timer.due > end) break;
    now = timer.due;
    if (timer.every) timer.due += timer.every;
    else timers.delete(id);
    timer.run();
  }
  now = end;
}

Date.now = () => 1e12 + now;
// Under Node it would take itself for a server, and neither retry, poll nor collect.
environmentManager.setIsServer(() => false);
notifyManager.setScheduler((run) => run());
timeoutManager.setTimeoutProvider({
  setTimeout: (run, delay) => addTimer(() => run(), delay, 0),
  setInterval: (run, delay) => addTimer(() => run(), delay, delay),
  clearTimeout: (id) => void timers.delete(Number(id)),
  clearInterval: (id) => void timers.delete(Number(id)),
});

/** @param {Script} script */
async function play({ stale, keep, poll, steps }) {
  timers.clear();
  now = 0;
  focusManager.setFocused(true);
  onlineManager.setOnline(true);
  const client = new QueryClient();
  client.mount();
  /** @type {Map<number, [QueryObserver<number>, () => void]>} */
  const mounted = new Map();
  /** @type {string[]} */
  const loads = [];
  /** @type {string[]} */
  const trace = [];
  /** @type {number[]} */
  const leftOut = [];
  const [failing, counts, dropped] = [new Set(), [0, 0, 0], [0, 0, 0]];

  /** @param {number} key @returns {Promise<number>} */
  const load = (key) => {
    const [fails, value] = [failing.has(key), (counts[key] = (counts[key] ?? 0) + 1)];
    loads.push(`${key} loads at ${now}`);
    return new Promise((done, fail) => addTimer(() => (fails ? fail(new Error()) : done(value)), 331 + key, 0));
  };

  /** @type {Record<string, (argument: number) => unknown>} */
  const actions = {
    mount(key) {
      if (mounted.has(key)) return;
      /** @type {QueryObserver<number>} */
      const observer = new QueryObserver(client, {
        queryKey: /** @type {readonly unknown[]} */ ([key]),
        queryFn: () => load(key),
        staleTime: stale,
        gcTime: keep,
        refetchInterval: poll || false,
      });
      mounted.set(key, [observer, observer.subscribe(() => {})]);
    },
    unmount(key) {
      mounted.get(key)?.[1]();
      mounted.delete(key);
    },
    wait: advance,
    fail: (key) => failing.add(key),
    mend: (key) => failing.delete(key),
    visible: (is) => focusManager.setFocused(Boolean(is)),
    online: (is) => onlineManager.setOnline(Boolean(is)),
    invalidate(key) {
      const state = client.getQueryState([key]);
      const isLost = state && state.fetchStatus !== "idle" && (state.data === undefined || !mounted.has(key));
      dropped[key] = state?.fetchStatus === "idle" ? 0 : (dropped[key] ?? 0) + 1;
      if (isLost || dropped[key] > 2) leftOut.push(trace.length);
      else void client.invalidateQueries({ queryKey: [key] });
    },
    invalidate_anyway: (key) => void client.invalidateQueries({ queryKey: [key] }),
  };

  for (const [action, argument] of steps) {
    await actions[action]?.(argument);
    await advance(0);
    const shown = [...mounted].map(([key, [observer]]) => {
      const { data, fetchStatus, isError } = observer.getCurrentResult();
      return `${key} shows ${data ?? "nothing"}, ${fetchStatus === "idle" && isError ? "failed" : fetchStatus}`;
    });
    trace.push([...loads.splice(0).sort(), ...shown.sort()].join("; "));
  }
  client.unmount();
  return [trace, leftOut];
}

const traces = [];
for (const script of JSON.parse(readFileSync(0, "utf8"))) traces.push(await play(script));
console.log(JSON.stringify(traces));

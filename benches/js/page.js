// Times the tables of `benches/pages`, each in a frame of its own, and checks each against a model.

const FRAMEWORKS = ["leptos", "dioxus", "yew"];
const STATES = ["ours", "own", "store"];

/** In milliseconds. */
const SLOW_ROUND = 15_000;

/** @typedef {{ id: number, edits: number }} Item */
/** @typedef {Record<string, number[]>} Samples */

/** How many rows a table makes at once. The frame that opens the others sets it. */
let size = 0;
/** Counts the work that a framework has queued. */
let queued = 0;

// All that a click leads to is made to happen in microtasks, so that no idle time is counted.
const queue = globalThis.queueMicrotask.bind(globalThis);
/** @param {() => void} job */
function counted(job) {
  queued += 1;
  queue(job);
  return 0;
}

/** Waits until no framework has queued anything for a few microtasks. */
async function settled() {
  for (let quiet = 0, seen = queued; quiet < 8; seen = queued) {
    await Promise.resolve();
    quiet = seen === queued ? quiet + 1 : 0;
  }
}

/** What the table in this frame must show. */
class Model {
  /** @type {Item[]} */
  items = [];
  lastId = 0;
  selected = 0;

  /** @param {number} count */
  add(count) {
    for (let made = 0; made < count; made++) this.items.push({ id: ++this.lastId, edits: 0 });
  }

  /** @param {string} operation */
  check(operation) {
    let row = document.querySelector("tbody")?.firstElementChild;
    for (const { id, edits } of this.items) {
      const text = `${id}the row of ${id}${"!".repeat(edits)}`;
      if (row?.textContent !== text || (row.className === "danger") !== (id === this.selected)) {
        throw new Error(`${location.search}, after ${operation}: ${row?.outerHTML} is not ${text}`);
      }
      row = row.nextElementSibling;
    }
    if (row) throw new Error(`${location.search}, after ${operation}: a row too many`);
  }
}

const model = new Model();

/**
 * Each operation: how often it is timed in a round, and what it clicks and then expects.
 * @type {[string, number, (turn: number) => string][]}
 */
const OPERATIONS = [
  ["create", 1, () => (model.add(size), "#Create")],
  ["replace", 1, () => ((model.items = []), model.add(size), "#Create")],
  ["edit one", 5, () => (model.items[model.items.length >> 1].edits++, "#EditOne")],
  ["edit every 10th", 3, () => (model.items.forEach((item, at) => at % 10 || item.edits++), "#EditTenth")],
  ["select", 5, (turn) => ((model.selected = model.items[turn + 2].id), link(turn + 2, 2))],
  ["swap", 3, () => (swap(model.items, 1, model.items.length - 2), "#Swap")],
  ["remove one", 3, (turn) => (model.items.splice(turn + 9, 1), link(turn + 9, 3))],
  ["push one", 3, () => (model.add(1), "#Push")],
  ["append a tenth", 1, () => (model.add(size / 10), "#Append")],
  ["clear", 1, () => ((model.items = []), "#Clear")],
];

/** @type {(at: number, column: number) => string} */
const link = (at, column) => `tr:nth-child(${at + 1}) td:nth-child(${column}) a`;

/** @type {(items: Item[], first: number, second: number) => void} */
function swap(items, first, second) {
  [items[first], items[second]] = [items[second], items[first]];
}

/**
 * Runs each operation on this frame's table, and gives the times in milliseconds.
 * @param {number} rows
 */
async function round(rows) {
  size = rows;
  /** @type {Samples} */
  const samples = {};
  for (const [name, turns, prepare] of OPERATIONS) {
    samples[name] = [];
    for (let turn = 0; turn < turns; turn++) {
      const target = /** @type {HTMLElement} */ (document.querySelector(prepare(turn)));
      const began = performance.now();
      target.click();
      await settled();
      samples[name].push(performance.now() - began);
    }
    model.check(name);
    // Lets the browser collect what the operation has left.
    await new Promise((done) => requestIdleCallback(done, { timeout: 20 }));
  }
  return samples;
}

/** @type {(frame: HTMLIFrameElement) => ShadowRoot | null | undefined} */
const panelOf = (frame) => frame.contentDocument?.querySelector("scopeloom-inspector")?.shadowRoot;

/** @type {(within: () => ParentNode | null | undefined, selector: string) => Promise<HTMLElement>} */
async function appeared(within, selector) {
  while (!within()?.querySelector(selector)) await new Promise(requestAnimationFrame);
  return /** @type {HTMLElement} */ (within()?.querySelector(selector));
}

/**
 * Gives a frame that shows a table. One that is "inspected" is from another build, and has its panel open.
 * @param {string} name
 */
async function open(name) {
  const isInspected = name.endsWith("-inspected");
  const src = `/${isInspected ? "inspected.html" : ""}?${name}`;
  const frame = Object.assign(document.createElement("iframe"), { src });
  document.body.append(frame);
  await appeared(() => frame.contentDocument, "#Create");
  if (isInspected) (await appeared(() => panelOf(frame), ".opener")).click();
  return frame;
}

/** @type {(frame: HTMLIFrameElement) => { round: typeof round, fill: typeof fill }} */
const tablesOf = (frame) => Reflect.get(/** @type {Window} */ (frame.contentWindow), "tables");

/** @param {number} rows */
async function fill(rows) {
  size = rows;
  (await appeared(() => document, "#Create")).click();
  await settled();
}

/**
 * The usual time that the inspector takes to draw its slowest tab over a full table, in milliseconds.
 * @param {number} rows
 * @param {string} framework
 */
async function drawing(rows, framework) {
  const frame = await open(`${framework}-inspected`);
  await tablesOf(frame).fill(rows);
  const tabs = /** @type {HTMLElement[]} */ ([...(panelOf(frame)?.querySelectorAll("[role=tab]") ?? [])]);
  const time = (/** @type {HTMLElement} */ tab) => {
    const began = performance.now();
    tab.click();
    return performance.now() - began;
  };
  const times = tabs.map((tab) => trimmedMean(Array(10).fill(tab).map(time)));
  frame.remove();
  return Math.max(...times);
}

/**
 * The mean without the lowest and the highest fifth. Unlike a median, it evens out the clock's steps of 5 µs.
 * @param {number[]} times
 */
function trimmedMean(times) {
  const fifth = Math.floor(times.length / 5);
  const kept = times.toSorted((left, right) => left - right).slice(fifth, times.length - fifth);
  return kept.reduce((sum, time) => sum + time) / kept.length;
}

/**
 * The usual time of each operation, by table. A framework's tables take turns, after one round each
 * that is not counted. A table whose round is slow has no other, and that one counts.
 * @param {number} rows
 * @param {number} rounds
 */
async function measure(rows, rounds, frameworks = FRAMEWORKS, states = STATES) {
  /** @type {Record<string, [string, number][]>} */
  const means = {};
  for (const framework of frameworks) {
    const names = states.map((state) => `${framework}-${state}`);
    const tables = (await Promise.all(names.map(open))).map((frame) => tablesOf(frame).round);
    /** @type {Samples[][]} */
    const results = names.map(() => []);
    const isDone = names.map(() => false);
    for (let turn = 0; turn <= rounds; turn++) {
      for (const [at, table] of tables.entries()) {
        const began = performance.now();
        if (!isDone[at]) results[at].push(await table(rows));
        isDone[at] ||= performance.now() - began > SLOW_ROUND;
      }
    }
    for (const [at, name] of names.entries()) {
      const all = (/** @type {string} */ operation) => results[at].slice(-rounds).flatMap((it) => it[operation]);
      means[name] = OPERATIONS.map(([operation]) => [operation, trimmedMean(all(operation))]);
    }
    document.querySelectorAll("iframe").forEach((frame) => frame.remove());
  }
  return means;
}

Object.assign(globalThis, { tables: { round, fill, measure, drawing }, tableSize: () => size });
if (location.search) Object.assign(globalThis, { queueMicrotask: counted, setTimeout: counted });

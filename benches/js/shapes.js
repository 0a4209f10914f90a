// The workloads of `../src/shapes.rs`, on npm's alien-signals.

import { computed, effect, signal } from "alien-signals";

/** @typedef {() => number} Node */
/** @typedef {ReturnType<typeof signal<number>>} Head */

let seen = 0;

/** @type {(length: number) => number[]} */
const range = (length) => Array.from({ length }, (_, at) => at);

/** @type {(node: Node) => void} */
const observe = (node) => void effect(() => void (seen += node()));

/** @type {(node: Node, amount: number) => Node} */
const plus = (node, amount) => computed(() => node() + amount);

/** @type {(nodes: Node[]) => Node} */
const sum = (nodes) =>
  computed(() => {
    let total = 0;
    for (const node of nodes) total += node();
    return total;
  });

/** @type {(times: number, node: Node) => number} */
const repeat = (times, node) => {
  let total = 0;
  for (let n = 0; n < times; n++) total += node();
  return total;
};

/** @type {(head: Node, length: number) => Node[]} */
const chain = (head, length) => range(length).map(() => (head = plus(head, 1)));

/** @type {Node} */
const busy = () => range(100).reduce((total, n) => total + n);

/** @type {Record<string, (head: Node) => void>} */
const fromOneHead = {
  deep: (head) => observe(chain(head, 50)[49]),
  broad: (head) => range(50).forEach((n) => observe(plus(plus(head, n), 1))),
  diamond: (head) => observe(sum(range(5).map(() => plus(head, 1)))),
  triangle: (head) => observe(sum(chain(head, 10))),
  avoidable: (head) => {
    const first = plus(head, 0);
    const constant = computed(() => Math.min(first(), 0));
    const last = plus(plus(computed(() => busy() + constant()), 1), 1);
    observe(() => last() + busy());
  },
  repeated: (head) => observe(computed(() => repeat(30, head))),
  unstable: (head) => {
    const [odd, even] = [plus(head, 1), plus(head, 2)];
    const one = () => (head() % 2 === 1 ? odd() : even());
    observe(computed(() => repeat(20, one)));
  },
};

/** @returns {Head[]} */
function mux() {
  const heads = range(100).map(() => signal(0));
  const all = computed(() => heads.map((head) => head()));
  range(100).forEach((at) => observe(plus(computed(() => all()[at]), 1)));
  return heads;
}

/** @type {(sources: Node[]) => Node} */
const skipping = (sources) =>
  computed(() => {
    let total = sources[0]();
    const skipped = total % sources.length;
    for (let n = 1; n < sources.length; n++) if (n !== skipped) total += sources[n]();
    return total;
  });

/** @type {(width: number, depth: number, inputs: number) => Head[]} */
function layered(width, depth, inputs) {
  let random = 1;
  const heads = range(width).map(() => signal(0));
  let layer = heads.map((head) => plus(head, 1));
  for (let level = 1; level < depth; level++) {
    layer = layer.map((_, at, before) => {
      const sources = range(inputs).map((n) => before[(at + n) % width]);
      random = (random * 48271) % 2147483647;
      return random % 3 === 0 ? skipping(sources) : sum(sources);
    });
  }
  layer.forEach(observe);
  return heads;
}

/** @type {(name: string) => Head[]} */
function headsOf(name) {
  if (name === "mux") return mux();
  if (name === "layered-narrow") return layered(10, 8, 2);
  if (name === "layered-wide") return layered(200, 6, 4);
  const head = signal(0);
  fromOneHead[name](head);
  return [head];
}

/** @type {(name: string) => { run(steps: number): number }} */
export function build(name) {
  const heads = headsOf(name);
  let [value, at] = [0, 0];
  return {
    run(steps) {
      seen = 0;
      for (let step = 0; step < steps; step++) {
        value = value === 10007 ? 1 : value + 1;
        at = at + 1 === heads.length ? 0 : at + 1;
        heads[at](value);
      }
      return seen;
    },
  };
}

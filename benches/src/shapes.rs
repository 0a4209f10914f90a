//! The workloads. Each engine compiles this file against its own types, with nothing in between.

// Some engines' handles are `Copy`.
#![allow(clippy::clone_on_copy)]

use std::hint::black_box;

use super::{Computed, Graph, Many, Signal, get, item, read};
use crate::{
    Workload,
    engines::{Random, busy, see, take_seen},
};

pub(crate) fn build(name: &str) -> Workload {
    let graph = Graph::new();
    let heads = graph.enter(|| match name {
        "mux" => mux(&graph),
        "layered-narrow" => layered(&graph, (10, 8), 2),
        "layered-wide" => layered(&graph, (200, 6), 4),
        _ => {
            let head = graph.signal(0);
            from_one_head(&graph, name, head.clone());
            vec![head]
        }
    });
    let (reads, mut value, mut at) = (name == "read", 0, 0);
    Box::new(move |steps| {
        take_seen();
        graph.enter(|| {
            if reads {
                return (0..steps).for_each(|_| _ = black_box(read(black_box(&heads[0]))));
            }
            for _ in 0..steps {
                // A prime, so that each head gets a new value each time.
                value = if value == 10_007 { 1 } else { value + 1 };
                at = if at + 1 == heads.len() { 0 } else { at + 1 };
                graph.set(&heads[at], value);
            }
        });
        take_seen()
    })
}

fn observe(graph: &Graph, node: Computed<i64>) {
    graph.effect(move || see(get(&node)));
}

fn plus(graph: &Graph, head: &Signal, amount: i64) -> Computed<i64> {
    let head = head.clone();
    graph.computed(move || read(&head) + amount)
}

fn next(graph: &Graph, node: &Computed<i64>) -> Computed<i64> {
    let node = node.clone();
    graph.computed(move || get(&node) + 1)
}

fn chain(graph: &Graph, head: &Signal, length: usize) -> Vec<Computed<i64>> {
    let mut nodes = vec![plus(graph, head, 1)];
    (1..length).for_each(|at| nodes.push(next(graph, &nodes[at - 1])));
    nodes
}

fn sum(graph: &Graph, nodes: Vec<Computed<i64>>) -> Computed<i64> {
    graph.computed(move || nodes.iter().map(get).sum())
}

fn from_one_head(graph: &Graph, name: &str, head: Signal) {
    match name {
        "read" | "write" => {}
        "deep" => observe(graph, chain(graph, &head, 50)[49].clone()),
        "broad" => (0..50).for_each(|n| observe(graph, next(graph, &plus(graph, &head, n)))),
        "diamond" => observe(graph, sum(graph, (0..5).map(|_| plus(graph, &head, 1)).collect())),
        "triangle" => observe(graph, sum(graph, chain(graph, &head, 10))),
        "avoidable" => {
            let first = plus(graph, &head, 0);
            let constant = graph.computed(move || get(&first).min(0));
            let costly = graph.computed(move || busy() + get(&constant));
            let last = next(graph, &next(graph, &costly));
            graph.effect(move || see(get(&last) + busy()));
        }
        "repeated" => observe(graph, graph.computed(move || (0..30).map(|_| read(&head)).sum())),
        "unstable" => {
            let (odd, even) = (plus(graph, &head, 1), plus(graph, &head, 2));
            let one = move || get(if read(&head) % 2 == 1 { &odd } else { &even });
            observe(graph, graph.computed(move || (0..20).map(|_| one()).sum()));
        }
        _ => panic!("there is no workload `{name}`"),
    }
}

/// A hundred signals into one list, and out again to a hundred effects.
fn mux(graph: &Graph) -> Vec<Signal> {
    let heads: Vec<_> = (0..100).map(|_| graph.signal(0)).collect();
    let inputs = heads.clone();
    let all = graph.computed(move || inputs.iter().map(read).collect::<Many>());
    for at in 0..100 {
        let all = all.clone();
        observe(graph, next(graph, &graph.computed(move || item(&all, at))));
    }
    heads
}

/// Each node adds up neighbours in the layer before. One in three skips an input, which its first
/// input's value chooses.
fn layered(graph: &Graph, (width, depth): (usize, usize), inputs: usize) -> Vec<Signal> {
    let mut random = Random::default();
    let heads: Vec<_> = (0..width).map(|_| graph.signal(0)).collect();
    let mut layer: Vec<_> = heads.iter().map(|head| plus(graph, head, 1)).collect();
    for _ in 1..depth {
        let node = |at: usize| {
            let sources: Vec<_> = (0..inputs).map(|n| layer[(at + n) % width].clone()).collect();
            if random.below(3) != 0 {
                return sum(graph, sources);
            }
            graph.computed(move || {
                let first = get(&sources[0]);
                let skipped = first as usize % sources.len();
                let rest = (1..sources.len()).filter(|n| *n != skipped);
                first + rest.map(|n| get(&sources[n])).sum::<i64>()
            })
        };
        layer = (0..width).map(node).collect();
    }
    layer.into_iter().for_each(|leaf| observe(graph, leaf));
    heads
}

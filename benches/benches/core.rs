//! Propagation, and the cost of single nodes.

use std::time::{Duration, Instant};

use benches::{ENGINES, LONE, SHAPES};
use criterion::{BatchSize, Criterion};
use reactive_graph::{computed::ArcMemo, prelude::*, signal::ArcRwSignal};
use scopeloom::Scope;

fn workloads(criterion: &mut Criterion) {
    for name in SHAPES.into_iter().chain(LONE) {
        let mut group = criterion.benchmark_group(name);
        for engine in &ENGINES {
            if !engine.agrees(name) {
                println!("{} gives other values on {name}, and is left out", engine.name);
                continue;
            }
            let mut run = (engine.build)(name);
            group.bench_function(engine.name, |bencher| {
                bencher.iter_custom(|steps| {
                    let start = Instant::now();
                    run(steps.try_into().expect("fewer than four billion steps"));
                    start.elapsed()
                });
            });
        }
    }
}

/// Times making, and then dropping, a thousand signals, each with a computed that has been read.
fn lifetime<P>(criterion: &mut Criterion, engine: &str, pair: impl Fn(i64) -> P) {
    let make = || (0..1000).map(&pair).collect::<Vec<_>>();
    criterion.benchmark_group("create").bench_function(engine, |bencher| {
        bencher.iter_batched(|| (), |()| make(), BatchSize::PerIteration);
    });
    criterion.benchmark_group("drop").bench_function(engine, |bencher| {
        bencher.iter_batched(make, drop, BatchSize::PerIteration);
    });
}

fn lifetimes(criterion: &mut Criterion) {
    let scope = Scope::new();
    lifetime(criterion, "scopeloom", |value| {
        let signal = scope.signal(value);
        let next = signal.map(|value| value + 1);
        assert_eq!(next.get(), value + 1);
        (signal, next)
    });
    lifetime(criterion, "reactive_graph", |value| {
        let signal = ArcRwSignal::new(value);
        let input = signal.clone();
        let next = ArcMemo::new(move |_| input.get() + 1);
        assert_eq!(next.get(), value + 1);
        (signal, next)
    });
}

fn main() {
    // Short, because `alien-signals` never frees a link.
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(800))
        .sample_size(40)
        .nresamples(2000)
        .configure_from_args();
    workloads(&mut criterion);
    lifetimes(&mut criterion);
}

//! Independent scopes on one thread and on two. An iteration is one request, on any thread.

use std::{
    hint::black_box,
    thread,
    time::{Duration, Instant},
};

use criterion::{Criterion, SamplingMode};
use scopeloom::{Atom, Derived, Scope};

static COUNT: Atom<u64> = Atom::new(|| 0).hydrate("count");
static DOUBLE: Derived<u64> = Derived::new(|scope| scope.get(&COUNT) * 2);

fn request() {
    let scope = Scope::for_request();
    for count in 0..100 {
        scope.set(&COUNT, count);
        assert_eq!(scope.get(&DOUBLE), count * 2);
    }
    black_box(scope.snapshot().expect("a number fits").to_json());
}

/// Shares nothing at all, and so shows how far this machine can scale.
fn arithmetic() {
    black_box((0..20_000u64).fold(1, |hash, n| black_box(hash ^ n).wrapping_mul(31)));
}

fn scaling(criterion: &mut Criterion) {
    for (name, work) in [("scopes", request as fn()), ("arithmetic", arithmetic)] {
        let mut group = criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat);
        for (label, threads) in [("two threads", 2), ("one thread", 1)] {
            group.bench_function(label, |bencher| {
                bencher.iter_custom(|requests| {
                    let start = Instant::now();
                    thread::scope(|pool| {
                        for _ in 0..threads {
                            pool.spawn(|| (0..requests.div_ceil(threads)).for_each(|_| work()));
                        }
                    });
                    start.elapsed()
                });
            });
        }
    }
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_secs(1))
        .sample_size(30)
        .configure_from_args();
    scaling(&mut criterion);
}

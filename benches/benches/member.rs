//! `member <library>` caches members that nobody reads, and prints the heap bytes of each. It then
//! reads some by key, and prints how many. `cargo xtask bench` counts the instructions in `counted`.

use std::hint::black_box;

use benches::cache::{self, FEW, HOUR, MANY};
use leptos::prelude::Owner;
use leptos_fetch::{QueryClient, QueryOptions, QueryScope};
use peak_alloc::PeakAlloc;
use scopeloom::Scope;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

#[inline(never)]
fn counted(read: &dyn Fn() -> u32) {
    assert_eq!(black_box(read)(), FEW * (FEW - 1) / 2);
}

fn measure(fill: impl Fn(), read: impl Fn() -> u32) {
    let before = HEAP.current_usage();
    fill();
    let bytes = (HEAP.current_usage() - before) as f64 / f64::from(MANY);
    // As in the timed benchmark, no read is a member's first.
    read();
    counted(&read);
    println!("{bytes} {FEW}");
}

fn ours() {
    let scope = Scope::new();
    measure(|| cache::fill(&scope), || cache::read(&scope));
}

fn leptos_fetch() {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().build().expect("a runtime");
    let _in_runtime = runtime.enter();
    any_spawner::Executor::init_tokio().expect("the first executor");
    let root = Owner::new();
    root.set();
    let client = QueryClient::new();
    let options = QueryOptions::new().with_stale_time(HOUR).with_gc_time(HOUR);
    let member = QueryScope::new(|key: u32| async move { key }).with_options(options);
    let fill = || {
        runtime.block_on(async {
            for key in 0..MANY {
                client.prefetch_query(&member, key).await;
            }
        });
    };
    measure(fill, || (0..FEW).filter_map(|key| client.get_cached_query(&member, key)).sum());
}

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("scopeloom") => ours(),
        Some("leptos-fetch") => leptos_fetch(),
        // Not a failure, since a plain `cargo bench` runs every benchmark.
        _ => eprintln!("usage: member scopeloom|leptos-fetch"),
    }
}

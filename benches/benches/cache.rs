//! Reading, mounting and invalidating cached members, beside `leptos-fetch` and `dioxus-query`.

use std::{cell::Cell, time::Duration};

use benches::cache::{self, FEW, HOUR, MANY, MEMBER};
use criterion::{BatchSize, Criterion};
use dioxus::{core::NoOpMutations, prelude::*};
use futures::FutureExt;
use scopeloom::Scope;
use tokio::runtime::Runtime;

const SUM: u32 = FEW * (FEW - 1) / 2;

fn time(criterion: &mut Criterion, workload: &str, library: &str, mut step: impl FnMut() -> u32) {
    criterion
        .benchmark_group(workload)
        .bench_function(library, |bencher| bencher.iter(|| assert_eq!(step(), SUM)));
}

fn time_invalidating(
    criterion: &mut Criterion,
    library: &str,
    fill: impl Fn(),
    invalidate: impl Fn(),
) {
    criterion.benchmark_group("invalidate").bench_function(library, |bencher| {
        bencher.iter_batched(&fill, |()| invalidate(), BatchSize::PerIteration);
    });
    criterion.benchmark_group("invalidate and load").bench_function(library, |bencher| {
        bencher.iter(|| {
            invalidate();
            fill();
        });
    });
}

static IS_MOUNTED: GlobalSignal<bool> = Signal::global(|| false);
thread_local!(static SHOWN: Cell<u32> = const { Cell::new(0) });

/// One component has all the hooks, so that it costs next to nothing itself.
#[component]
fn Page(read: ReadMember) -> Element {
    SHOWN.set((0..FEW).filter_map(read.0).sum());
    rsx! {}
}

#[derive(Clone)]
struct ReadMember(fn(u32) -> Option<u32>);

impl PartialEq for ReadMember {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Mounts and unmounts the page, and gives what it has shown.
#[inline(never)]
fn visit(dom: &mut VirtualDom) -> u32 {
    for is_mounted in [true, false] {
        dom.in_scope(ScopeId::APP, || *IS_MOUNTED.write() = is_mounted);
        dom.render_immediate(&mut NoOpMutations);
    }
    SHOWN.take()
}

fn ours(criterion: &mut Criterion) {
    use scopeloom_dioxus::{ScopeProvider, use_readable};

    let scope = Scope::new();
    cache::fill(&scope);
    time(criterion, "read", "scopeloom", || cache::read(&scope));
    time_invalidating(
        criterion,
        "scopeloom",
        || cache::fill(&scope),
        || MEMBER.invalidate_all(&scope),
    );

    cache::fill(&scope);
    let app = |scope: Scope| {
        let read = ReadMember(|key| use_readable(MEMBER.key(key)).read().value().copied());
        rsx! { ScopeProvider { scope, if IS_MOUNTED() { Page { read } } } }
    };
    let mut dom = VirtualDom::new_with_props(app, scope);
    dom.rebuild_in_place();
    time(criterion, "mount", "scopeloom", || visit(&mut dom));
}

fn leptos_fetch(criterion: &mut Criterion, runtime: &Runtime) {
    use leptos::prelude::{GetUntracked, Owner};
    use leptos_fetch::{QueryClient, QueryOptions, QueryScope};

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
    fill();
    time(criterion, "read", "leptos-fetch", || {
        (0..FEW).filter_map(|key| client.get_cached_query(&member, key)).sum()
    });
    time(criterion, "mount", "leptos-fetch", || {
        let page = root.child();
        let resources: Vec<_> = page
            .with(|| (0..FEW).map(|key| client.resource(member.clone(), move || key)).collect());
        let sum = resources.iter().filter_map(GetUntracked::get_untracked).sum();
        page.cleanup();
        // Each resource has a task, which now ends.
        runtime.block_on(async {
            while runtime.metrics().global_queue_depth() > 0 {
                tokio::task::yield_now().await;
            }
        });
        sum
    });
    time_invalidating(criterion, "leptos-fetch", fill, || client.invalidate_query_scope(&member));
}

fn dioxus_query(criterion: &mut Criterion) {
    use dioxus_query::prelude::{GetQuery, QueriesStorage, Query, QueryCapability, use_query};

    #[derive(Clone, PartialEq, Eq, Hash)]
    struct Member;

    impl QueryCapability for Member {
        type Ok = u32;
        type Err = ();
        type Keys = u32;

        async fn run(&self, key: &u32) -> Result<u32, ()> {
            Ok(*key)
        }
    }

    let query = |key| Query::new(key, Member).stale_time(HOUR).clean_time(HOUR);
    let mut dom = VirtualDom::new(|| {
        let read = ReadMember(|key| {
            use_query(Query::new(key, Member).stale_time(HOUR).clean_time(HOUR))
                .read()
                .state()
                .ok()
                .copied()
        });
        rsx! { if IS_MOUNTED() { Page { read } } }
    });
    dom.rebuild_in_place();
    let handles: Vec<_> = dom.in_scope(ScopeId::APP, || {
        for key in 0..MANY {
            let get = GetQuery::new(key, Member).stale_time(HOUR).clean_time(HOUR);
            QueriesStorage::get(get).now_or_never().expect("it does not wait");
        }
        (0..FEW).map(|key| use_query(query(key))).collect()
    });
    // Its `get` by key is async and starts a task, so a handle's `peek` is its fastest read.
    time(criterion, "read", "dioxus-query", || {
        dom.in_scope(ScopeId::APP, || {
            handles.iter().filter_map(|handle| handle.peek().state().ok().copied()).sum()
        })
    });
    // It has no way to mark a value, so this loads them too.
    let invalidate = || {
        dom.in_scope(ScopeId::APP, || {
            futures::executor::block_on(QueriesStorage::<Member>::invalidate_all())
        })
    };
    time_invalidating(criterion, "dioxus-query", || {}, invalidate);
    time(criterion, "mount", "dioxus-query", || visit(&mut dom));
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600))
        .sample_size(20)
        .nresamples(2000)
        .configure_from_args();
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().build().expect("a runtime");
    let _in_runtime = runtime.enter();
    any_spawner::Executor::init_tokio().expect("the first executor");
    ours(&mut criterion);
    dioxus_query(&mut criterion);
    leptos_fetch(&mut criterion, &runtime);
}

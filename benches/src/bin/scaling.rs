//! `scaling <case> <size>` makes, updates and drops that many things, and prints its peak heap in
//! bytes. `cargo xtask bench` counts its instructions.

use std::{
    ops::Range,
    task::{Context, Waker},
    time::Duration,
};

use benches::cache::HOUR;
use peak_alloc::PeakAlloc;
use scopeloom::{
    AsyncAtom, AsyncFamily, AsyncState, Atom, AtomFamily, IN_TRANSITION, Scope, Snapshot,
    Subscribable,
    adapter::{Binding, Provider},
    data::{Environment, Layer, Mutation, VirtualEnvironment},
    middleware::{MemoryStorage, Persist},
};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

static ROW: AtomFamily<usize, usize> = AtomFamily::new(|key| *key).transient();

static KEPT: AtomFamily<usize, usize> =
    AtomFamily::new(|_| 0).keep_on_logout().middleware(|pipeline, key| {
        pipeline.add(Persist::new(key.to_string(), pipeline.scope().service::<MemoryStorage>()));
    });

static CELL: AtomFamily<usize, usize> = AtomFamily::new(|_| 0).hydrate("cell");
static PAGE: Atom<usize> = Atom::new(|| 0);
static RECORD: AsyncFamily<usize, usize, ()> = AsyncFamily::load(|scope, &key| {
    let page = scope.get(&PAGE);
    async move { Ok(key + page) }
});

static CACHED: AsyncFamily<usize, usize, ()> = AsyncFamily::load(|_, &key| async move { Ok(key) })
    .keep_at_most(usize::MAX)
    .tags(|key| vec!["all".to_owned(), key.to_string()]);

static STORED: AsyncFamily<usize, usize, ()> = AsyncFamily::load(|_, &key| async move { Ok(key) })
    .hydrate("stored")
    .keep_at_most(usize::MAX)
    .persist(HOUR, |scope| Persist::new("stored", scope.service::<MemoryStorage>()));

/// Its loads never end, so a value can only be a server's.
static SENT: AsyncFamily<usize, usize, ()> = AsyncFamily::load(|_, _| std::future::pending())
    .hydrate("sent")
    .stale_after(HOUR)
    .keep_at_most(usize::MAX);

static BATCHED: AsyncFamily<usize, usize, ()> =
    AsyncFamily::batched(|_, keys| async { Ok(keys.into_iter().map(|key| (key, key))) }, |_| ());

static HIGHEST: AsyncAtom<usize, ()> = AsyncAtom::load(|_| async { Ok(0) }).cached();
static RAISE: Mutation<usize, (), ()> =
    Mutation::new(|scope, _| round_trip(scope)).optimistic(raise);
static RAISE_IN_TURN: Mutation<usize, (), ()> =
    Mutation::new(|scope, _| round_trip(scope)).optimistic(raise).queue("all");
static QUEUED: Mutation<usize, (), ()> = Mutation::new(|scope, _| round_trip(scope)).queue("all");

const MOMENT: Duration = Duration::from_millis(1);

fn raise(layer: &mut Layer<'_>, &to: &usize) {
    layer.update(&HIGHEST, move |highest| *highest = to.max(*highest));
}

fn round_trip(scope: &Scope) -> impl Future<Output = Result<(), ()>> + use<> {
    let answer = scope.service::<VirtualEnvironment>().sleep(MOMENT);
    async {
        answer.await;
        Ok(())
    }
}

/// A snapshot, or a part of a page, with one member of `SENT` that has just loaded.
fn sent(key: usize, time: &VirtualEnvironment) -> String {
    let now = time.now().as_millis();
    let values = format!(r#""sent[{key}]":{{"Ok":{key}}},"loaded:sent[{key}]":[{now},{now}]"#);
    format!(r#"{{"scopeloom":1,"values":{{{values}}}}}"#)
}

fn settle(scope: &Scope) {
    let mut settled = std::pin::pin!(scope.settled());
    while settled.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {}
}

/// Runs `change` while `things` live, then drops them in a random order.
fn live<T>(things: impl Iterator<Item = T>, change: impl FnOnce(&[T])) {
    let mut things: Vec<_> = things.collect();
    change(&things);
    fastrand::Rng::with_seed(1).shuffle(&mut things);
}

fn main() {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let [case, size] = &args[..] else { panic!("usage: scaling <case> <size>") };
    let (keys, scope) = (0..size.parse::<usize>().expect("a size"), Scope::new());
    let head = scope.signal(0);
    match case.as_str() {
        "computeds" => live(keys.map(|key| head.map(move |head| head + key)), |nodes| {
            for value in [1, 2] {
                head.set(value);
                assert!(nodes.iter().zip(value..).all(|(node, sum)| node.get() == sum));
            }
        }),
        "chain" => {
            let links = keys.scan(head.map(|head| *head), |last, _| {
                *last = last.map(|value| value + 1);
                last.get();
                Some(last.clone())
            });
            live(links, |nodes| {
                head.set(1);
                assert!(nodes.last().is_none_or(|last| last.get() == nodes.len() + 1));
            });
        }
        "effects" => {
            let effects = keys.map(|_| {
                let head = head.clone();
                scope.effect(move || _ = head.get())
            });
            let mut effects: Vec<_> = effects.collect();
            head.set(1);
            fastrand::Rng::with_seed(1).shuffle(&mut effects);
            effects.into_iter().for_each(|effect| effect.dispose());
        }
        "subscribers" => live(keys.map(|_| head.subscribe(|_| {})), |_| head.set(1)),
        "family keys" => {
            live(keys.map(|key| scope.resolve(ROW.key(key))), |rows| {
                rows.iter().for_each(|row| row.update(|value| *value += 1));
            });
            assert_eq!(ROW.len(&scope), 0);
        }
        "effects that add to a total" => {
            let (total, size) = (scope.signal(0), keys.len());
            let _subscription = total.subscribe(|_| {});
            for _ in keys {
                let (head, total) = (head.clone(), total.clone());
                scope.effect(move || {
                    let amount = head.get();
                    total.update(|total| *total += amount);
                });
            }
            head.set(1);
            assert_eq!(total.get(), size);
        }
        "loads in a transition" => live(keys.map(|key| scope.resolve(RECORD.key(key))), |loads| {
            settle(&scope);
            scope.transition(|held| held.set(&PAGE, 1));
            settle(&scope);
            assert!(loads.iter().zip(1..).all(|(load, sum)| load.get().value() == Some(&sum)));
        }),
        // If one tag's invalidation visited the others' members, this would be quadratic.
        "cached members" => {
            let mount = |key| scope.resolve(CACHED.key(key)).subscribe(|_| {});
            live(keys.clone().map(mount), |_| {
                settle(&scope);
                keys.clone().for_each(|key| scope.invalidate_tag(&key.to_string()));
                settle(&scope);
            });
            scope.invalidate_tag("all");
            assert_eq!(CACHED.len(&scope), keys.len());
        }
        "held writes" => live(keys.map(|_| scope.signal(0)), |signals| {
            let _load = scope.resolve(RECORD.key(0));
            scope.transition(|held| {
                held.set(&PAGE, 1);
                signals.iter().for_each(|signal| held.update(signal.clone(), |value| *value += 1));
            });
            assert!(scope.get(&IN_TRANSITION));
            settle(&scope);
            assert!(signals.iter().all(|signal| signal.get() == 1));
        }),
        "keys written and shown" => {
            let (server, size) = (Provider::server(None).expect("a new scope"), keys.len());
            let scope = server.scope();
            for key in keys {
                scope.set(CELL.key(key), 1);
                Binding::readable(scope.resolve(CELL.key(key)), Some(scope)).read();
            }
            assert_eq!(server.capture().to_json().matches("cell[").count(), 2 * size);
        }
        "stored members that a logout keeps" => {
            let storage = MemoryStorage::new();
            scope.provide(storage.clone());
            keys.clone().for_each(|key| scope.set(KEPT.key(key), 1));
            scope.reset_all();
            assert!(keys.into_iter().all(|key| storage.get(&key.to_string()).is_some()));
        }
        _ => server_data(case, keys, &scope),
    }
    println!("{}", HEAP.peak_usage());
}

/// The cases that run on a virtual clock.
fn server_data(case: &str, keys: Range<usize>, scope: &Scope) {
    let (time, storage) = (VirtualEnvironment::install(scope), MemoryStorage::new());
    scope.provide(time.clone());
    scope.provide(storage.clone());
    let mount = |family: &AsyncFamily<usize, usize, ()>, key| {
        let binding = Binding::readable(scope.resolve(family.key(key)), Some(scope));
        binding.subscribe(|| {});
        binding.read();
        binding
    };
    let all_land = |members: &[Binding<AsyncState<usize, ()>>]| {
        time.advance(Duration::from_secs(60));
        assert!(members.iter().zip(0..).all(|(member, key)| member.read().value() == Some(&key)));
    };
    match case {
        "stored members, one by one" | "stored members, in one turn" => {
            let members = keys.clone().map(|key| mount(&STORED, key)).inspect(|_| {
                if case.ends_with("one by one") {
                    time.advance(MOMENT);
                }
            });
            live(members, all_land);
            let text = storage.get("stored").unwrap_or_default();
            assert_eq!(text.matches("stored[").count(), keys.len());
        }
        "queued runs" => {
            let mutator = scope.resolve(&QUEUED);
            live(keys.map(|key| mutator.run(key)), |runs| {
                time.advance(HOUR);
                assert!(runs.is_empty() || mutator.get().value().is_some());
            });
        }
        "one value's layers" | "queued runs with layers" => {
            let mutation = if case.starts_with("queued") { &RAISE_IN_TURN } else { &RAISE };
            let (highest, mutator) = (scope.resolve(&HIGHEST), scope.resolve(mutation));
            let _subscription = highest.subscribe(|_| {});
            time.run();
            live(keys.map(|key| mutator.run(key + 1)), |runs| {
                assert_eq!(highest.get().value(), Some(&runs.len()));
                time.advance(Duration::from_secs(60));
                assert_eq!(highest.get().value(), Some(&0));
            });
        }
        "snapshots applied" => {
            let members = keys.map(|key| {
                time.advance(MOMENT);
                scope.apply_snapshot(Snapshot::from_json(&sent(key, &time)).expect("a snapshot"));
                mount(&SENT, key)
            });
            live(members, all_land);
        }
        "parts that hydrate late" => {
            let page = r#"{"scopeloom":1,"values":{}}"#;
            let provider = Provider::hydrating(Some(scope.clone()), Some(page));
            provider.resume();
            let members = keys.map(|key| {
                time.advance(MOMENT);
                provider.rewind(Some(&sent(key, &time)));
                let member = mount(&SENT, key);
                provider.resume();
                member
            });
            live(members, all_land);
        }
        "a batch's keys" => live(keys.map(|key| mount(&BATCHED, key)), all_land),
        _ => panic!("there is no case `{case}`"),
    }
    // The clock holds the futures, which hold the scope.
    scope.dispose();
    time.run();
}

//! The same seeded scripts against Scopeloom and npm's `@tanstack/query-core`, on virtual clocks: the
//! same loads at the same times, and the same data shown. `cargo xtask test native` installs the package.
//!
//! `docs/server-data.md` lists the intended differences. The scripts avoid them: a key has one reader at
//! a time, retries have no jitter, and no key is invalidated during a first or an unread load,
//! nor a third time during a refresh.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::Write,
    process::{Command, Stdio},
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{
    AsyncFamily, Scope, Subscribable,
    data::{CacheDefaults, Environment, VirtualEnvironment},
};
use serde_json::json;

const POLL: u64 = 4993;

struct Script {
    stale: u64,
    keep: u64,
    polls: bool,
    steps: Vec<(&'static str, u64)>,
}

#[derive(Default)]
struct Server {
    failing: BTreeSet<u64>,
    counts: [u32; 3],
    loads: Vec<String>,
}

#[derive(Clone)]
struct Api(Arc<Mutex<Server>>, VirtualEnvironment, Duration);

fn load(scope: &Scope, &key: &u64) -> impl Future<Output = Result<u32, ()>> + use<> {
    let Api(server, time, start) = scope.service();
    async move {
        let result = {
            let mut server = server.lock().unwrap();
            server.loads.push(format!("{key} loads at {}", (time.now() - start).as_millis()));
            server.counts[key as usize] += 1;
            if server.failing.contains(&key) { Err(()) } else { Ok(server.counts[key as usize]) }
        };
        time.sleep(Duration::from_millis(331 + key)).await;
        result
    }
}

static PLAIN: AsyncFamily<u64, u32, ()> = AsyncFamily::load(load);
static POLLED: AsyncFamily<u64, u32, ()> =
    AsyncFamily::load(load).poll_every(Duration::from_millis(POLL));

fn ours(script: &Script) -> Vec<String> {
    let (scope, server) = (Scope::new(), Arc::<Mutex<Server>>::default());
    let (time, family) =
        (VirtualEnvironment::install(&scope), if script.polls { &POLLED } else { &PLAIN });
    let [stale, keep] = [script.stale, script.keep].map(Duration::from_millis);
    scope.set_cache_defaults(CacheDefaults::new().stale_after(stale).keep_for(keep));
    scope.provide(Api(server.clone(), time.clone(), time.now()));
    let mut mounted = BTreeMap::new();
    let play = |&(action, argument): &(&str, u64)| {
        match action {
            "mount" => {
                mounted
                    .entry(argument)
                    .or_insert_with(|| scope.resolve(family.key(argument)).on_change(|| {}));
            }
            "unmount" => _ = mounted.remove(&argument),
            "wait" => time.advance(Duration::from_millis(argument)),
            "fail" => _ = server.lock().unwrap().failing.insert(argument),
            "mend" => _ = server.lock().unwrap().failing.remove(&argument),
            "visible" => time.set_visible(argument == 1),
            "online" => time.set_online(argument == 1),
            "invalidate" | "invalidate_anyway" => family.invalidate(&scope, &argument),
            _ => {}
        }
        time.run();
        let mut lines = std::mem::take(&mut server.lock().unwrap().loads);
        lines.sort();
        lines.extend(mounted.keys().map(|key| {
            let status = scope.get(family.key(*key).status());
            let stage = match () {
                () if status.is_paused() => "paused",
                () if status.is_loading() => "fetching",
                () if status.error().is_some() => "failed",
                () => "idle",
            };
            format!(
                "{key} shows {}, {stage}",
                status.value().map_or("nothing".to_owned(), u32::to_string)
            )
        }));
        lines.join("; ")
    };
    script.steps.iter().map(play).collect()
}

/// What TanStack Query does for each script. It leaves out the invalidations in which it differs, and so
/// does each script from then on.
fn theirs(scripts: &mut [Script]) -> Vec<Vec<String>> {
    let describe = |Script { stale, keep, polls, steps }: &Script| json!({ "stale": stale, "keep": keep, "poll": if *polls { POLL } else { 0 }, "steps": steps });
    let mut node = Command::new("node");
    node.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/js/tanstack.js"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut node = node.spawn().expect("this test needs Node.js");
    let input = json!(scripts.iter().map(describe).collect::<Vec<_>>()).to_string();
    node.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = node.wait_with_output().unwrap();
    assert!(output.status.success(), "run `npm ci` in benches/js");
    let played: Vec<(Vec<String>, Vec<usize>)> = serde_json::from_slice(&output.stdout).unwrap();
    for (script, (_, left_out)) in scripts.iter_mut().zip(&played) {
        left_out.iter().for_each(|at| script.steps[*at].0 = "left out");
    }
    played.into_iter().map(|(trace, _)| trace).collect()
}

fn script(seed: u64) -> Script {
    let mut rng = fastrand::Rng::with_seed(seed);
    let (stale, keep) =
        (rng.choice([0, 0, 2503, 20_011]).unwrap(), rng.choice([3001, 9007, 300_000]).unwrap());
    let polls = stale == 0 && rng.bool();
    let step = |_| match rng.u8(..20) {
        0..4 => ("mount", rng.u64(..3)),
        4..7 => ("unmount", rng.u64(..3)),
        7..10 => ("wait", rng.u64(1..700)),
        10..13 => ("wait", rng.u64(700..12_000)),
        13 => ("fail", rng.u64(..3)),
        14 => ("mend", rng.u64(..3)),
        15..17 => ("visible", rng.u64(..3).min(1)),
        17 => ("online", rng.u64(..3).min(1)),
        _ => ("invalidate", rng.u64(..3)),
    };
    Script { stale, keep, polls, steps: (0..80).map(step).collect() }
}

#[test]
fn seeded_scripts_give_the_same_loads_at_the_same_times_and_the_same_data() {
    let count = std::env::var("SCOPELOOM_SCRIPTS").map_or(300, |count| count.parse().unwrap());
    let mut scripts: Vec<_> = (0..count).map(script).collect();
    let (traces, mut loads) = (theirs(&mut scripts), 0);
    for (seed, (script, theirs)) in scripts.iter().zip(traces).enumerate() {
        let ours = ours(script);
        loads += ours.iter().map(|line| line.matches("loads").count()).sum::<usize>();
        if let Some(at) = (0..ours.len()).find(|at| ours[*at] != theirs[*at]) {
            (0..=at).for_each(|at| eprintln!("{:?}: {}", script.steps[at], theirs[at]));
            panic!(
                "seed {seed} ({} {} {}): we have {}",
                script.stale, script.keep, script.polls, ours[at]
            );
        }
    }
    assert!(loads > 10 * scripts.len());
}

#[test]
fn an_invalidation_during_the_first_load_is_lost_there_and_not_here() {
    let steps = vec![("mount", 0), ("wait", 100), ("invalidate_anyway", 0), ("wait", 1000)];
    let mut scripts = [Script { stale: 60_000, keep: 60_000, polls: false, steps }];
    assert_eq!(theirs(&mut scripts)[0][3], "0 shows 1, idle");
    assert_eq!(ours(&scripts[0])[3], "0 shows 2, idle");
}

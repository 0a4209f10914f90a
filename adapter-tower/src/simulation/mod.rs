//! A seeded simulation of a server side: three processes with the real layers and hub, on a virtual clock.
//!
//! A run is a few storms, each followed by a calm. In a storm, visitors' requests overlap, fail and are
//! dropped; the store and Redis are slow, freeze and restart; and processes die. It checks that:
//!
//! - no write that was answered with success is lost, and none that was refused ever lands;
//! - no old session id works again;
//! - no page stays stale, and none invalidates all unless Redis has had a fault.
//!
//! `SCOPELOOM_SEEDS=a..b` runs other seeds. A failure prints its trace.
//!
//! | file | job |
//! |---|---|
//! | `network` | chance, and the lines between a process and its services |
//! | `store`, `redis` | those services |
//! | `process` | the app, and sending it a request |
//! | `faults` | what goes wrong in a storm |
//! | `visitors`, `pages` | the clients, and what they check |

mod faults;
mod network;
mod pages;
mod process;
mod redis;
mod store;
mod visitors;

use std::{
    collections::BTreeMap,
    fmt::Display,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex},
    time::Duration,
};

use faults::Storm;
use futures::future::{join_all, join4};
use network::Chance;
use pages::Page;
use process::{Process, Topics};
use tokio::time::{Instant, sleep};
use visitors::Visitor;

const PROCESSES: usize = 3;
const STORM: Duration = Duration::from_secs(8);
/// Long enough for each timeout to pass, and each retry to be made.
const CALM: Duration = Duration::from_secs(25);

struct World {
    chance: Chance,
    store: store::Store,
    redis: redis::Redis,
    topics: Topics,
    processes: Mutex<Vec<Arc<Process>>>,
    began: Instant,
    trace: Arc<Mutex<Trace>>,
}

#[derive(Default)]
struct Trace {
    lines: Vec<String>,
    /// How often each kind of line was noted.
    counts: BTreeMap<&'static str, usize>,
}

impl World {
    fn note(&self, kind: &'static str, details: impl Display) {
        let mut trace = self.trace.lock().unwrap();
        trace.lines.push(format!("{:>7} ms  {kind}: {details}", self.began.elapsed().as_millis()));
        *trace.counts.entry(kind).or_default() += 1;
    }

    fn process(&self, number: usize) -> Arc<Process> {
        self.processes.lock().unwrap()[number].clone()
    }

    /// As a load balancer chooses, which does not know who has died.
    fn any_process(&self) -> Arc<Process> {
        self.process(self.chance.below(PROCESSES))
    }
}

async fn simulate(seed: u64, trace: Arc<Mutex<Trace>>) {
    let (chance, began) = (Chance::new(seed), Instant::now());
    let (store, redis, topics, processes) = Default::default();
    let world = &World { chance, store, redis, topics, processes, began, trace };
    for number in 0..PROCESSES {
        let process = Process::start(world, number).await;
        world.processes.lock().unwrap().push(process);
    }
    let mut visitors = [0, 1, 2].map(Visitor::new);
    let pages = join_all((0..3).map(|number| Page::render(world, number))).await;
    let storms = async {
        for _ in 0..3 {
            let storm = &Storm::begin(world);
            let visits = join_all(visitors.iter_mut().map(|visitor| visitor.browse(world, storm)));
            let reloads = pages[0].reload_during(world, storm);
            join4(storm.rage(world), visits, pages::make_changes(world, storm), reloads).await;
            sleep(CALM).await;
            pages.iter().for_each(|page| page.check(world, storm));
            join_all(visitors.iter_mut().map(|visitor| visitor.check(world))).await;
        }
    };
    tokio::select! {
        biased;
        () = storms => {}
        _ = join_all(pages.iter().map(|page| page.listen(world))) => unreachable!("pages stay open"),
        () = sleep(Duration::from_secs(1000)) => panic!("a request hangs"),
    }
}

#[test]
fn no_write_is_lost_no_old_id_works_and_no_page_stays_stale() {
    let chosen = std::env::var("SCOPELOOM_SEEDS").ok().map(|range| {
        let (from, to) = range.split_once("..").expect("SCOPELOOM_SEEDS is a range, as 0..1000");
        from.parse().unwrap()..to.parse().unwrap()
    });
    let trace = Arc::<Mutex<Trace>>::default();
    for seed in chosen.clone().unwrap_or(0..60) {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let runtime = runtime.enable_time().start_paused(true).build().unwrap();
        let run = AssertUnwindSafe(|| runtime.block_on(simulate(seed, trace.clone())));
        let outcome = catch_unwind(run);
        let lines = std::mem::take(&mut trace.lock().unwrap().lines);
        if let Err(panic) = outcome {
            let cause = panic.downcast_ref::<String>().map_or("", String::as_str);
            panic!("{}\nseed {seed} has failed: {cause}", lines.join("\n"));
        }
    }
    let counts = &trace.lock().unwrap().counts;
    println!("{counts:#?}");
    let expected = "saved, refused, failed, unavailable, unanswered, signed in, logged out, logout owed, \
        heard, slow, frozen, store restarts, Redis restarts, idle connections close, process dies";
    for kind in expected.split(", ").filter(|_| chosen.is_none()) {
        assert!(counts.get(kind).is_some_and(|count| *count >= 10), "too little of `{kind}`");
    }
}

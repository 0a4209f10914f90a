//! Async values with everything at once, against a server that knows the truth. The invariants:
//!
//! 1. `RightData`: nothing of another user is shown or stored, and nothing is ready for other inputs.
//! 2. `NeverBack`: what is shown never goes back to older data, and no accepted write is lost.
//! 3. `Converges`: once all is quiet, what is read is the server's, an error, or fresh with no word of a
//!    change. No wait, run or transition is left.
//! 4. `EveryRequestHasACause`, and no cause has two.
//! 5. `MemoryIsGivenBack` once all is unread and has expired.
//!
//! `SCOPELOOM_SEEDS=a..b` picks the seeds. Failures are counted by their kind, and the first of each kind
//! is shrunk and printed, with a trace and a call of `replay` to paste into a test.
//! `SCOPELOOM_SHRINK=n` shrinks the first `n` of each kind.

#[macro_use]
mod facts;
#[macro_use]
mod app;

mod budget;
mod oracle;
mod script;
mod server;
mod steps;
mod tab;
mod world;

use std::collections::BTreeMap;

use app::Style::*;
use facts::{Doc, Id, Kind::*};
use script::{Health::*, Identity::*, Page::*, STEP_KINDS, Script, Setup, Step, Step::*};
use world::World;

use crate::support::{Log, caught, scaled};

const QUICK_SEEDS: usize = 500;

/// Gives the failure, if any. `took` hears of each step that had an effect.
fn run(script: &Script, trace: Option<Log<String>>, mut took: impl FnMut(Step)) -> Option<String> {
    let before = Doc::alive();
    let mut world = World::new(script.setup, trace);
    // The world is dropped after the unwinding, in which the library would act otherwise.
    caught(|| {
        let steps = script.steps.iter().copied();
        steps.filter(|step| world.step(*step)).for_each(&mut took);
        world.finish(before);
    })
}

/// The invariant and the complaint, without the particulars.
fn kind_of(failure: &str) -> String {
    failure.split(": ").take(2).collect::<Vec<_>>().join(": ")
}

fn report(script: &Script) -> Option<String> {
    let trace = Log::new();
    let failure = run(script, Some(trace.clone()), drop)?;
    Some(format!("{failure}\n{}\n{}\n", script.to_rust(), trace.take().join("\n")))
}

#[track_caller]
fn replay(setup: Setup, steps: &[Step]) {
    if let Some(report) = report(&Script { setup, steps: steps.to_vec() }) {
        panic!("{report}");
    }
}

#[test]
fn a_script_can_be_replayed() {
    let (post, note) = (Id(Post, 0), Id(Note, 0));
    replay(
        Setup { identity: FromAtom, user: 1, per_user: true, storage_delay: 40, skew: 0 },
        &[Visit(Fresh([post, post, note])), Mount(post), Server(Failing), Run(post, Layer)],
    );
}

#[test]
fn a_removed_member_that_a_run_holds_does_not_load_once_its_reader_has_left() {
    let (edited, read) = (Id(Draft, 0), Id(Draft, 1));
    replay(
        Setup { identity: Absent, user: 1, per_user: false, storage_delay: 0, skew: 0 },
        &[Online(false), Mount(read), Run(edited, LayerAll), Remove(read), Set(read)],
    );
}

#[test]
fn every_script_keeps_the_invariants() {
    let picked = std::env::var("SCOPELOOM_SEEDS").ok().map(|seeds| {
        let (first, end) = seeds.split_once("..").expect("a range, such as 0..100");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let seeds = picked.clone().unwrap_or(0..scaled(QUICK_SEEDS) as u64);
    let (mut effects, mut failures) = (BTreeMap::new(), BTreeMap::<_, Vec<u64>>::new());
    for seed in seeds.clone() {
        let count = |step: Step| *effects.entry(step.name()).or_insert(0) += 1;
        if let Some(failure) = run(&Script::of(seed), None, count) {
            failures.entry(kind_of(&failure)).or_default().push(seed);
        }
    }
    let shrunk = std::env::var("SCOPELOOM_SHRINK").map_or(1, |count| count.parse().unwrap());
    let mut summary = String::new();
    for (kind, failed) in &failures {
        let fails =
            |script: &Script| run(script, None, drop).is_some_and(|it| kind_of(&it) == *kind);
        for &seed in failed.iter().take(shrunk) {
            let report = report(&Script::of(seed).shrink(fails));
            println!("seed {seed}: {}", report.as_deref().unwrap_or("it fails only at times"));
        }
        summary += &format!("{kind}: {}, as {:?}\n", failed.len(), &failed[..failed.len().min(5)]);
    }
    println!("steps with an effect: {effects:?}");
    assert!(failures.is_empty(), "of the seeds {seeds:?}, these fail:\n{summary}");
    let is_quick_run = picked.is_none() && scaled(QUICK_SEEDS) == QUICK_SEEDS;
    assert!(!is_quick_run || effects.len() == STEP_KINDS, "a kind of step never has an effect");
}

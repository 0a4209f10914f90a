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
        Setup {
            identity: FromAtom,
            user: 1,
            per_user: true,
            storage_delay: 40,
            skew: 0,
            streams: false,
        },
        &[Visit(Fresh([post, post, note])), Mount(post), Server(Failing), Run(post, Layer)],
    );
}

#[test]
fn a_removed_member_that_a_run_holds_does_not_load_once_its_reader_has_left() {
    let (edited, read) = (Id(Draft, 0), Id(Draft, 1));
    replay(
        Setup {
            identity: Absent,
            user: 1,
            per_user: false,
            storage_delay: 0,
            skew: 0,
            streams: false,
        },
        &[Online(false), Mount(read), Run(edited, LayerAll), Remove(read), Set(read)],
    );
}

const PLAIN: Setup =
    Setup { identity: Absent, user: 1, per_user: false, storage_delay: 0, skew: 0, streams: false };

#[test]
fn a_failure_shows_whatever_the_numbers_of_its_answer_and_the_last() {
    let (first, second) = (Id(Plain, 0), Id(Plain, 1));
    for writes in 0..8 {
        let mut steps = vec![Visit(Fresh([first, second, first])), Mount(second), Mount(first)];
        steps.extend([Transition(1), Set(first), Update(second), Server(Failing), Transition(2)]);
        steps.extend([Update(second)].repeat(writes));
        replay(PLAIN, &steps);
    }
}

#[test]
fn a_load_that_goes_on_in_a_rewind_does_not_take_the_pages_parent() {
    let child = Id(Child, 1);
    let start = [Visit(Fresh([Id(Ticker, 0), child, child])), Language(2), Mount(child)];
    for rest in
        [&[Wait(110), Transition(1), Rewind][..], &[Rewind, Wait(110)], &[Rewind, Wait(350)]]
    {
        for streams in [false, true] {
            replay(Setup { streams, ..PLAIN }, &[&start[..], rest].concat());
        }
    }
}

#[test]
fn an_invalidation_reaches_a_result_that_is_streamed_later() {
    let (shell, late) = (Id(Draft, 0), Id(Plain, 1));
    let steps = [Visit(Fresh([shell, late, shell])), Invalidate(late), Rewind, Mount(late)];
    replay(Setup { streams: true, ..PLAIN }, &steps);
}

#[test]
fn one_more_page_leaves_no_invalid_list_without_its_error() {
    let feed = Id(Feed, 0);
    let start = [Visit(Fresh([feed; 3])), Server(Failing), Mount(feed), InvalidateAll(feed)];
    replay(PLAIN, &[&start[..], &[Wait(31_000), LoadMore]].concat());
}

#[test]
fn an_older_snapshot_does_not_replace_a_newer_one_that_was_patched() {
    let post = Id(Post, 0);
    let renders = [Render([post; 3]), Edit(post), Wait(2500), Render([post; 3])];
    let steps = [Apply(0), Mount(post), Update(post), Apply(1)];
    replay(Setup { skew: 3_600_000, ..PLAIN }, &[renders, steps].concat());
}

#[test]
fn a_transition_loads_no_member_that_has_been_removed() {
    let id = Id(Plain, 1);
    replay(PLAIN, &[Mount(id), Run(id, Layer), Remove(id), Transition(2)]);
}

#[test]
fn a_load_from_before_a_rewind_goes_on_with_its_own_parent() {
    let start =
        [Visit(Fresh([Id(Ticker, 0); 3])), Transition(1), Prefetch(Id(Child, 0)), Wait(2500)];
    replay(PLAIN, &[&start[..], &[Mount(Id(Child, 1)), Rewind, Wait(110)]].concat());
}

#[test]
fn a_wait_for_a_load_that_a_rewind_holds_back_ends() {
    let start = [Visit(Fresh([Id(Feed, 0); 3])), Await(Id(Ticker, 0)), Language(1), Rewind];
    replay(PLAIN, &[&start[..], &[InvalidateAll(Id(Unkeyed, 0)), Wait(110)]].concat());
}

#[test]
fn a_refresh_reaches_what_a_transition_is_loading() {
    let id = Id(Post, 0);
    replay(PLAIN, &[Mount(id), Transition(1), Edit(id), Refresh(id)]);
}

#[test]
fn an_answer_yields_to_a_later_runs_though_the_inputs_have_changed_and_come_back() {
    let id = Id(Post, 0);
    replay(PLAIN, &[Mount(id), Race(id, SetAnswer, Patch), Wait(110), Language(2), Language(0)]);
}

#[test]
fn a_guests_snapshot_is_not_fresh_after_a_sign_in() {
    let (id, setup) = (Id(Note, 0), Setup { identity: FromAtom, user: 0, per_user: true, ..PLAIN });
    replay(setup, &[Render([id; 3]), Mount(id), SignIn(2), Apply(0)]);
}

#[test]
fn a_retry_that_comes_due_in_a_rewind_is_made_after_it() {
    let start =
        [Visit(Fresh([Id(Author, 0); 3])), Latency(3000), Language(2), Prefetch(Id(Feed, 0))];
    replay(PLAIN, &[&start[..], &[Wait(2720), Rewind, Wait(350)]].concat());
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

//! Every feature at once, in random order, against a model that recomputes everything.
//!
//! `SCOPELOOM_SEEDS=a..b` picks the seeds, and `SCOPELOOM_TRACE=1` prints each step.

mod app;
mod list;
mod list_model;
mod loaded_list;
mod world;

use std::sync::{Arc, atomic::Ordering::SeqCst};

use app::{LOAD, LOADS, Outside, PAIR};
use fastrand::Rng;
use scopeloom::{
    Scope,
    adapter::{__private::AnyBinding, Provider},
};
use world::{Values, World};

use crate::support::{caught, pump, scaled};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Read,
    Write,
    Batch,
    WriteList,
    LoadStored,
    ChangeObservers,
    ChangeLazy,
    ChangeMirrored,
    UseALoad,
    LandOne,
    Settle,
    Transition,
    ResetAll,
    Fork,
    Snapshot,
    Hydrate,
    HydrateLate,
}

impl Step {
    fn random(rng: &mut Rng) -> Self {
        use Step::*;
        let often = [
            Read,
            Write,
            Write,
            Batch,
            WriteList,
            WriteList,
            WriteList,
            WriteList,
            ChangeObservers,
            UseALoad,
            LandOne,
        ];
        let seldom = [ChangeLazy, ChangeMirrored, Settle, Transition, Transition, HydrateLate];
        let rarely = [ResetAll, Fork, Snapshot, Hydrate, Hydrate, LoadStored, LoadStored];
        let choices: &[_] = match rng.u8(..10) {
            0..=5 => &often,
            6..=8 => &seldom,
            _ => &rarely,
        };
        choices[rng.usize(..choices.len())]
    }

    fn may_panic(self) -> bool {
        matches!(
            self,
            Self::Read | Self::Write | Self::WriteList | Self::Batch | Self::ChangeMirrored
        )
    }
}

/// Renders a fork of `world` on a server, and hydrates a new scope from that.
fn hydrate(world: &World, outside: &Arc<Outside>, rng: &mut Rng) -> World {
    let server = Provider::server(Some(world.scope.fork_for_request())).unwrap();
    // As a Leptos component reads it: from a plain cell, unless the scope was handed values.
    if let Some(pair) = AnyBinding::plain(&&PAIR, server.scope()).filter(|_| rng.bool()) {
        assert_eq!(pair.with(|pair: &(u32, u32)| *pair), world.scope.get(&PAIR));
    }
    let loads: Vec<_> = (0..LOADS).map(|load| server.scope().resolve(LOAD.key(load))).collect();
    while !pump(server.scope()) {
        outside.gates.lock().unwrap().clear();
    }
    let provider = Provider::hydrating(None, Some(&server.capture().to_json()));
    let mut values = world.values.handed_on();
    values.unkeyed = 0;
    let mut browser = World::new(provider.scope().clone(), values.clone(), outside, rng);
    browser.check_read(rng, &values);
    if rng.bool() {
        assert_eq!(browser.scope.get(LOAD.key(0)), loads[0].get());
    }
    provider.resume();
    browser.page = Some((provider, values));
    browser
}

/// Gives the world that it makes, if any.
fn take(step: Step, world: &mut World, outside: &Arc<Outside>, rng: &mut Rng) -> Option<World> {
    let scope = world.scope.clone();
    match step {
        Step::Read => world.check_read(rng, &world.values),
        Step::Write => world.write(rng, false),
        Step::Batch => scope.batch(|| {
            for _ in 0..rng.u8(..7) {
                if rng.bool() {
                    world.write(rng, true)
                } else {
                    world.check_read(rng, &world.values)
                }
            }
        }),
        Step::WriteList => world.write_list(rng, false),
        Step::LoadStored => world.list.load(),
        Step::ChangeObservers => world.change_observers(rng),
        Step::ChangeLazy => {
            let (value, setters) = (rng.u32(..3), outside.setters.lock().unwrap().clone());
            outside.lazy_value.store(value, SeqCst);
            setters.iter().for_each(|setter| setter.set(value));
        }
        Step::ChangeMirrored => outside.mirrored.0.batch(|| {
            for _ in 0..rng.u8(1..3) {
                outside.mirrored.1.set(rng.u32(..3));
                world.check_read(rng, &world.values);
            }
        }),
        Step::UseALoad => world.use_a_load(rng),
        Step::LandOne => {
            pump(&scope);
            let mut gates = outside.gates.lock().unwrap();
            let picked = rng.usize(..gates.len().max(1));
            drop((!gates.is_empty()).then(|| gates.swap_remove(picked)));
            drop(gates);
            pump(&scope);
        }
        Step::Settle => world.settle(),
        Step::Transition => world.begin_transition(rng),
        Step::ResetAll => world.reset_all(),
        Step::Fork => {
            return Some(World::new(scope.fork(), world.values.handed_on(), outside, rng));
        }
        Step::Snapshot => {
            let mut values = world.values.handed_on();
            values.unkeyed = 0;
            let scope = Scope::from_snapshot(scope.snapshot().unwrap());
            return Some(World::new(scope, values, outside, rng));
        }
        Step::Hydrate => return Some(hydrate(world, outside, rng)),
        Step::HydrateLate => {
            let (provider, servers) = world.page.as_ref()?;
            provider.rewind(None);
            (0..3).for_each(|_| world.check_read(rng, servers));
            provider.resume();
        }
    }
    None
}

fn check(seed: u64, trace: bool) {
    let mut rng = Rng::with_seed(seed);
    let outside = Outside::random(&mut rng);
    let mut worlds = vec![World::new(Scope::new(), Values::new(), &outside, &mut rng)];
    for _ in 0..100 {
        // The newest more often, so that its history grows long.
        let at = rng.usize(..worlds.len() + 2).min(worlds.len() - 1);
        let step = Step::random(&mut rng);
        let fuse = if step.may_panic() && rng.u8(..6) == 0 { rng.u32(1..4) } else { 0 };
        if trace {
            println!("{step:?} in world {at} of {:?}, fuse {fuse}", worlds[at].values);
        }
        outside.fuse.store(fuse, SeqCst);
        let mut made = None;
        let panic = caught(|| made = take(step, &mut worlds[at], &outside, &mut rng));
        assert!(panic.as_ref().is_none_or(|panic| panic == "boom"), "{panic:?}");
        let burnt = outside.fuse.swap(0, SeqCst) == 0 && fuse != 0;
        worlds.extend(made);
        if worlds.len() > 3 {
            worlds.remove(rng.usize(..3)).settle();
        }
        for world in &mut worlds {
            crate::look_at(&world.scope);
            if burnt {
                world.recover();
            }
            world.come_to_rest();
            world.list.check_at_rest(&mut rng, step == Step::HydrateLate);
            world.loaded.check_at_rest();
            world.check_at_rest(!burnt && matches!(step, Step::Read | Step::HydrateLate));
        }
        let running = outside.setters.lock().unwrap().len();
        assert!(running <= worlds.iter().filter(|world| world.is_observed()).count());
    }
    worlds.iter_mut().for_each(World::settle);
    drop(worlds);
    assert_eq!(Arc::strong_count(&outside), 1, "a leak");
}

#[test]
fn every_feature_mixed_gives_the_values_of_the_model() {
    let picked = std::env::var("SCOPELOOM_SEEDS").ok().map(|seeds| {
        let (first, end) = seeds.split_once("..").expect("a range, such as 0..100");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let trace = std::env::var_os("SCOPELOOM_TRACE").is_some();
    let seeds = picked.unwrap_or(0..scaled(400) as u64);
    let failures = seeds.filter_map(|seed| Some((seed, caught(|| check(seed, trace))?)));
    assert_eq!(failures.take(10).collect::<Vec<_>>(), []);
}

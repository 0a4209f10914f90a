//! Each kind of problem is found, and its mended form is not.

use scopeloom::{Error, ErrorKind, prelude::*};
use scopeloom_inspector::ProblemKind;

use crate::{SECOND, World, slowly};

static PAGE: Atom<u32> = Atom::new(|| 0);
static POST: AsyncAtom<u32, String> = AsyncAtom::load(|scope| slowly(scope, 1));
static REPLIES: AsyncFamily<u32, u32, String> = AsyncFamily::load(|scope, id| slowly(scope, *id));
static AUTHOR: AsyncAtom<u32, String> = AsyncAtom::load(|scope| scope.resolve(&POST).ready());
static RESULTS: AsyncAtom<u32, String> = AsyncAtom::load(|scope| slowly(scope, scope.get(&PAGE)));

fn found(world: &World) -> Vec<(ProblemKind, String)> {
    world.inspector.problems().iter().map(|it| (it.kind(), it.message().to_owned())).collect()
}

#[test]
fn a_report_is_listed_once_with_its_fix_and_still_reaches_the_hook() {
    let (world, (sender, heard)) = (World::new(), std::sync::mpsc::channel());
    world.scope.on_error(move |error| sender.send(error.kind()).unwrap());
    (0..2).for_each(|_| world.scope.report(Error::new(ErrorKind::Storage, "the disk is full")));
    assert_eq!(found(&world), [(ProblemKind::Report, "the disk is full".to_owned())]);
    assert!(world.inspector.problems()[0].fix().unwrap().contains("has room"));
    assert_eq!(heard.try_iter().count(), 2);
}

#[test]
fn a_load_that_begins_as_another_lands_is_a_waterfall() {
    let after_the_post = |meanwhile: fn(&World)| {
        let world = World::new();
        world.scope.resolve(&POST);
        world.env.advance(SECOND);
        meanwhile(&world);
        _ = [1, 2].map(|id| world.scope.resolve(REPLIES.key(id)));
        found(&world)
    };
    let message = "a waterfall: `REPLIES(2)` began only after the load of `POST`";
    assert_eq!(after_the_post(|_| {}), [(ProblemKind::Waterfall, message.to_owned())]);
    assert_eq!(after_the_post(|world| world.env.advance(SECOND)), []);
    assert_eq!(after_the_post(|world| world.scope.set(&PAGE, 1)), []);
}

#[test]
fn a_load_that_awaits_another_is_a_waterfall_unless_that_has_landed() {
    let world = World::new();
    world.scope.resolve(&AUTHOR);
    let message = "a waterfall: `AUTHOR` waits for the load of `POST`";
    assert_eq!(found(&world), [(ProblemKind::Waterfall, message.to_owned())]);

    let world = World::new();
    world.scope.resolve(&POST);
    world.env.advance(2 * SECOND);
    world.scope.resolve(&AUTHOR);
    assert_eq!(found(&world), []);
}

#[test]
fn a_value_that_loads_again_and_again_is_found_but_not_one_whose_input_is_typed() {
    let world = World::new();
    let results = world.scope.resolve(&RESULTS);
    (1..30).for_each(|page| world.scope.set(&PAGE, page));
    for _ in 0..30 {
        world.env.advance(2 * SECOND);
        results.refresh();
    }
    assert_eq!(found(&world), []);
    (0..10).for_each(|_| results.invalidate());
    let [(ProblemKind::RepeatedLoads, message)] = &found(&world)[..] else {
        panic!("{:?}", found(&world))
    };
    let start = "`RESULTS` has loaded 10 times within 10 s, the last time because `RESULTS` was invalidated at";
    assert!(message.starts_with(start), "{message}");
}

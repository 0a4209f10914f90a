//! Each load and each rerun has its chain of causes, down to a line of the app.

use std::{
    fmt::Debug,
    sync::{Arc, Mutex},
};

use scopeloom::{
    adapter::{Binding, invalidate_announced},
    prelude::*,
};
use scopeloom_inspector::{EventKind, Reason, inspect};

use crate::{SECOND, World, at, slowly};

#[derive(Clone, Debug, PartialEq, Fields)]
struct Todo {
    #[fields(key)]
    id: u32,
    done: bool,
}

static FILTER: Atom<u32> = Atom::new(|| 0);
static OTHER: Atom<u32> = Atom::new(|| 0);
static IS_ODD: Derived<bool> = Derived::new(|scope| scope.get(&FILTER) % 2 == 1);
static TODOS: Atom<Vec<Todo>> = Atom::new(|| vec![Todo { id: 1, done: false }]);

static ISSUE: AsyncFamily<u32, u32, String> = AsyncFamily::load(|scope, id| slowly(scope, *id))
    .tags(|_| vec!["issues".to_owned()])
    .stale_after(SECOND);
static LIST: AsyncAtom<bool, String> =
    AsyncAtom::load(|scope| slowly(scope, scope.get(&OTHER) > 0 || scope.get(&IS_ODD)));
static CLOSE: Mutation<u32, u32, String> =
    Mutation::new(|scope: &Scope, id| slowly(scope, id)).invalidates(|_| vec!["issues".to_owned()]);

#[test]
fn a_load_is_traced_through_a_tag_and_a_mutation_to_the_line_that_ran_it() {
    let world = World::new();
    let issue;
    let used = at!(issue = world.scope.resolve(ISSUE.key(7)));
    let _reader = issue.subscribe(|_| {});
    assert_eq!(
        world.last(EventKind::Load).to_string(),
        format!("`ISSUE(7)` loaded because it was first used at {used}")
    );
    let run = at!(world.scope.resolve(&CLOSE).run(7));
    world.env.advance(SECOND);

    let load = world.last(EventKind::Load);
    assert_eq!(
        load.to_string(),
        format!(
            "`ISSUE(7)` loaded because `CLOSE` succeeded and invalidated `issues`; run at {run}"
        )
    );
    let chain = std::iter::successors(Some(&load), |event| event.cause());
    assert_eq!(
        Vec::from_iter(chain.map(|event| (event.kind(), event.subject()))),
        [
            (EventKind::Load, "ISSUE(7)"),
            (EventKind::Invalidation, "issues"),
            (EventKind::MutationSucceeded, "CLOSE"),
            (EventKind::Mutation, "CLOSE"),
        ]
    );
}

#[test]
fn each_way_to_start_a_load_has_its_own_reason() {
    let World { scope, env, .. } = &World::new();
    let inspector = inspect!(scope);
    let expect = |reason, why: String| {
        env.advance(5 * SECOND);
        let load = inspector.timeline().into_iter().rfind(|it| it.reason().is_some()).unwrap();
        assert_eq!(
            (load.reason(), load.to_string()),
            (Some(reason), format!("`ISSUE(1)` loaded because {why}"))
        );
    };
    let issue;
    expect(
        Reason::First,
        format!("it was first used at {}", at!(issue = scope.resolve(ISSUE.key(1)))),
    );
    expect(
        Reason::Prefetch,
        format!("it was stale and was prefetched at {}", at!(issue.prefetch())),
    );
    let reader = Binding::readable(issue.clone(), Some(scope));
    expect(
        Reason::Stale,
        format!("it was stale and got a reader at {}", at!(reader.subscribe(|| {}))),
    );
    expect(Reason::Refresh, format!("it was refreshed at {}", at!(issue.refresh())));
    [false, true].into_iter().for_each(|it| env.set_visible(it));
    expect(Reason::Focus, "it was stale and the page was shown again".to_owned());
    [false, true].into_iter().for_each(|it| env.set_online(it));
    expect(Reason::Reconnection, "it was stale and the network came back".to_owned());

    let invalidated =
        |what, at| expect(Reason::Invalidation, format!("{what} was invalidated at {at}"));
    invalidated("`ISSUE(1)`", at!(issue.invalidate()));
    invalidated("`ISSUE`", at!(ISSUE.invalidate_all(scope)));
    invalidated("`issues`", at!(scope.invalidate_tag("issues")));
    invalidated("everything", at!(scope.invalidate_all()));
    invalidate_announced(scope, "issues");
    expect(
        Reason::Invalidation,
        "`issues` was invalidated, because the server announced a change".to_owned(),
    );
    expect(Reason::Cleared, format!("the user left or changed at {}", at!(scope.reset_all())));
}

#[test]
fn polls_and_retries_say_so() {
    static POLLED: AsyncAtom<u32, String> = AsyncAtom::load(|_| async { Err("down".to_owned()) })
        .retries(1)
        .poll_every(SECOND.saturating_mul(60));

    let world = World::new();
    let _reader = world.scope.resolve(&POLLED).subscribe(|_| {});
    world.env.advance(65 * SECOND);
    let reasons = world.all(EventKind::Load).into_iter().filter_map(|load| load.reason());
    assert_eq!(
        Vec::from_iter(reasons),
        [Reason::First, Reason::Retry, Reason::Poll, Reason::Retry]
    );
    assert_eq!(world.all(EventKind::LoadFailed).len(), 4);
}

#[test]
fn a_load_names_the_input_that_changed_and_what_changed_that() {
    let world = World::new();
    world.scope.resolve(&LIST);
    world.scope.set(&OTHER, 1);
    world.scope.set(&OTHER, 0);
    let written = at!(world.scope.update(&FILTER, |filter| *filter += 1));
    assert_eq!(
        world.last(EventKind::Load).to_string(),
        format!(
            "`LIST` loaded because `IS_ODD` changed, because `FILTER` was written at {written}"
        )
    );
}

#[test]
fn an_effect_names_the_input_that_changed_and_the_line_that_read_it() {
    let world = World::new();
    let line = line!();
    world.scope.effect_with(|scope| {
        scope.get(&OTHER);
        let filter = scope.get(&FILTER);
        scope.set(&TODOS, Vec::from_iter((0..filter).map(|id| Todo { id, done: true })));
    });
    let written = at!(world.scope.set(&FILTER, 2));
    let [made, read, wrote] = [1, 3, 4].map(|further| format!("`causes.rs:{}`", line + further));
    let because = format!("because `FILTER` was written at {written}");
    assert_eq!(
        [EventKind::Rerun, EventKind::Write].map(|kind| world.last(kind).to_string()),
        [
            format!("the effect at {made}, which read `FILTER` at {read}, ran again {because}"),
            format!(
                "`TODOS` was written at {wrote}, because the effect at {made} ran again, {because}"
            ),
        ]
    );
}

#[test]
fn each_row_of_a_batch_is_traced_to_its_own_write() {
    let world = World::new();
    let todos = world.scope.resolve(&TODOS);
    let pushed = at!(todos.push(Todo { id: 2, done: false }));
    assert_eq!(
        world.last(EventKind::Write).to_string(),
        format!("`TODOS` was written at {pushed}")
    );
    let rows = todos.rows().get();
    let [first, second] = [0, 1].map(|at| Binding::readable(rows[at].done(), Some(&world.scope)));
    let read = [
        at!(first.subscribe(|| {})), // Each on a line of its own.
        at!(second.subscribe(|| {})),
    ];
    let written = world.scope.batch(|| {
        let one = at!(rows[0].done().set(true));
        [one, at!(rows[1].update(|todo| todo.done = true))]
    });
    assert_eq!(
        Vec::from_iter(world.all(EventKind::Rerun).iter().map(ToString::to_string)),
        [0, 1].map(|at| format!(
            "the component that reads `TODOS` at {} updated because `TODOS` was written at {}",
            read[at], written[at]
        ))
    );
}

#[test]
fn a_member_goes_by_the_text_of_its_key_or_else_by_a_number() {
    #[derive(Clone, PartialEq, Eq, Hash, Debug)]
    struct Id(u8);
    static BY_ID: AtomFamily<Id, u8> = AtomFamily::new(|_| 0);
    static BY_PAIR: AtomFamily<(u8, bool), u8> = AtomFamily::new(|_| 0).hydrate("pairs");

    let world = World::new();
    world.scope.set(BY_ID.key(Id(1)), 1);
    world.inspector.show::<Id>();
    world.scope.set(BY_ID.key(Id(2)), 1);
    world.scope.set(BY_PAIR.key((3, true)), 1);
    let writes = world.all(EventKind::Write);
    assert_eq!(
        Vec::from_iter(writes.iter().map(|it| it.subject())),
        ["BY_ID(#1)", "BY_ID(Id(2))", "BY_PAIR([3,true])"]
    );
}

#[test]
fn a_flood_of_writes_pushes_out_no_load_and_a_chain_that_goes_round_is_cut() {
    let world = World::new();
    world.scope.resolve(ISSUE.key(1));
    world.scope.effect_with(|scope| scope.set(&FILTER, (scope.get(&FILTER) + 1).min(1500)));
    assert_eq!((world.all(EventKind::Load).len(), world.inspector.timeline().len()), (1, 1001));
    let last = world.last(EventKind::Write);
    assert!((12..=25).contains(&std::iter::successors(Some(&last), |it| it.cause()).count()));
}

#[test]
fn a_scope_that_is_in_use_can_be_inspected_and_is_still_freed() {
    let (scope, held) = (Scope::new(), Arc::new(()));
    let kept = scope.signal(held.clone());
    scope.get(&IS_ODD);
    let inspector = inspect!(&scope);
    scope.set(&FILTER, 1);
    scope.get(&IS_ODD);
    drop((scope, kept));
    assert_eq!(
        Vec::from_iter(inspector.timeline().iter().map(|it| it.subject().to_owned())),
        ["FILTER", "IS_ODD"]
    );
    assert_eq!(Arc::strong_count(&held), 1);
}

#[test]
fn the_causes_are_fields_of_tracing_events() {
    use tracing::{Event, Id, Metadata, field::Field, span};

    #[derive(Clone, Default)]
    struct Fields(Arc<Mutex<Vec<String>>>);
    impl tracing::Subscriber for Fields {
        fn enabled(&self, metadata: &Metadata<'_>) -> bool {
            metadata.target() == "scopeloom::inspector"
        }
        fn event(&self, event: &Event<'_>) {
            let mut fields = self.0.lock().unwrap();
            fields.clear();
            event.record(&mut |field: &Field, value: &dyn Debug| {
                fields.push(format!("{field}={value:?}"))
            });
        }
        fn new_span(&self, _: &span::Attributes<'_>) -> Id {
            Id::from_u64(1)
        }
        fn record(&self, _: &Id, _: &span::Record<'_>) {}
        fn record_follows_from(&self, _: &Id, _: &Id) {}
        fn enter(&self, _: &Id) {}
        fn exit(&self, _: &Id) {}
    }

    // With only one, `tracing` would ask whichever thread meets an event first whether that is ever wanted.
    let _other = tracing::Dispatch::new(Fields::default());
    let (world, fields) = (World::new(), Fields::default());
    world.scope.resolve(&LIST);
    let written =
        tracing::subscriber::with_default(fields.clone(), || at!(world.scope.set(&OTHER, 1)));
    assert_eq!(
        *fields.0.lock().unwrap(),
        [
            format!("message=`LIST` loaded because `OTHER` was written at {written}"),
            "kind=Load".to_owned(),
            "subject=\"LIST\"".to_owned(),
            "reason=Input".to_owned(),
            format!("cause=`OTHER` was written at {written}"),
        ]
    );
}

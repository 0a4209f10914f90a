use std::{fmt::Write, sync::Arc};

use scopeloom::{
    Atom, Derived, Reducer, Scope, Subscribable,
    middleware::{Middleware, Origin, Target, Trace, Undo},
};
use tracing::{Event, Metadata, field::Field, span};

use crate::support::Log;

#[derive(Debug)]
enum Action {
    Add(i32),
}

fn reduce(total: &mut i32, Action::Add(amount): Action) {
    *total += amount;
}

#[test]
fn before_runs_in_order_after_in_reverse_and_a_refusal_stops_both() {
    struct Stage(&'static str, Log<String>);
    impl Middleware<i32, Action> for Stage {
        fn before(&self, _: &i32, Action::Add(amount): Action) -> Option<Action> {
            self.1.push(format!("{} before {amount}", self.0));
            (amount > 0).then_some(Action::Add(amount * 2))
        }

        fn after(&self, target: &Target<i32>, origin: Origin) {
            self.1.push(format!("{} after {:?} {origin:?}", self.0, target.peek(|total| *total)));
        }
    }
    static TOTAL: Reducer<i32, Action> = Reducer::new(|| 0, reduce).middleware(|pipeline| {
        let log = pipeline.scope().service::<Log<String>>();
        pipeline.add(Stage("a", log.clone())).add(Stage("b", log));
    });
    let (scope, log) = (Scope::new(), Log::<String>::new());
    scope.provide(log.clone());
    let store = scope.resolve(&TOTAL);
    let _subscription = store.map(|total| format!("selector {total}")).subscribe(log.recorder());
    store.dispatch(Action::Add(1));
    store.dispatch(Action::Add(0));
    let expected = [
        "a before 1",
        "b before 2",
        "b after Some(4) Write",
        "a after Some(4) Write",
        "selector 4",
        "a before 0",
    ];
    assert_eq!(log.take(), expected);
}

static TEXT: Atom<u32> = Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(Undo::new(3)));

#[test]
fn a_batch_of_a_hundred_writes_is_one_step() {
    static FLAGS: Derived<(bool, bool)> = Derived::new(|scope| {
        let history = scope.resolve(&TEXT).history();
        (history.can_undo(), history.can_redo())
    });
    let (scope, flags) = (Scope::new(), Log::new());
    let _watch = scope.resolve(&FLAGS).watch(flags.recorder());
    let history = scope.resolve(&TEXT).history();
    scope.batch(|| [1, 0].map(|value| scope.set(&TEXT, value)));
    scope.batch(|| (0..100).for_each(|_| scope.update(&TEXT, |text| *text += 1)));
    assert!(history.undo() && !history.undo());
    assert_eq!(scope.get(&TEXT), 0);
    assert!(history.redo() && !history.redo());
    assert_eq!(scope.get(&TEXT), 100);
    assert_eq!(flags.take(), [(false, false), (true, false), (false, true), (true, false)]);
}

#[test]
fn history_is_bounded_a_write_ends_redo_and_a_reset_clears_it() {
    let scope = Scope::new();
    let history = scope.resolve(&TEXT).history();
    (1..=10).for_each(|value| scope.set(&TEXT, value));
    while history.undo() {}
    assert_eq!(scope.get(&TEXT), 7);
    scope.batch(|| {
        scope.set(&TEXT, 50);
        assert!(history.can_undo() && !history.can_redo() && history.undo());
    });
    assert!(scope.get(&TEXT) == 7 && history.redo() && !history.can_redo());
    scope.reset_all();
    assert!(!history.can_undo());
}

#[test]
fn a_write_or_an_action_that_changes_nothing_is_no_step_and_keeps_redo() {
    static TOTAL: Reducer<i32, Action> = Reducer::new(|| 0, reduce)
        .comparable()
        .middleware(|pipeline| _ = pipeline.add(Undo::new(9)));
    let scope = Scope::new();
    let (total, text) = (scope.resolve(&TOTAL), scope.resolve(&TEXT));
    total.dispatch(Action::Add(1));
    text.set(1);
    assert!(total.history().undo() && text.history().undo());
    total.dispatch(Action::Add(0));
    text.update(|_| {});
    assert!(!total.history().can_undo() && total.history().can_redo());
    assert!(!text.history().can_undo() && text.history().can_redo());
}

#[test]
fn a_group_is_one_step_and_paused_writes_are_none() {
    let scope = Scope::new();
    let (text, history) = (scope.resolve(&TEXT), scope.resolve(&TEXT).history());
    history.begin_group();
    (1..=5).for_each(|value| text.set(value));
    assert!(history.can_undo() && history.undo() && text.get() == 0);
    (6..=9).for_each(|value| text.set(value));
    history.end_group();
    text.set(10);
    history.pause();
    text.set(11);
    history.resume();
    let mut values = vec![text.get()];
    while history.undo() {
        values.push(text.get());
    }
    assert_eq!(values, [11, 9, 0]);
}

#[test]
fn a_members_history_keeps_it_alive() {
    static CELL: scopeloom::AtomFamily<u8, u8> =
        scopeloom::AtomFamily::new(|_| 0).middleware(|pipeline, _| _ = pipeline.add(Undo::new(9)));
    let scope = Scope::new();
    let history = scope.resolve(CELL.key(1)).history();
    history.begin_group();
    (1..=4).for_each(|value| scope.set(CELL.key(1), value));
    assert!(history.undo() && scope.get(CELL.key(1)) == 0);
}

#[test]
fn tracing_names_writes_and_actions_and_shows_values_only_if_asked() {
    struct Recorder(Log<String>);
    impl tracing::Subscriber for Recorder {
        fn enabled(&self, _: &Metadata<'_>) -> bool {
            true
        }
        fn event(&self, event: &Event<'_>) {
            let mut line = String::new();
            event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
                write!(line, "{field}={value:?} ").unwrap()
            });
            self.0.push(line.trim().to_owned());
        }
        fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
            span::Id::from_u64(1)
        }
        fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
        fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
        fn enter(&self, _: &span::Id) {}
        fn exit(&self, _: &span::Id) {}
    }
    static TOTAL: Reducer<i32, Action> = Reducer::new(|| 0, reduce)
        .hydrate("total")
        .middleware(|pipeline| _ = pipeline.add(Trace::new().with_actions()));
    static OPEN: Atom<u8> = Atom::new(|| 0)
        .middleware(|pipeline| _ = pipeline.add(Trace::new().named("open").with_values()));
    let (scope, log) = (Scope::new(), Log::new());
    tracing::subscriber::with_default(Arc::new(Recorder(log.clone())), || {
        scope.resolve(&TOTAL).dispatch(Action::Add(1234));
        scope.set(&OPEN, 7);
        scope.report(scopeloom::Error::new(scopeloom::ErrorKind::Storage, "full"));
    });
    let expected = [
        r#"message=changed name="total" origin=Write action="Add""#,
        r#"message=changed name="open" origin=Write value="7""#,
        "message=full",
    ];
    assert_eq!(log.take(), expected);
}

#[test]
fn asking_whether_a_member_can_undo_keeps_that_member() {
    static DRAFT: scopeloom::AtomFamily<u32, u32> =
        scopeloom::AtomFamily::new(|_| 0).middleware(|pipeline, _| _ = pipeline.add(Undo::new(9)));
    static CAN_UNDO: scopeloom::Derived<bool> =
        scopeloom::Derived::new(|scope| scope.resolve(DRAFT.key(1)).history().can_undo());
    let scope = Scope::new();
    assert!(!scope.get(&CAN_UNDO));
    scope.set(DRAFT.key(1), 5);
    assert!(scope.get(&CAN_UNDO));
}

#[test]
fn asking_whether_a_member_has_loaded_keeps_that_member() {
    use scopeloom::middleware::{MemoryStorage, Persist};
    static NOTE: scopeloom::AtomFamily<u32, u32> = scopeloom::AtomFamily::new(|_| 0)
        .middleware(|pipeline, _| _ = pipeline.add(Persist::new("note", MemoryStorage::new())));
    static IS_LOADED: scopeloom::Derived<bool> =
        scopeloom::Derived::new(|scope| scope.resolve(NOTE.key(1)).persistence().is_loaded());
    let scope = Scope::new();
    assert!(scope.get(&IS_LOADED));
    assert_eq!(NOTE.len(&scope), 1);
}

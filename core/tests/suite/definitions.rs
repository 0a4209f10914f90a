use scopeloom::{Atom, Derived, Reducer, Scope, Scoped, Signal, Source, WritableDerived};

use crate::support::{Token, panic_of};

static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");
static DOUBLE: Derived<u32> = Derived::new(|scope| scope.get(&COUNT) * 2);
static LIST: Reducer<Vec<u8>, u8> = Reducer::new(Vec::new, Vec::push).hydrate("list");

#[test]
fn each_scope_has_one_instance_of_its_own() {
    let (a, b) = (Scope::new(), Scope::new());
    a.set(&COUNT, 2);
    assert_eq!((a.get(&DOUBLE), b.get(&DOUBLE)), (4, 0));
    assert_eq!(a.resolve(&COUNT), a.clone().resolve(&COUNT));
    assert_ne!(a.resolve(&COUNT), b.resolve(&COUNT));
    assert!(a == a.clone() && a != b);
}

#[test]
fn a_derived_value_does_not_keep_its_scope_alive() {
    static HELD: Atom<Token> = Atom::new(Token::default);
    static COPY: Derived<Token> = Derived::new(|scope| scope.get(&HELD));
    let scope = Scope::new();
    let token = scope.get(&COPY);
    drop(scope);
    assert_eq!(token.others(), 0);
}

#[test]
fn a_fork_starts_from_the_parent_and_then_goes_its_own_way() {
    let parent = Scope::new();
    parent.set(&COUNT, 1);
    parent.resolve(&LIST).dispatch(7);
    let (early, untouched) = (parent.fork(), parent.fork_for_request());
    parent.set(&COUNT, 2);
    let late = parent.fork();
    early.update(&COUNT, |count| *count += 10);
    assert_eq!([&parent, &early, &late].map(|scope| scope.get(&COUNT)), [2, 11, 2]);
    drop(parent);
    let grandchild = untouched.fork();
    assert!(grandchild.is_request() && !early.is_request());
    assert_eq!(
        grandchild.snapshot().unwrap().to_json(),
        r#"{"scopeloom":1,"values":{"count":1,"list":[7]}}"#
    );
}

#[test]
fn a_writable_derived_value_writes_through() {
    static HALF: WritableDerived<u32> = WritableDerived::new(
        |scope| scope.get(&COUNT) / 2,
        |scope, half| scope.set(&COUNT, half * 2),
    );
    let scope = Scope::new();
    scope.update(&HALF, |half| *half += 4);
    assert_eq!((scope.get(&COUNT), scope.get(&HALF)), (8, 4));
}

#[test]
fn reset_all_also_forgets_what_was_inherited_and_not_yet_used() {
    let parent = Scope::from_snapshot(
        scopeloom::Snapshot::from_json(r#"{"scopeloom":1,"values":{"list":[1]}}"#).unwrap(),
    );
    parent.set(&COUNT, 5);
    let (used, unused) = (parent.fork(), parent.fork());
    assert_eq!((used.get(&DOUBLE), used.get(&LIST)), (10, vec![1]));
    for scope in [used, unused, parent] {
        scope.reset_all();
        assert_eq!((scope.get(&DOUBLE), scope.get(&LIST)), (0, vec![]));
    }
}

#[test]
fn likely_mistakes_name_their_fix() {
    #[allow(clippy::declare_interior_mutable_const)]
    const WRONG: Atom<u8> = Atom::new(|| 0);
    static ENDLESS: Scoped<Signal<u8>> = Scoped::new(|scope| scope.resolve(&ENDLESS));
    let scope = Scope::new();
    #[allow(clippy::borrow_interior_mutable_const)]
    let constant = panic_of(|| {
        scope.get(&WRONG);
    });
    assert!(constant.contains("must be a `static`") && constant.contains("definitions.rs"));
    assert!(panic_of(|| COUNT.resolve_in(None)).contains("ScopeProvider"));
    assert!(panic_of(|| scope.service::<u8>()).contains("scope.provide"));
    assert!(panic_of(|| scope.resolve(&ENDLESS)).contains("needs itself"));
    assert!(panic_of(|| scope.reset(scope.signal(1))).contains("no default"));
    assert!(panic_of(|| scope.resolve(&COUNT).history()).contains(".middleware"));
}

#[test]
fn an_effect_that_a_definitions_making_sets_off_can_read_it() {
    static STARTED: scopeloom::Atom<bool> = scopeloom::Atom::new(|| false);
    static LEVEL: scopeloom::Scoped<scopeloom::Signal<u8>> = scopeloom::Scoped::new(|scope| {
        scope.set(&STARTED, true);
        scope.signal(7)
    });
    let (scope, seen) = (Scope::new(), crate::support::Log::new());
    scope.effect_with(with!(seen => move |scope| {
        seen.push(scope.get(&STARTED).then(|| scope.get(&LEVEL)));
    }));
    scope.resolve(&LEVEL);
    assert_eq!(seen.take(), [None, Some(7)]);
}

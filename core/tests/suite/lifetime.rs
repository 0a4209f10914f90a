use scopeloom::{Atom, ErrorKind, Scope, Signal, Subscribable};

use crate::support::{Count, Log, Token, panic_of};

#[test]
fn a_node_lives_while_a_handle_or_a_dependent_needs_it() {
    let (scope, token) = (Scope::new(), Token::default());
    let signal = scope.signal(token.clone());
    let mut once = Some(signal);
    let dependent = scope.computed(move || once.take().map(|signal| signal.with(|_| 1)));
    assert_eq!((dependent.get(), token.others()), (Some(1), 1));
    drop(dependent);
    assert_eq!(token.others(), 0);
}

#[test]
fn the_last_scope_frees_values_that_hold_each_other() {
    struct Knot(#[allow(dead_code)] Token, Option<Signal<Knot>>);
    let (scope, token) = (Scope::new(), Token::default());
    let a = scope.signal_with(Knot(token.clone(), None), |_, _| false);
    let b = scope.signal_with(Knot(token.clone(), Some(a.clone())), |_, _| false);
    a.update(|knot| knot.1 = Some(b));
    scope.effect_with(with!(token => move |_| _ = &token));
    let subscription = scope.signal(0).subscribe(with!(token => move |_| _ = &token));
    scope.provide(token.clone());
    drop(scope);
    assert_eq!(token.others(), 0);
    drop((a, subscription));
}

#[test]
fn the_end_of_a_request_frees_a_scope_that_holds_itself() {
    static HELD: Atom<Option<(Scope, Token)>> = Atom::new(|| None);
    let (scope, token) = (Scope::for_request(), Token::default());
    let guard = scope.guard();
    scope.set(&HELD, Some((scope.clone(), token.clone())));
    scope.effect(with!(scope, token => move || _ = (&scope, &token)));
    drop((scope, guard));
    assert_eq!(token.others(), 0);
}

#[test]
fn after_disposal_writes_do_nothing_and_reads_name_the_cause() {
    static COUNT: Atom<u8> = Atom::new(|| 0);
    let (scope, cleanups) = (Scope::new(), Log::new());
    let signal = scope.signal(1);
    let double = signal.map(|value| value * 2);
    let _subscription = signal.subscribe(|_| panic!("a dead callback ran"));
    scope.on_cleanup(with!(double, cleanups => move || cleanups.push(double.get())));
    scope.dispose();
    scope.dispose();
    signal.set(2);
    signal.update(|_| panic!("it ran"));
    scope.set(&COUNT, 1);
    scope.effect(|| panic!("it ran"));
    scope.on_cleanup(with!(cleanups => move || cleanups.push(0)));
    assert_eq!(cleanups.take(), [2, 0]);
    assert_eq!(signal.try_get().unwrap_err().kind(), ErrorKind::Disposed);
    assert!(
        double.try_get().is_err() && scope.try_get(&COUNT).is_err() && scope.snapshot().is_err()
    );
    assert!(scope.signal(1).try_get().is_err());
    assert!(panic_of(|| double.get()).contains("scope was disposed"));
    assert!(panic_of(|| scope.get(&COUNT)).contains("scope was disposed"));
}

#[test]
fn a_scope_can_be_disposed_from_inside_anything() {
    for place in ["effect", "computed", "with", "update", "subscriber", "cleanup", "batch"] {
        let (scope, token, later) = (Scope::new(), Token::default(), Count::default());
        let value = scope.signal((0, token.clone()));
        let end = with!(scope => move |at| if at == place { scope.dispose() });
        let number =
            value.map(with!(end => move |value| { if value.0 == 1 { end("computed") } value.0 }));
        scope.effect_with(with!(end => move |scope| {
            if number.try_get() == Ok(1) {
                end("effect");
            }
            scope.on_cleanup(with!(end => move || end("cleanup")));
        }));
        value.subscribe(with!(end => move |_| end("subscriber"))).detach();
        value.subscribe(with!(later => move |_| later.bump())).detach();
        value.with(|value| {
            end("with");
            assert_eq!(value.1.others(), 1)
        });
        scope.batch(|| {
            value.update(|value| {
                end("update");
                value.0 = 1
            });
            end("batch");
        });
        assert_eq!((scope.is_disposed(), token.others(), later.get()), (true, 0, 0), "{place}");
    }
}

#[test]
fn a_destructor_may_use_the_scope() {
    struct Writes(Signal<u8>);
    impl Drop for Writes {
        fn drop(&mut self) {
            self.0.update(|count| *count += 1);
        }
    }
    let (scope, seen) = (Scope::new(), Log::new());
    let drops = scope.signal(0);
    let _subscription = drops.subscribe(seen.recorder());
    let holder = scope.signal_with(Writes(drops.clone()), |_, _| false);
    holder.set(Writes(drops.clone()));
    scope.batch(|| holder.set(Writes(drops.clone())));
    drop(holder);
    assert_eq!(seen.take(), [1, 2, 3]);
}

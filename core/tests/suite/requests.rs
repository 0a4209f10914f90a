//! Which request a scope's code runs for. The frameworks' part of that is tested in `conformance`.

use scopeloom::{Scope, Subscribable, adapter::current_request};

use crate::support::{Log, boom, panic_of};

#[test]
fn a_scope_made_in_a_request_runs_its_code_for_that_request_whoever_calls() {
    let (ada, bob, seen) = (Scope::for_request(), Scope::for_request(), Log::new());
    let (adas, bobs) = (ada.guard(), bob.guard());
    let nested = adas.run(|| ada.fork());
    let count = nested.signal(0);
    let _subscription = count.on_change(with!(seen => move || seen.push(current_request())));
    count.set(1);
    bobs.run(|| {
        count.set(2);
        seen.push(current_request());
    });
    assert_eq!(seen.take(), [Some(ada.clone()), Some(ada), Some(bob)]);
}

#[test]
fn a_request_that_another_calls_in_process_is_one_of_its_own() {
    let outer = Scope::for_request();
    outer.guard().run(|| {
        let inner = Scope::for_request();
        assert_eq!(inner.guard().run(current_request), Some(inner));
        assert_eq!(current_request().as_ref(), Some(&outer));
    });
}

#[test]
fn a_handler_that_panics_leaves_no_request_on_the_thread() {
    let guard = Scope::for_request().guard();
    assert_eq!(panic_of(|| guard.run(|| boom())), "boom");
    assert_eq!(current_request(), None);
}

#[test]
fn a_handler_goes_on_after_it_has_disposed_its_scope() {
    let scope = Scope::for_request();
    let guard = scope.guard();
    guard.run(|| scope.dispose());
    assert_eq!(guard.run(current_request), None);
}

#[test]
fn a_scope_that_requests_could_share_is_refused() {
    assert!(panic_of(|| Scope::new().guard().run(|| ())).contains("`Scope::for_request()`"));
}

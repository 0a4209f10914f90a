//! Which request a scope's code runs for. The frameworks' part of that is tested in `conformance`.

use futures::executor::block_on;
use scopeloom::{Scope, Subscribable, adapter::current_request};

use crate::support::{Log, boom, panic_of};

#[test]
fn a_scope_made_in_a_request_runs_its_code_for_that_request_whoever_calls() {
    let (ada, bob, seen) = (Scope::for_request(), Scope::for_request(), Log::new());
    let nested = block_on(ada.serve(async { ada.fork() }));
    let count = nested.signal(0);
    let _subscription = count.on_change(with!(seen => move || seen.push(current_request())));
    count.set(1);
    block_on(bob.serve(async {
        count.set(2);
        seen.push(current_request());
    }));
    assert_eq!(seen.take(), [Some(ada.clone()), Some(ada), Some(bob)]);
}

#[test]
fn a_request_that_another_calls_in_process_is_one_of_its_own() {
    let outer = Scope::for_request();
    block_on(outer.serve(async {
        let inner = Scope::for_request();
        assert_eq!(inner.serve(async { current_request() }).await, Some(inner));
        assert_eq!(current_request().as_ref(), Some(&outer));
    }));
}

#[test]
fn a_handler_that_panics_leaves_no_request_on_the_thread() {
    let scope = Scope::for_request();
    assert_eq!(panic_of(|| block_on(scope.serve(async { boom() }))), "boom");
    assert_eq!(current_request(), None);
}

#[test]
fn a_handler_goes_on_after_it_has_disposed_its_scope() {
    let scope = Scope::for_request();
    let guard = scope.guard();
    guard.serve(|| scope.dispose());
    assert_eq!(guard.serve(current_request), None);
}

#[test]
fn a_scope_that_requests_could_share_is_refused() {
    let shared = Scope::new();
    assert!(panic_of(|| block_on(shared.serve(async {}))).contains("`Scope::for_request()`"));
}

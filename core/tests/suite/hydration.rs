//! The adapters' shared part, with closures for components.

use scopeloom::{
    AsyncAtom, Atom, Derived, ErrorKind, LoadError, Scope, Subscribable,
    adapter::{Binding, Provider, outcome},
    middleware::{MemoryStorage, Middleware, Persist},
};

use crate::support::{Count, Log, errors_of, scaled};

static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");
static VISITS: Atom<u32> = Atom::new(|| 0).hydrate("visits");
static DOUBLE: Derived<u32> = Derived::new(|scope| scope.get(&COUNT) * 2);

fn show(scope: &Scope) -> u32 {
    *Binding::readable(scope.resolve(&DOUBLE), Some(scope)).read() / 2
}

fn increment(scope: &Scope) {
    scope.set(&COUNT, scope.get(&COUNT) + 1);
}

/// Renders on both sides, checks that they agree, and gives the final value and the warnings.
fn render(page: impl Fn(&Scope) -> Vec<u32>) -> (u32, usize) {
    let server = Provider::server(None).unwrap();
    let errors = errors_of(server.scope());
    let html = page(server.scope());
    let browser = Provider::hydrating(None, Some(&server.capture().to_json()));
    assert_eq!(page(browser.scope()), html);
    browser.resume();
    let errors = errors.take();
    assert!(
        errors.iter().all(|e| e.kind() == ErrorKind::RenderedTwice && e.key() == Some("count"))
    );
    (browser.scope().get(&COUNT), errors.len())
}

#[test]
fn a_write_during_the_render_hydrates_as_rendered_and_applies_once() {
    assert_eq!(
        render(|scope| {
            increment(scope);
            vec![show(scope)]
        }),
        (1, 0)
    );
    assert_eq!(
        render(|scope| {
            let shown = show(scope);
            increment(scope);
            vec![shown]
        }),
        (1, 0)
    );
    assert_eq!(
        render(|scope| {
            if scope.is_request() {
                scope.set(&COUNT, 7)
            }
            vec![show(scope)]
        }),
        (7, 0)
    );
}

#[test]
fn two_rendered_values_are_replayed_and_warned_of() {
    let page = |scope: &Scope| {
        (0..2)
            .map(|_| {
                increment(scope);
                show(scope)
            })
            .collect()
    };
    assert_eq!(render(page), (2, 1));
}

#[test]
fn the_checked_in_page_sample_opens() {
    let browser = Provider::hydrating(None, Some(include_str!("../samples/page-v1.json")));
    let scope = browser.scope();
    increment(scope);
    scope.set(&VISITS, 9);
    assert_eq!((scope.get(&COUNT), scope.get(&VISITS)), (1, 0));
    browser.resume();
    assert_eq!((scope.get(&COUNT), scope.get(&VISITS)), (2, 1));
}

#[test]
fn a_late_part_hydrates_with_the_servers_value_and_nobody_else_notices() {
    let browser = Provider::hydrating(None, Some(r#"{"scopeloom":1,"values":{"count":3}}"#));
    let (scope, seen, notices) = (browser.scope(), Log::new(), Count::default());
    let _subscription = scope.resolve(&DOUBLE).subscribe(seen.recorder());
    browser.resume();
    scope.set(&COUNT, 4);

    browser.rewind(None);
    let late = Binding::readable(scope.resolve(&DOUBLE), Some(scope));
    late.subscribe(with!(notices => move || notices.bump()));
    assert_eq!(*late.read(), 6);
    browser.resume();
    assert_eq!((notices.get(), *late.read(), seen.take()), (1, 8, vec![8]));
}

#[test]
fn a_stored_value_shows_after_hydration_and_is_never_overwritten() {
    static KEPT: Atom<u32> = Atom::new(|| 0).hydrate("kept").middleware(|pipeline| {
        let storage = pipeline.scope().service::<MemoryStorage>();
        pipeline.add(Persist::new("kept", storage));
    });
    const STORED: &str = r#"{"scopeloom":1,"version":1,"value":5}"#;
    for loaded_early in [false, true] {
        let (scope, storage) = (Scope::new(), MemoryStorage::new());
        storage.insert("kept", STORED);
        scope.provide(storage.clone());
        if loaded_early {
            assert_eq!(scope.get(&KEPT), 5);
        }
        let browser = Provider::hydrating(
            Some(scope.clone()),
            Some(r#"{"scopeloom":1,"values":{"kept":0}}"#),
        );
        let loaded = scope.resolve(&KEPT).persistence();
        assert_eq!((scope.get(&KEPT), loaded.is_loaded()), (0, false));
        browser.resume();
        assert_eq!((scope.get(&KEPT), loaded.is_loaded()), (5, true));
        assert_eq!(storage.get("kept").unwrap(), STORED);
    }
}

#[test]
fn a_scope_serves_one_render_and_a_render_outlasts_its_guard() {
    let scope = Scope::for_request();
    let guard = scope.guard();
    let first = Provider::server(Some(scope.clone())).unwrap();
    assert_eq!(Provider::server(Some(scope.clone())).unwrap_err().kind(), ErrorKind::ScopeReused);
    drop(guard);
    assert!(!scope.is_disposed());
    drop(first);
    assert!(scope.is_disposed());
    assert_eq!(Provider::server(Some(scope)).unwrap_err().kind(), ErrorKind::ScopeReused);
}

#[test]
fn a_render_after_the_requests_end_is_abandoned_and_one_after_a_disposal_is_refused() {
    static NEWS: AsyncAtom<(), ()> = AsyncAtom::load(|_| async { Ok(()) });
    let ended = || {
        let scope = Scope::for_request();
        scope.set(&COUNT, 1);
        drop(scope.guard());
        Some(scope)
    };
    for provider in [Provider::server(ended()), Provider::for_request(None, ended())] {
        let provider = provider.unwrap();
        let scope = provider.scope().clone();
        assert!(provider.is_abandoned());
        assert_eq!(scope.get(&COUNT), 0);
        assert_eq!(outcome(&scope.resolve(&NEWS)), Some(Err(LoadError::Cancelled)));
        drop(provider);
        assert!(scope.is_disposed());
    }
    assert!(!Provider::server(None).unwrap().is_abandoned());

    let disposed = Scope::for_request();
    disposed.dispose();
    assert_eq!(Provider::server(Some(disposed)).unwrap_err().kind(), ErrorKind::Disposed);
}

#[test]
fn a_render_that_begins_as_its_request_ends_keeps_its_scope() {
    let (guards, ended) = std::sync::mpsc::sync_channel(0);
    let server = std::thread::spawn(move || ended.into_iter().for_each(drop));
    for _ in 0..scaled(5000) {
        let scope = Scope::for_request();
        scope.set(&COUNT, 1);
        guards.send(scope.guard()).unwrap();
        let provider = Provider::server(Some(scope)).unwrap();
        assert_eq!(provider.scope().try_get(&COUNT), Ok(u32::from(!provider.is_abandoned())));
    }
    drop(guards);
    server.join().unwrap();
}

#[test]
fn a_binding_is_invalidated_by_a_refused_write_but_not_by_an_equal_one() {
    struct Even;
    impl Middleware<u8> for Even {
        fn before(&self, _: &u8, new: u8) -> Option<u8> {
            new.is_multiple_of(2).then_some(new)
        }
    }
    static EVEN: Atom<u8> = Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(Even));
    let (scope, notices) = (Scope::new(), Count::default());
    let binding = Binding::writable(scope.resolve(&EVEN), Some(&scope));
    binding.subscribe(with!(notices => move || notices.bump()));
    for (written, expected) in [(2, (2, 1)), (2, (2, 0)), (3, (2, 1))] {
        binding.set(written);
        assert_eq!((*binding.read(), notices.take()), expected);
    }
    scope.dispose();
    assert_eq!(*binding.read(), 2);
}

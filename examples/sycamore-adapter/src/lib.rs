//! Scopeloom for Sycamore, from the core's public API alone. It serves one provider on a page.

use std::rc::Rc;

use scopeloom::{
    Scope, Value,
    adapter::{Binding, Provider, Readable, ValueOf, Writable},
};
use sycamore::{
    prelude::*,
    reactive::provide_context_in_new_scope,
    web::{NoHydrate, is_ssr},
};

const PAYLOAD: &str = "scopeloom-state";

/// Gives `children` a scope, and carries its state from the server to the browser.
///
/// # Panics
/// If `scope` has served a server render already.
pub fn scope_provider(scope: Option<Scope>, children: impl FnOnce() -> View) -> View {
    let provider = Rc::new(if is_ssr!() {
        Provider::server(scope).unwrap_or_else(|error| panic!("{error}"))
    } else {
        match document().get_element_by_id(PAYLOAD).and_then(|script| script.text_content()) {
            Some(payload) => Provider::hydrating(scope, Some(&payload)),
            None => Provider::client(scope),
        }
    });
    let children = provide_context_in_new_scope(provider.clone(), children);
    // After the children, so that it has what they wrote.
    let payload = if is_ssr!() { provider.capture().to_json() } else { String::new() };
    on_mount(move || provider.resume());
    view! {
        (children)
        NoHydrate { script(id=PAYLOAD, r#type="application/json", dangerously_set_inner_html=payload) }
    }
}

/// The nearest provider's scope.
pub fn use_scope() -> Option<Scope> {
    Some(try_use_context::<Rc<Provider>>()?.scope().clone())
}

/// A memo that reads from the core again after each notice.
fn follow<T: Value>(binding: Binding<T>) -> (ReadSignal<T>, Rc<Binding<T>>) {
    let (binding, notices) = (Rc::new(binding), create_signal(()));
    // A server render never updates, and there a notice could come from another thread.
    #[cfg(target_arch = "wasm32")]
    binding.subscribe(move || notices.set(()));
    let (read, ended) = (binding.clone(), binding.clone());
    on_cleanup(move || ended.unsubscribe());
    (create_memo(on(notices, move || T::clone(&read.read()))), binding)
}

/// A definition or any `Subscribable`, as a Sycamore signal.
pub fn use_readable<S: Readable>(source: S) -> ReadSignal<ValueOf<S>> {
    let scope = use_scope();
    follow(Binding::readable(source.resolve_in(scope.as_ref()), scope.as_ref())).0
}

/// As [`use_readable`], with a setter.
pub fn use_writable<S: Writable>(source: S) -> (ReadSignal<ValueOf<S>>, impl Fn(ValueOf<S>)) {
    let scope = use_scope();
    let (value, binding) =
        follow(Binding::writable(source.resolve_in(scope.as_ref()), scope.as_ref()));
    (value, move |value| binding.set(value))
}

/// A signal that changes only when `select`'s result does.
pub fn use_selector<S: Readable, U: PartialEq>(
    source: S,
    select: impl Fn(&ValueOf<S>) -> U + 'static,
) -> ReadSignal<U> {
    let value = use_readable(source);
    create_selector(move || value.with(&select))
}

//! A counter on the Sycamore adapter. Natively it prints its page, and as wasm it hydrates it.

use scopeloom::{Atom, Scope};
use sycamore::prelude::*;
use sycamore_adapter::{scope_provider, use_selector, use_writable};

static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");

fn app(scope: Option<Scope>) -> View {
    scope_provider(scope, || {
        let (count, set) = use_writable(&COUNT);
        let parity = use_selector(&COUNT, |count| ["even", "odd"][*count as usize % 2]);
        view! {
            button(id="count", on:click=move |_| set(count.get() + 1)) { (count.get()) }
            p(id="parity") { (parity.get()) }
        }
    })
}

fn main() {
    if cfg!(target_arch = "wasm32") {
        return sycamore::hydrate(|| app(None));
    }
    let scope = Scope::for_request();
    scope.set(&COUNT, 41);
    let start = r#"import init from "/pkg/sycamore_adapter.js"; await init(); window.live = true;"#;
    let head = format!(r#"<link rel="icon" href="data:,"><script type="module">{start}</script>"#);
    print!("<!DOCTYPE html>{head}<body>{}", sycamore::render_to_string(|| app(Some(scope))));
}

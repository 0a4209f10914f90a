use std::rc::Rc;

use dioxus::{core::has_context, prelude::*};
use dioxus_fullstack_core::{FullstackContext, HydrationContext, use_server_cached};
use scopeloom_dioxus::prelude::*;

use crate::{ATOMS, READS, VALUES, seeded, values};

/// What Dioxus's server does for a page, without the HTTP.
fn render(app: fn() -> Element) -> (String, String) {
    let mut dom = VirtualDom::new(app);
    let request = http::Request::new(()).into_parts().0;
    dom.provide_root_context(dom.in_scope(ScopeId::ROOT, || FullstackContext::new(request)));
    dom.rebuild_in_place();
    let mut renderer = dioxus::ssr::Renderer::new();
    renderer.pre_render = true;
    let data = HydrationContext::default();
    for scope in (0..).map(ScopeId).take_while(|scope| dom.get_scope(*scope).is_some()) {
        dom.in_scope(scope, has_context).inspect(|entries| data.extend(entries));
    }
    (renderer.render(&dom), data.serialized().data)
}

pub fn ours() -> (String, String) {
    #[component]
    fn Item(at: usize) -> Element {
        let value = use_readable(&ATOMS[at]);
        rsx! { li { "{value}" } }
    }
    #[component]
    fn List() -> Element {
        rsx! { ul { for n in 0..READS { Item { at: n % VALUES } } } }
    }
    render(|| {
        let scope = use_hook(seeded);
        rsx! { ScopeProvider { scope, List {} } }
    })
}

pub fn own() -> (String, String) {
    #[component]
    fn Item(at: usize) -> Element {
        let value = use_context::<Rc<[Signal<String>]>>()[at];
        rsx! { li { "{value}" } }
    }
    #[component]
    fn List() -> Element {
        rsx! { ul { for n in 0..READS { Item { at: n % VALUES } } } }
    }
    render(|| {
        let values = use_server_cached(values);
        use_context_provider(|| values.into_iter().map(Signal::new).collect::<Rc<[_]>>());
        rsx! { List {} }
    })
}

//! Mistakes that every adapter must refuse, in the framework's own renderer.

use std::panic::{AssertUnwindSafe, catch_unwind};

use conformance::state::USER;
use scopeloom::Scope;

/// Renders the user under a provider with `scope`, or with no provider. Gives the HTML, or why not.
type Render = fn(Option<Scope>) -> Result<String, String>;

fn caught(render: impl FnOnce() -> String) -> Result<String, String> {
    catch_unwind(AssertUnwindSafe(render))
        .map_err(|panic| panic.downcast::<String>().map(|text| *text).unwrap_or_default())
}

fn with_leptos(scope: Option<Scope>) -> Result<String, String> {
    use leptos::prelude::*;
    use scopeloom_leptos::prelude::*;

    let user = || view! { <p>{use_readable(&USER)}</p> };
    caught(|| {
        Owner::new().with(|| match scope {
            Some(scope) => view! { <ScopeProvider scope>{user()}</ScopeProvider> }.to_html(),
            None => user().to_html(),
        })
    })
}

fn with_dioxus(scope: Option<Scope>) -> Result<String, String> {
    use dioxus::prelude::*;
    use scopeloom_dioxus::prelude::*;

    #[component]
    fn User() -> Element {
        // Dioxus would catch the panic, and drop its message.
        let user =
            caught(|| use_readable(&USER).cloned()).map_err(dioxus::CapturedError::from_display)?;
        rsx! { p { "{user}" } }
    }
    let app = |scope: Option<Scope>| {
        rsx! {
            ErrorBoundary { handle_error: |errors: ErrorContext| rsx! { "refused: {errors.error().unwrap()}" },
                if scope.is_some() { ScopeProvider { scope, User {} } } else { User {} }
            }
        }
    };
    let mut dom = VirtualDom::new_with_props(app, scope);
    dom.rebuild_in_place();
    dom.render_immediate(&mut dioxus::core::NoOpMutations);
    let html = dioxus::ssr::render(&dom);
    if html.starts_with("refused") { Err(html) } else { Ok(html) }
}

fn with_yew(scope: Option<Scope>) -> Result<String, String> {
    use scopeloom_yew::{ScopeProviderProps, prelude::*};
    use yew::{LocalServerRenderer, prelude::*};

    #[component]
    fn User() -> Html {
        let user = use_readable(&USER);
        html! { <p>{ user.as_str() }</p> }
    }
    // A panic leaves Yew's scheduler, which is per thread, unusable.
    let render = || {
        caught(|| {
            futures::executor::block_on(async {
                match scope {
                    Some(scope) => {
                        let props =
                            yew::props!(ScopeProviderProps { scope, children: html! { <User /> } });
                        LocalServerRenderer::<ScopeProvider>::with_props(props).render().await
                    }
                    None => LocalServerRenderer::<User>::new().render().await,
                }
            })
        })
    };
    std::thread::spawn(render).join().unwrap()
}

const FRAMEWORKS: [Render; 3] = [with_leptos, with_dioxus, with_yew];

#[test]
fn a_scope_serves_one_render_and_is_disposed_after_it() {
    for render in FRAMEWORKS {
        let scope = Scope::for_request();
        scope.set(&USER, "Ada".into());
        assert!(render(Some(scope.clone())).unwrap().contains("Ada"));
        assert!(scope.is_disposed());
        assert!(render(Some(scope)).unwrap_err().contains("already served a server render"));
    }
}

#[test]
fn a_shared_scope_is_refused_by_a_real_server() {
    // The first of these gets the scope. Yew is left out, since its refusal is covered above and
    // would take a thread of the shared server with it.
    let client = harness::http::Client::new(conformance::server::port());
    client.get("/dioxus/reused?user=first");
    assert!(
        client.try_get("/dioxus/reused?user=second", "").unwrap_err().contains("already served")
    );
    assert!(client.try_get("/leptos-async/reused?user=third", "").is_err());
}

#[test]
fn a_definition_with_no_provider_names_the_fix() {
    for render in FRAMEWORKS {
        assert!(render(None).unwrap_err().contains("wrap the root component in `ScopeProvider`"));
    }
}

/// A name in both preludes would be ambiguous, or worse, be taken for the framework's.
#[test]
#[deny(ambiguous_glob_imports)]
#[allow(unused_imports)]
fn no_prelude_clashes_with_its_frameworks() {
    macro_rules! both {
        ($($framework:ident $adapter:ident)*) => {$({
            use {$adapter::prelude::*, $framework::prelude::*};
            type Definitions = (
                (Atom<u8>, AtomFamily<u8, u8>, Derived<u8>, DerivedFamily<u8, u8>),
                (AsyncAtom<u8, u8>, AsyncFamily<u8, u8, u8>, AsyncState<u8, u8>, LoadError<u8>),
                (Reducer<u8, u8>, Scope, Scoped<u8>, WritableDerived<u8>),
            );
            assert!(!std::any::type_name::<Definitions>().contains("reactive_graph"));
            assert!(!std::any::type_name::<Definitions>().contains(stringify!($framework)));
        })*};
    }
    both!(leptos scopeloom_leptos dioxus scopeloom_dioxus yew scopeloom_yew);
}

#[test]
fn a_render_that_begins_after_its_request_has_ended_is_no_error() {
    let ended = || {
        let scope = Scope::for_request();
        scope.set(&USER, "Ada".into());
        drop(scope.guard());
        Some(scope)
    };
    // These two render on a worker, which may get to a request late.
    for render in [with_dioxus, with_yew] {
        assert!(render(Some(Scope::for_request())).unwrap().contains("<p>"));
        assert!(!render(ended()).unwrap().contains("<p>"));
    }
    assert!(!with_leptos(ended()).unwrap().contains("Ada"));
}

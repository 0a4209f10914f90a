//! Other ways to load by id, and some mistakes. Each `<p>` shows a title or its error.

use conformance_tasks::*;
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

#[component]
pub fn OtherWay(way: String, kind: String, id: u32) -> Element {
    let ticks = use_readable(&TICKS)();
    let made_anew = if way == "component" { ticks } else { 0 };
    rsx! {
        for key in [format!("{way} {kind} {made_anew}")] {
            Content { key: "{key}", way: way.clone(), kind: kind.clone(), id, ticks }
        }
    }
}

/// `use_async`, with its error as text.
fn use_title(titles: &'static Titles, id: u32) -> Result<String, RenderError> {
    match use_async(titles.key(id)) {
        Err(RenderError::Error(error)) => Ok(error.to_string()),
        result => result,
    }
}

/// Its `way` never changes, so its hooks are always the same.
#[component]
fn Content(way: String, kind: String, id: u32, ticks: u32) -> Element {
    let titles = titles(&kind);
    let text = match way.as_str() {
        "inline" | "component" => use_title(titles, id)?,
        "status" => {
            let _is_loading = use_readable(titles.key(id).status()).read().is_loading();
            use_title(titles, id)?
        }
        "load" => text_of(use_load(titles.key(id)).result()?),
        "second" => {
            use_async(ISSUE.key(id))?;
            use_title(titles, id)?
        }
        "second-fixed" => {
            use_async(ISSUE.key(id))?;
            use_title(titles, 7)?
        }
        "chain" => {
            let issue = use_load(ISSUE.key(id)).result()??;
            use_load(USER_NAME.key(issue.author)).result()??;
            text_of(use_load(titles.key(issue.author)).result()?)
        }
        "confirmed" => {
            let close = use_mutation_for(&CLOSE, id);
            let confirm = move |_| async move {
                let scope = Scope::new();
                _ = host::get::<String>(&scope, "/api/confirm/1".to_owned()).await;
                close.run(id);
            };
            return rsx! { p { onclick: confirm, "{id} {close.is_pending()}" } };
        }
        "beside" => {
            let boundary = |id| {
                rsx! {
                    section {
                        SuspenseBoundary { fallback: |_| rsx! { "Loading…" },
                            Content { way: "load", kind: kind.clone(), id, ticks }
                            Content { way: "load", kind: kind.clone(), id: 7, ticks }
                        }
                    }
                }
            };
            return rsx! { {boundary(id)} {boundary(8)} };
        }
        "loop" => {
            let title = use_load(titles.key(id));
            use_effect(move || {
                if !title.is_loading() {
                    title.refresh();
                }
            });
            String::new()
        }
        "mistakes" => {
            let twins = use_readable(&FIRST_TWIN)() + use_readable(&SECOND_TWIN)();
            return rsx! { p { title: use_readable(&UNKEYED), "{twins}" } };
        }
        #[cfg(feature = "fullstack")]
        "function" => text_of(use_load(function::TITLE.key(id)).result()?),
        _ => String::new(),
    };
    rsx! { p { {text} } }
}

#[cfg(feature = "fullstack")]
mod function {
    use dioxus::prelude::*;
    use scopeloom_dioxus::{is_transient, prelude::*};

    #[post("/fn/title")]
    async fn fetch_title(id: u32) -> Result<String, ServerFnError> {
        (id != 404).or_not_found("no such id")?;
        Ok(format!("title {id}"))
    }

    pub static TITLE: AsyncFamily<u32, String, ServerFnError> =
        AsyncFamily::load(|_, &id| fetch_title(id)).hydrate("title").retry_if(is_transient);
}

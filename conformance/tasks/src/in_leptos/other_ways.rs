//! Other ways to load by id, and some mistakes. Each `<p>` shows a title or its error.

use conformance_tasks::*;
use leptos::prelude::*;
use leptos_router::hooks::use_params_map;
use scopeloom_leptos::prelude::*;

use crate::manual::param;

#[component]
pub fn Page() -> impl IntoView {
    let params = use_params_map();
    let named = move |name| Memo::new(move |_| params.read().get(name).unwrap_or_default());
    let (way, kind, id) = (named("way"), named("kind"), param("id"));
    move || {
        let content = content(&way.get(), titles(&kind.get()), id);
        view! { <Transition fallback=|| "Loading…">{content}</Transition> }
    }
}

#[component]
fn Title(titles: &'static Titles, id: u32) -> impl IntoView {
    let title = use_async(titles.key(id));
    view! { <p>{move || title.get().map(text_of)}</p> }
}

fn content(way: &str, titles: &'static Titles, id: Memo<u32>) -> AnyView {
    let ticks = use_readable(&TICKS);
    let key = move || {
        ticks.track();
        titles.key(id.get())
    };
    let p = |content: AnyView| view! { <p>{content}</p> }.into_any();
    match way {
        "inline" => p((move || use_async(key()).get().map(text_of)).into_any()),
        "awaited" => p((move || {
            let title = use_async(key());
            Suspend::new(async move { text_of(title.await) })
        })
        .into_any()),
        "in-future" => p((move || {
            let key = key();
            Suspend::new(async move { text_of(use_async(key).await) })
        })
        .into_any()),
        "memo" => {
            let title = Memo::new(move |_| Some(use_async(key()).state()));
            let waited = move || use_async(key()).get().map(text_of);
            p((move || title.with(|_| waited())).into_any())
        }
        "status" => p((move || {
            let is_loading = use_readable(key().status()).with(|status| status.is_loading());
            use_async(key()).get().filter(|_| !is_loading).map(text_of)
        })
        .into_any()),
        "component" => (move || {
            ticks.track();
            view! { <Title titles id=id.get() /> }
        })
        .into_any(),
        "load" => {
            let title = use_load(key);
            p((move || title.get().map(text_of)).into_any())
        }
        "load-awaited" => {
            let title = use_load(key);
            p((move || Suspend::new(async move { title.await.map(text_of) })).into_any())
        }
        "chain" => {
            let number = |text: String| text.rsplit(' ').next()?.parse::<u32>().ok();
            let issue = use_load(move || ISSUE.key(id.get()));
            let author = use_load(move || Some(USER_NAME.key(issue.get()?.ok()?.author)));
            let title = use_load(move || Some(titles.key(number(author.get()?.ok()?)?)));
            p((move || title.get().map(text_of)).into_any())
        }
        "mixed-key" => {
            let issue = use_load(move || ISSUE.key(id.get()));
            let title =
                use_load(move || Some(titles.key(id.get() * 1000 + issue.get()?.ok()?.author)));
            p((move || title.get().map(text_of)).into_any())
        }
        "rows" => {
            let list = use_load(move || LIST.key(id.get()));
            let rows = move || list.get().and_then(Result::ok).unwrap_or_default();
            let row = move |row: Issue| {
                let title = use_load(move || titles.key(row.id));
                view! { <p>{move || title.get().map(text_of)}</p> }
            };
            view! { <Transition><For each=rows key=|row| row.id children=row /></Transition> }
                .into_any()
        }
        "in-task" => {
            let title = use_load(key);
            Effect::new(move || {
                leptos::task::spawn_local(async move { host::log(&text_of(title.await.unwrap())) });
            });
            ().into_any()
        }
        "effect" => {
            Effect::new(move || {
                if let Some(Ok(title)) = use_async(key()).get() {
                    host::log(&format!("{} has {title}", id.get()));
                }
            });
            ().into_any()
        }
        "boundary" => {
            let issue = use_async(ISSUE.key(id.get_untracked()));
            let title = move || issue.get().map(|issue| issue.map(|issue| issue.title));
            let failed = |_| view! { <p>"failed"</p> };
            // A boundary has an owner of its own, which is made outside the page's `Transition`.
            view! { <ErrorBoundary fallback=failed><Transition><p>{title}</p></Transition></ErrorBoundary> }
                .into_any()
        }
        "loop" => {
            let title = use_load(key);
            Effect::new(move || {
                if !title.is_loading() {
                    title.refresh();
                }
            });
            ().into_any()
        }
        "mistakes" => {
            let twins = use_readable(&FIRST_TWIN).get() + use_readable(&SECOND_TWIN).get();
            view! { <p title=use_readable(&UNKEYED)>{twins}</p> }.into_any()
        }
        #[cfg(feature = "fullstack")]
        "function" => {
            let title = use_load(move || function::TITLE.key(id.get()));
            p((move || title.get().map(text_of)).into_any())
        }
        _ => ().into_any(),
    }
}

#[component]
pub fn Unwaited() -> impl IntoView {
    let title = use_load(|| CACHED.key(1));
    view! { <p>{move || title.get().map(text_of)}</p> }
}

#[cfg(feature = "fullstack")]
mod function {
    use leptos::prelude::*;
    use scopeloom_leptos::{is_transient, prelude::*};

    #[server(prefix = "/fn", endpoint = "title")]
    async fn fetch_title(id: u32) -> Result<String, ServerFnError> {
        if id == 404 {
            expect_context::<leptos_axum::ResponseOptions>().set_status(404.try_into()?);
            return Err(ServerFnError::new("no such id"));
        }
        Ok(format!("title {id}"))
    }

    pub static TITLE: AsyncFamily<u32, String, ServerFnError> =
        AsyncFamily::load(|_, &id| fetch_title(id)).hydrate("title").retry_if(is_transient);
}

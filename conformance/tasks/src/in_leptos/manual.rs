//! The code that the manual shows.

use conformance_tasks::{host::log, *};
use leptos::prelude::*;
use leptos_router::hooks::use_params_map;
use scopeloom_leptos::prelude::*;

/// A number in the route.
pub fn param(name: &'static str) -> Memo<u32> {
    let params = use_params_map();
    Memo::new(move |_| params.read().get(name).and_then(|it| it.parse().ok()).unwrap_or(0))
}

#[component]
pub fn IssuePage() -> impl IntoView {
    let id = param("id");
    let issue = use_load(move || ISSUE.key(id.get()));
    let content = move || {
        Some(match issue.result()? {
            Ok(issue) => view! { <h1>{issue.title}</h1> <CloseButton id /> }.into_any(),
            Err(error) => view! { <Failure error retry=move || issue.refresh() /> }.into_any(),
        })
    };
    view! { <Suspense fallback=|| "Loading…">{content}</Suspense> }
}

#[component]
pub fn ListPage() -> impl IntoView {
    let page = param("page");
    let list = use_load(move || LIST.key(page.get()));
    let rows = move || list.get().and_then(Result::ok).unwrap_or_default();
    let failure = move || {
        let error = list.get()?.err().or(list.refresh_error())?;
        Some(view! { <Failure error retry=move || list.refresh() /> })
    };
    view! {
        <Transition fallback=|| "Loading…">
            <ul aria-busy=move || list.is_loading().to_string()>
                <For each=rows key=|row| (row.id, row.is_closed) let:row>
                    <li class:closed=row.is_closed><b>{row.title}</b> <CloseButton id=row.id /></li>
                </For>
            </ul>
            {failure}
            <button class="refresh" on:click=move |_| list.refresh()>"Refresh"</button>
            <a href=move || format!("/list/{}", page.get() + 1)>"Next"</a>
        </Transition>
    }
}

#[component]
pub fn ThreadPage() -> impl IntoView {
    let id = param("id");
    let author = use_load(move || AUTHOR.key(id.get()));
    let comments = use_load(move || COMMENTS.key(id.get()));
    let text = move || match (author.result(), comments.result()) {
        (Some(Ok(author)), Some(Ok(comments))) => format!("{author}: {}", comments.join(", ")),
        _ => "The thread cannot be shown.".to_owned(),
    };
    view! { <Suspense fallback=|| "Loading…"><p>{text}</p></Suspense> }
}

#[component]
pub fn SearchPage() -> impl IntoView {
    let text = RwSignal::new(String::new());
    let hits = use_load(move || (!text.read().is_empty()).then(|| SEARCH.key(text.get())));
    let found = move || match hits.get() {
        Some(Ok(hits)) => hits.join(", "),
        Some(Err(error)) => error.to_string(),
        None => "Type to search.".to_owned(),
    };
    view! { <input bind:value=text /> <Transition><p>{found}</p></Transition> }
}

#[component]
fn Failure(error: LoadError<Problem>, retry: impl Fn() + 'static) -> impl IntoView {
    if matches!(error, LoadError::Failed(Problem { status: 404, .. })) {
        #[cfg(feature = "ssr")]
        expect_context::<leptos_axum::ResponseOptions>().set_status(404.try_into().unwrap());
        return view! { <h1>"Not found"</h1> }.into_any();
    }
    view! {
        <p role="alert">{error.to_string()}</p>
        <button class="retry" on:click=move |_| retry()>"Try again"</button>
    }
    .into_any()
}

#[component]
fn CloseButton(#[prop(into)] id: Signal<u32>) -> impl IntoView {
    let close = use_mutation_for(&CLOSE, move || id.get());
    let error = move || close.state().with(|state| state.error().map(ToString::to_string));
    let send = move |_| _ = close.run(id.get());
    view! {
        <button class="close" on:click=send disabled=move || close.is_pending()>"Close"</button>
        <output>{error}</output>
    }
}

#[component]
pub fn Watcher(id: Memo<u32>) -> impl IntoView {
    let issue = use_load(move || ISSUE.key(id.get()));
    Effect::new(move || {
        if let Some(Ok(issue)) = issue.result() {
            log(&issue.title);
        }
    });
    let button = move || view! { <button class="refresh" on:click=move |_| issue.refresh()>"Refresh"</button> };
    view! { <Suspense>{move || issue.get().map(|_| button())}</Suspense> }
}

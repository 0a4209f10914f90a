//! The code that the manual shows.

use conformance_tasks::{host::log, *};
use scopeloom_yew::prelude::*;
use web_sys::HtmlInputElement;
use yew::prelude::*;
use yew_router::prelude::*;

use crate::Route;

#[derive(PartialEq, Properties)]
pub struct ById {
    pub id: u32,
}

#[component]
pub fn IssuePage(&ById { id }: &ById) -> HtmlResult {
    let issue = use_load(ISSUE.key(id));
    Ok(match issue.result()? {
        Ok(issue) => html! { <><h1>{ issue.title }</h1><CloseButton {id} /></> },
        Err(error) => failure(&error, move || issue.refresh()),
    })
}

#[derive(PartialEq, Properties)]
pub struct ByPage {
    pub page: u32,
}

#[component]
pub fn ListPage(&ByPage { page }: &ByPage) -> HtmlResult {
    let list = use_load(LIST.key(page));
    let rows = list.latest()?;
    let error = rows.clone().err().or(list.refresh_error());
    let (retried, refreshed) = (list.clone(), list.clone());
    Ok(html! {
        <>
            <ul aria-busy={list.is_loading().to_string()}>
                for row in rows.unwrap_or_default() {
                    <li key={row.id} class={row.is_closed.then_some("closed")}>
                        <b>{ row.title }</b><CloseButton id={row.id} />
                    </li>
                }
            </ul>
            if let Some(error) = error {
                { failure(&error, move || retried.refresh()) }
            }
            <button class="refresh" onclick={move |_| refreshed.refresh()}>{ "Refresh" }</button>
            <Link<Route> to={Route::List { page: page + 1 }}>{ "Next" }</Link<Route>>
        </>
    })
}

#[component]
pub fn ThreadPage(&ById { id }: &ById) -> HtmlResult {
    let author = use_load(AUTHOR.key(id));
    let comments = use_load(COMMENTS.key(id));
    let text = match (author.result()?, comments.result()?) {
        (Ok(author), Ok(comments)) => format!("{author}: {}", comments.join(", ")),
        _ => "The thread cannot be shown.".to_owned(),
    };
    Ok(html! { <p>{ text }</p> })
}

#[component]
pub fn SearchPage() -> Html {
    let text = use_state(String::new);
    let (value, set) = (text.to_string(), text.setter());
    let oninput = move |event: InputEvent| {
        set.set(event.target_unchecked_into::<HtmlInputElement>().value());
    };
    html! {
        <>
            <input {value} {oninput} />
            <Suspense fallback={html! { "Loading…" }}><Hits text={text.to_string()} /></Suspense>
        </>
    }
}

#[derive(PartialEq, Properties)]
struct ByText {
    text: String,
}

#[component]
fn Hits(ByText { text }: &ByText) -> HtmlResult {
    let hits = use_load((!text.is_empty()).then(|| SEARCH.key(text.clone())));
    let Some(hits) = hits else { return Ok(html! { <p>{ "Type to search." }</p> }) };
    let found = hits.latest()?.map_or_else(|error| error.to_string(), |hits| hits.join(", "));
    Ok(html! { <p>{ found }</p> })
}

fn failure(error: &LoadError<Problem>, retry: impl Fn() + 'static) -> Html {
    if matches!(error, LoadError::Failed(Problem { status: 404, .. })) {
        return html! { <h1>{ "Not found" }</h1> };
    }
    html! {
        <>
            <p role="alert">{ error.to_string() }</p>
            <button class="retry" onclick={move |_| retry()}>{ "Try again" }</button>
        </>
    }
}

#[component]
fn CloseButton(&ById { id }: &ById) -> Html {
    let close = use_mutation_for(&CLOSE, id);
    let error = close.state().error().map(ToString::to_string);
    let disabled = close.is_pending();
    html! {
        <>
            <button class="close" onclick={move |_| _ = close.run(id)} {disabled}>{ "Close" }</button>
            <output>{ error }</output>
        </>
    }
}

#[component]
pub fn Watcher(&ById { id }: &ById) -> HtmlResult {
    let issue = use_load(ISSUE.key(id));
    use_effect_with(issue.result()?.ok(), |issue| {
        if let Some(issue) = issue {
            log(&issue.title);
        }
    });
    Ok(html! { <button class="refresh" onclick={move |_| issue.refresh()}>{ "Refresh" }</button> })
}

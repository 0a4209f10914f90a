use scopeloom_yew::prelude::*;
use yew::prelude::*;

use super::*;

#[component]
pub fn Board() -> Html {
    let id = (use_readable(&USER).to_string(), *use_readable(&COUNT));
    let add = use_mutation(&ADD_WORD);
    let send = |word| {
        let (add, id) = (add.clone(), id.clone());
        move |_| _ = add.run((id.clone(), word))
    };
    html! {
        <>
            <Suspense fallback={html! { <p id="note-wait" /> }}><Note id={id.clone()} /></Suspense>
            <p id="state">{ describe(add.state()) }</p>
            <button id="good" onclick={send("good")}>{ "good" }</button>
            <button id="bad" onclick={send("bad")}>{ "bad" }</button>
        </>
    }
}

#[derive(PartialEq, Properties)]
struct Id<T: PartialEq> {
    id: T,
}

#[component]
fn Note(Id { id }: &Id<NoteId>) -> HtmlResult {
    let note = use_async(NOTE.key(id.clone()))?;
    Ok(html! { <p id="note">{ note.unwrap_or_default() }</p> })
}

#[component]
pub fn LateRun() -> Html {
    let (add, scope) = (use_mutation(&ADD_WORD), use_scope().expect("a provider"));
    let onclick = move |_| {
        let (add, id, paused) = (add.clone(), shown_note(&scope), host::pause(scope.clone()));
        yew::platform::spawn_local(async move {
            paused.await;
            host::log(&format!("ran {:?}", add.run((id, "late")).await));
        });
    };
    html! { <button id="save" {onclick}>{ "save" }</button> }
}

#[component]
pub fn Feed() -> Html {
    html! { <Suspense><FeedPages /></Suspense> }
}

#[component]
fn FeedPages() -> HtmlResult {
    let pages = use_async(&FEED)?;
    let pages = pages.iter().flat_map(Pages::iter);
    Ok(
        html! { <ul id="feed">{ for pages.map(|page| html! { <li key={*page}>{ *page }</li> }) }</ul> },
    )
}

#[component]
pub fn Authors() -> Html {
    let row = |id| html! { <Suspense key={id}><Author {id} /></Suspense> };
    let count = use_readable(&COUNT);
    html! { <dl>{ for author_ids(*count).map(row) }</dl> }
}

#[component]
fn Author(Id { id }: &Id<u32>) -> HtmlResult {
    let name = use_async(AUTHOR.key(*id))?;
    Ok(html! { <dd>{ name.unwrap_or_default() }</dd> })
}

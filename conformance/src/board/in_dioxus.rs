use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use super::*;

#[component]
pub fn Board() -> Element {
    let (user, count, add) = (use_readable(&USER), use_readable(&COUNT), use_mutation(&ADD_WORD));
    let send = move |word| move |_| _ = add.run(((user(), count()), word));
    rsx! {
        SuspenseBoundary { fallback: |_| rsx! { p { id: "note-wait" } }, Note { id: (user(), count()) } }
        p { id: "state", "{describe(&add.state().read())}" }
        button { id: "good", onclick: send("good"), "good" }
        button { id: "bad", onclick: send("bad"), "bad" }
    }
}

#[component]
fn Note(id: NoteId) -> Element {
    let note = use_async(NOTE.key(id))?;
    rsx! { p { id: "note", "{note}" } }
}

#[component]
pub fn LateRun() -> Element {
    let (add, scope) = (use_mutation(&ADD_WORD), use_scope().expect("a provider"));
    let send = move |_| {
        let (id, paused) = (shown_note(&scope), host::pause(scope.clone()));
        dioxus::core::spawn_forever(async move {
            paused.await;
            host::log(&format!("ran {:?}", add.run((id, "late")).await));
        });
    };
    rsx! { button { id: "save", onclick: send, "save" } }
}

#[component]
pub fn Feed() -> Element {
    rsx! { SuspenseBoundary { fallback: |_| rsx! {}, FeedPages {} } }
}

#[component]
fn FeedPages() -> Element {
    let pages = use_async(&FEED)?;
    rsx! {
        ul { id: "feed",
            for page in pages.iter() {
                li { key: "{page}", "{page}" }
            }
        }
    }
}

#[component]
pub fn Authors() -> Element {
    let count = use_readable(&COUNT);
    rsx! {
        dl {
            for id in author_ids(count()) {
                SuspenseBoundary { key: "{id}", fallback: |_| rsx! {}, Author { id } }
            }
        }
    }
}

#[component]
fn Author(id: u32) -> Element {
    rsx! { dd { "{use_async(AUTHOR.key(id))?}" } }
}

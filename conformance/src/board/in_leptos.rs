use leptos::prelude::*;
use scopeloom_leptos::prelude::*;

use super::*;

#[component]
pub fn Board() -> impl IntoView {
    let (user, count, add) = (use_readable(&USER), use_readable(&COUNT), use_mutation(&ADD_WORD));
    let note = move || use_async(NOTE.key((user.get(), count.get()))).get();
    let send = move |word| move |_| _ = add.run(((user.get(), count.get()), word));
    view! {
        <Suspense fallback=|| view! { <p id="note-wait" /> }>
            {move || note().map(|note| view! { <p id="note">{note.ok()}</p> })}
        </Suspense>
        <p id="state">{move || add.state().with(describe)}</p>
        <button id="good" on:click=send("good")>"good"</button>
        <button id="bad" on:click=send("bad")>"bad"</button>
    }
}

#[component]
pub fn LateRun() -> impl IntoView {
    let (add, scope) = (use_mutation(&ADD_WORD), use_scope().expect("a provider"));
    let send = move |_| {
        let (id, paused) = (shown_note(&scope), host::pause(scope.clone()));
        leptos::task::spawn_local(async move {
            paused.await;
            host::log(&format!("ran {:?}", add.run((id, "late")).await));
        });
    };
    view! { <button id="save" on:click=send>"save"</button> }
}

#[component]
pub fn Feed() -> impl IntoView {
    let feed = use_async(&FEED);
    let pages = move || {
        feed.get().and_then(Result::ok).iter().flat_map(Pages::iter).copied().collect::<Vec<_>>()
    };
    view! {
        <Suspense>
            <ul id="feed"><For each=pages key=|page| *page let:page><li>{page}</li></For></ul>
        </Suspense>
    }
}

#[component]
pub fn Authors() -> impl IntoView {
    let count = use_readable(&COUNT);
    let row = |id| {
        let author = use_async(AUTHOR.key(id));
        view! { <Suspense>{move || author.get().map(|name| view! { <dd>{name.ok()}</dd> })}</Suspense> }
    };
    view! { <dl><For each=move || author_ids(count.get()) key=|id| *id children=row /></dl> }
}

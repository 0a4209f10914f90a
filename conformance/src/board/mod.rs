//! Server data: each user has a board of notes on the server, which pages load and change over HTTP.

#[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
pub mod in_dioxus;
#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
pub mod in_leptos;
pub mod in_yew;
#[cfg(not(target_arch = "wasm32"))]
pub mod server;

use std::time::Duration;

use scopeloom::{
    AsyncAtom, AsyncFamily, Scope,
    data::{Mutation, MutationState, Pages},
};

use crate::{
    host,
    state::{COUNT, USER},
};

/// A user, and a number.
pub type NoteId = (String, u32);

pub fn tag((user, number): &NoteId) -> String {
    format!("{user}:{number}")
}

pub static NOTE: AsyncFamily<NoteId, String, String> = AsyncFamily::load(host::read_note)
    .hydrate("note")
    .stale_after(Duration::from_secs(600))
    .tags(|id| vec![tag(id)]);

/// Adds a word to the note that the count names. The server refuses `bad`.
pub static ADD_WORD: Mutation<(NoteId, &str), (), String> =
    Mutation::new(|scope, (id, word)| host::add_word(scope, id, word)).optimistic(
        |layer, (id, word)| {
            let word = *word;
            layer.update(NOTE.key(id.clone()), move |note| {
                if !note.contains(word) {
                    *note += &format!(" {word}");
                }
            });
        },
    );

pub fn describe(state: &MutationState<(), String>) -> String {
    match state {
        MutationState::Failed(error) => error.to_string(),
        state => format!("{state:?}"),
    }
}

/// It is stale at once.
pub static MOTTO: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| host::load(scope, "motto", String::new())).hydrate("motto").cached();

/// It fails on the server.
pub static WEATHER: AsyncAtom<String, String> =
    AsyncAtom::load(|scope| host::load(scope, "flaky", String::new())).hydrate("weather").cached();

/// Four pages of one number each, of which three are kept.
pub static FEED: AsyncAtom<Pages<u32, u32>, String> =
    AsyncAtom::paged(3, |scope, cursor: Option<u32>| {
        let (page, loaded) = (cursor.unwrap_or(1), host::load(scope, "feed", String::new()));
        async move { loaded.await.map(|_| (page, Some(page + 1).filter(|next| *next <= 4))) }
    })
    .hydrate("feed");

pub static AUTHOR: AsyncFamily<u32, String, String> = AsyncFamily::batched(
    |scope, ids: Vec<u32>| {
        let loaded = host::load(scope, "authors", String::new());
        async { loaded.await.map(|_| ids.into_iter().map(|id| (id, format!("author {id}")))) }
    },
    |id| format!("no author {id}"),
)
.hydrate("author");

/// The rows, whose authors are others once the count has changed.
pub fn author_ids(count: u32) -> std::ops::Range<u32> {
    count * 100..(count + 1) * 100
}

pub fn shown_note(scope: &Scope) -> NoteId {
    (scope.get(&USER), scope.get(&COUNT))
}

pub fn listen(scope: &Scope) {
    scopeloom_web::live_updates(scope, &format!("/board/live?user={}", scope.get(&USER)));
}

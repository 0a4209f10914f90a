//! The boards, and their API.

use std::{
    collections::BTreeMap,
    sync::{LazyLock, Mutex},
};

use axum::{
    Router,
    extract::Path,
    http::{StatusCode, Uri},
    response::IntoResponse,
    routing::{get, post},
};
use scopeloom_tower::{Hub, RequestScope};

use super::{NoteId, tag};
use crate::{host::Visitor, state::USER};

pub static HUB: LazyLock<Hub> = LazyLock::new(Hub::new);
static WORDS: Mutex<BTreeMap<NoteId, String>> = Mutex::new(BTreeMap::new());

pub fn read(id: &NoteId) -> String {
    format!("note {}{}", id.1, WORDS.lock().unwrap().get(id).map_or("", String::as_str))
}

pub fn routes() -> Router {
    let add = async |Path((user, number, word)): Path<(String, u32, String)>| {
        if word == "bad" {
            // Not an error status, which the browser would log.
            return Err((StatusCode::ACCEPTED, "refused"));
        }
        *WORDS.lock().unwrap().entry((user.clone(), number)).or_default() += &format!(" {word}");
        HUB.announce(&tag(&(user, number)));
        Ok(())
    };
    let live = async |scope: RequestScope, uri: Uri| {
        let user = scope.get(&USER);
        let visitor = Visitor::named(&user);
        visitor.note("live".to_owned());
        if visitor.is_held("live") {
            // As an error status does, this ends the browser's own retries; and it logs nothing.
            return StatusCode::NO_CONTENT.into_response();
        }
        HUB.events(&uri, move |tag| tag.split_once(':').is_some_and(|(owner, _)| owner == user))
    };
    Router::new()
        .route("/board/live", get(live))
        .route("/board/{user}/{number}", get(async |Path(id): Path<NoteId>| read(&id)))
        .route("/board/{user}/{number}/{word}", post(add))
}

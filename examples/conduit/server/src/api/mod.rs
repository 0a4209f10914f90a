//! The RealWorld API, with `/session` and `/live` for the app's own pages.

pub(crate) mod articles;
mod comments;
mod feeds;
mod input;
pub(crate) mod passwords;
mod problem;
mod profiles;
mod sessions;
mod users;

use axum::{
    Json, Router,
    extract::State,
    http::{HeaderMap, Uri},
    middleware::map_response,
    routing::{delete, get, post},
};
pub(crate) use problem::Problem;
use scopeloom_tower::{Hub, Idempotency};
use serde_json::Value;

use crate::database::Database;

#[derive(Clone)]
pub(crate) struct App {
    pub(crate) database: Database,
    /// Tells open pages what has changed.
    pub(crate) hub: Hub,
    pub(crate) idempotency: Idempotency,
}

type Answer<T = Json<Value>> = Result<T, Problem>;

impl App {
    /// Does `work` once for the request's `Idempotency-Key`, if it has one.
    async fn once(
        &self,
        user: i64,
        headers: &HeaderMap,
        work: impl Future<Output = Answer> + Send + 'static,
    ) -> Answer {
        let Some(key) = headers.get("idempotency-key") else { return work.await };
        let (user, work) = (user.to_string(), async { work.await.map(|Json(answer)| answer) });
        self.idempotency.once(Some(&user), key.to_str().unwrap_or_default(), work).await.map(Json)
    }
}

pub(crate) fn router(app: App) -> Router {
    // Its tags name only what anyone may read.
    let live = async |State(app): State<App>, uri: Uri| app.hub.events(&uri, |_| true);
    Router::new()
        .route("/users", post(users::register))
        .route("/users/login", post(users::log_in))
        .route("/user", get(users::show).put(users::update))
        .route("/session", get(sessions::show).delete(sessions::end))
        .route("/profiles/{name}", get(profiles::show))
        .route("/profiles/{name}/follow", post(profiles::follow).delete(profiles::follow))
        .route("/articles", get(feeds::everyone).post(articles::create))
        .route("/articles/feed", get(feeds::following))
        .route(
            "/articles/{slug}",
            get(articles::show).put(articles::update).delete(articles::delete),
        )
        .route("/articles/{slug}/favorite", post(articles::favorite).delete(articles::favorite))
        .route("/articles/{slug}/comments", get(comments::list).post(comments::create))
        .route("/articles/{slug}/comments/{id}", delete(comments::delete))
        .route("/tags", get(feeds::tags))
        .route("/live", get(live))
        .layer(map_response(problem::finish))
        .with_state(app)
}

//! A server that the tests run as processes, to kill and restart. Its arguments are the kind of session
//! store, its address, and the layer's timeout in milliseconds.

use std::{convert::Infallible, time::Duration};

use axum::{
    Router,
    body::Body,
    extract::{Path, Query},
    http::StatusCode,
    response::Html,
    routing::get,
};
use scopeloom::{Atom, AtomFamily, Scope, middleware::session};
use scopeloom_tower::{RequestScope, ScopeLayer, SessionLayer, tower_sessions::Session};
use scopeloom_web::{CookieLimits, Identity};
use serde::Deserialize;
use tower_sessions_redis_store::{
    RedisStore,
    fred::prelude::{Builder, ClientLike, Config, ReconnectPolicy},
};

static LIST: AtomFamily<String, Vec<String>> =
    AtomFamily::new(|_| Vec::new()).middleware(|pipeline, name| _ = pipeline.add(session(name)));
static NAME: Atom<String> =
    Atom::new(String::new).hydrate("name").middleware(|pipeline| _ = pipeline.add(session("name")));
static THEME: Atom<String> = Atom::new(String::new)
    .keep_on_logout()
    .middleware(|pipeline| _ = pipeline.add(session("theme")));
static NOTE: Atom<String> =
    Atom::new(String::new).middleware(|pipeline| _ = pipeline.add(scopeloom_web::cookie("note")));

/// Those whose keys begin with `limited` keep within what nginx takes.
static BIG: AtomFamily<String, String> =
    AtomFamily::new(|_| String::new()).middleware(|pipeline, key| {
        match key.starts_with("limited") {
            true => pipeline.add(CookieLimits::NGINX.cookie(key)),
            false => pipeline.add(scopeloom_web::cookie(key)),
        };
    });
static USER: Identity<String> = Identity::new("user", String::clone).in_session();

/// The list `cart`, as a later release of the app has it.
static NEW_CART: Atom<u32> =
    Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(session("cart")));

#[derive(Deserialize)]
struct Wait {
    /// A file. The handler makes it once it has written, and ends once the test has removed it.
    wait: Option<std::path::PathBuf>,
}

impl Wait {
    async fn wait(self) {
        let Some(file) = self.wait else { return };
        std::fs::write(&file, "").expect("a folder of the test's");
        while file.exists() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }
}

fn list(scope: &Scope, name: String) -> String {
    scope.get(LIST.key(name)).join(" ")
}

fn routes() -> Router {
    let push = async |RequestScope(scope),
                      Path((name, item)): Path<(String, _)>,
                      Query(wait): Query<Wait>| {
        scope.update(LIST.key(name.clone()), |list| list.push(item));
        wait.wait().await;
        list(&scope, name)
    };
    let sign_in = async |RequestScope(scope),
                         session: Session,
                         Path(name): Path<String>,
                         Query(wait): Query<Wait>| {
        [&NAME, &THEME, &NOTE].into_iter().for_each(|atom| scope.set(atom, name.clone()));
        wait.wait().await;
        session.cycle_id().await.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
    };
    let count = async |session: Session, Query(wait): Query<Wait>| {
        let count = session.get("count").await.ok()?.unwrap_or(0) + 1;
        session.insert("count", count).await.ok()?;
        wait.wait().await;
        Some(count.to_string())
    };
    let snapshot = async |scope: RequestScope| {
        let unkeyed = [scope.get(&THEME), scope.get(&NOTE), scope.get(&NAME)];
        format!("{unkeyed:?} {}", scope.snapshot().expect("strings").to_json())
    };
    let write_in_body = async |RequestScope(scope), Path(which): Path<String>| {
        Body::from_stream(futures::stream::once(async move {
            let (report, errors) = std::sync::mpsc::channel();
            scope.on_error(move |error| _ = report.send(error.to_string()));
            scope.set(if which == "cookie" { &NOTE } else { &NAME }, "late".to_owned());
            Ok::<_, Infallible>(errors.try_iter().collect::<String>())
        }))
    };
    let read_in_body = async |RequestScope(scope)| {
        Html(Body::from_stream(futures::stream::once(async move {
            Ok::<_, Infallible>(scope.get(&NOTE))
        })))
    };
    let sign_in_and_fail =
        async |RequestScope(scope), session: Session, Query(wait): Query<Wait>| {
            scope.set(&NAME, "nobody".to_owned());
            session.cycle_id().await.expect("it only takes note");
            wait.wait().await;
            StatusCode::INTERNAL_SERVER_ERROR
        };
    let log_out = async |RequestScope(scope), Query(wait): Query<Wait>| {
        scope.reset_all();
        wait.wait().await;
    };
    let unfit = async |RequestScope(scope), Path(why): Path<String>| {
        scope.set(&THEME, "changed".to_owned());
        match &*why {
            "too-big" => scope.set(&NAME, "x".repeat(scopeloom::limits::MAX_JSON_BYTES)),
            _ => scope.set(&NEW_CART, 1),
        }
    };
    let enter = async |RequestScope(scope), Path(name): Path<String>| {
        USER.sign_in(&scope, async { Ok::<_, Infallible>(name) }).await
    };
    let bake = async |RequestScope(scope), Path((key, bytes)): Path<(String, usize)>| {
        let (report, errors) = std::sync::mpsc::channel();
        scope.on_error(move |error| _ = report.send(error.to_string()));
        scope.set(BIG.key(key), "x".repeat(bytes));
        errors.try_iter().collect::<String>()
    };
    Router::new()
        .route("/enter/{name}", get(enter))
        .route("/enter-and-fail", get(enter_and_fail))
        .route("/leave", get(async |RequestScope(scope)| USER.sign_out(&scope, async {}).await))
        .route("/user", get(async |scope: RequestScope| scope.get(&USER).unwrap_or_default()))
        .route("/bake/{key}/{bytes}", get(bake))
        .route("/plain", get(async |Query(wait): Query<Wait>| wait.wait().await))
        .route("/sign-in-and-fail", get(sign_in_and_fail))
        .route("/unfit/{why}", get(unfit))
        .route("/new-cart", get(async |scope: RequestScope| scope.get(&NEW_CART).to_string()))
        .route("/list/{name}", get(async |RequestScope(scope), Path(name)| list(&scope, name)))
        .route("/push/{name}/{item}", get(push))
        .route("/sign-in/{name}", get(sign_in))
        .route("/log-out", get(log_out))
        .route(
            "/log-out-and-fail",
            get(async |scope: RequestScope| {
                scope.reset_all();
                StatusCode::BAD_GATEWAY
            }),
        )
        .route(
            "/count",
            get(async move |session, wait| count(session, wait).await.unwrap_or_default()),
        )
        .route("/snapshot", get(snapshot))
        .route("/note", get(async |scope: RequestScope| ([("vary", "Accept")], scope.get(&NOTE))))
        .route("/write-in-body/{which}", get(write_in_body))
        .route("/read-in-body", get(read_in_body))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [kind, address, timeout] = &arguments[..] else { return Err("three arguments".into()) };
    let sessions = match &**kind {
        "sqlite" => SessionLayer::sqlite(address).await?,
        "redis" => SessionLayer::redis(address).await?,
        "postgres" => SessionLayer::postgres(address).await?,
        _ => {
            let mut redis = Builder::from_config(Config::from_url(address)?);
            let redis = redis.set_policy(ReconnectPolicy::new_constant(0, 50)).build()?;
            redis.init().await?;
            SessionLayer::new(RedisStore::new(redis))
        }
    };
    let sessions = sessions.timeout(Duration::from_millis(timeout.parse()?));
    let app = routes().layer(ScopeLayer::new()).layer(sessions);
    let socket = tokio::net::TcpSocket::new_v4()?;
    socket.bind(([127, 0, 0, 1], 0).into())?;
    let listener = socket.listen(1024)?;
    println!("http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}

async fn enter_and_fail(RequestScope(scope): RequestScope) -> StatusCode {
    scope.set(&USER, Some("eve".to_owned()));
    StatusCode::INTERNAL_SERVER_ERROR
}

//! `Identity` in one scope, and on a server. The model test and Chromium have several tabs.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use futures::executor::block_on;
use percent_encoding::percent_decode_str;
use scopeloom::{
    AsyncAtom, AsyncFamily, Atom, ErrorKind, RequestCookies, Scope, Subscribable, Subscription,
    adapter::{Body, Provider, ResponseCookies, SessionStorage},
    data::{Environment, Mutation, MutationState, VirtualEnvironment},
    middleware::{MemoryStorage, Persist},
};
use scopeloom_web::{Identity, SESSION_HAS_ENDED};
use serde_json::{Value, json};

static USER: Identity<String, u16> = Identity::new("user", String::clone).ends_if(|it| *it == 401);

fn stored(scope: &Scope, key: &str) -> Persist<String> {
    Persist::new(key, scope.service::<MemoryStorage>())
}

static DRAFT: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
    pipeline.add(stored(pipeline.scope(), "draft").per_user_of(&USER));
});
static CART: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
    pipeline.add(stored(pipeline.scope(), "cart"));
});
static SEARCH: Atom<String> = Atom::new(String::new);

/// A server that goes by a cookie. Each request takes 100 ms, and sets that cookie as it ends.
#[derive(Clone)]
struct Api {
    time: VirtualEnvironment,
    cookie: Arc<Mutex<Option<String>>>,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Api {
    async fn call(self, what: String) -> Result<String, u16> {
        let user = self.cookie.lock().unwrap().clone();
        self.requests
            .lock()
            .unwrap()
            .push(format!("{what} as {}", user.as_deref().unwrap_or("guest")));
        self.time.sleep(Duration::from_millis(100)).await;
        Ok(format!("{}'s {what}", user.ok_or(401u16)?))
    }

    async fn become_(self, user: Option<&'static str>, takes: u64) -> Result<String, u16> {
        self.time.sleep(Duration::from_millis(takes / 2)).await;
        if user == Some("stranger") {
            return Err(401);
        }
        *self.cookie.lock().unwrap() = user.map(str::to_owned);
        self.time.sleep(Duration::from_millis(takes / 2)).await;
        Ok(user.unwrap_or_default().to_owned())
    }
}

static MAIL: AsyncFamily<u8, String, u16> =
    AsyncFamily::load(|scope, id| scope.service::<Api>().call(format!("mail {id}"))).retries(0);
static SAVE: Mutation<(), String, u16> =
    Mutation::new(|scope: &Scope, ()| scope.service::<Api>().call("save".to_owned()));

struct App {
    scope: Scope,
    api: Api,
    storage: MemoryStorage,
}

impl App {
    fn new() -> Self {
        let (scope, storage) = (Scope::new(), MemoryStorage::new());
        let time = VirtualEnvironment::install(&scope);
        let api = Api { time, cookie: Arc::default(), requests: Arc::default() };
        scope.provide(api.clone());
        scope.provide(storage.clone());
        scope.on_error(|error| assert_eq!(error.kind(), ErrorKind::Panic, "{error}"));
        Self { scope, api, storage }
    }

    fn of_ada() -> Self {
        let app = Self::new();
        app.sign_in("ada", 100);
        app.wait(100);
        [&DRAFT, &CART, &SEARCH].iter().for_each(|atom| app.scope.set(*atom, "Ada's".to_owned()));
        app
    }

    fn sign_in(&self, user: &'static str, takes: u64) {
        drop(USER.sign_in(&self.scope, self.api.clone().become_(Some(user), takes)));
    }

    fn sign_out(&self, takes: u64) {
        drop(USER.sign_out(&self.scope, self.api.clone().become_(None, takes)));
    }

    fn wait(&self, millis: u64) {
        self.api.time.advance(Duration::from_millis(millis));
    }

    fn read(&self, id: u8) -> Subscription {
        self.scope.resolve(MAIL.key(id)).on_change(|| {})
    }

    fn mail(&self, id: u8) -> Option<String> {
        self.scope.get(MAIL.key(id)).value().cloned()
    }

    fn user(&self) -> Option<String> {
        self.scope.get(&USER)
    }

    fn texts(&self) -> [String; 3] {
        [&DRAFT, &CART, &SEARCH].map(|atom| self.scope.get(atom))
    }

    fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.api.requests.lock().unwrap())
    }
}

#[test]
fn however_a_user_leaves_only_their_own_stored_values_stay_and_only_without_a_logout() {
    type Leave = fn(&App);
    let ways: [(Leave, Option<&str>, bool, &str); 7] = [
        (|app| app.sign_out(100), None, false, ""),
        (|app| app.scope.reset_all(), None, false, ""),
        (|app| app.sign_in("bob", 100), Some("bob"), false, "Ada's"),
        (|app| app.scope.set(&USER, Some("bob".to_owned())), Some("bob"), false, "Ada's"),
        (|app| USER.end_session(&app.scope), None, true, "Ada's"),
        (|app| app.scope.set(&USER, None), None, true, "Ada's"),
        (|app| app.scope.reset(&USER), None, true, "Ada's"),
    ];
    for (way, (leave, next, has_ended, draft)) in ways.into_iter().enumerate() {
        let app = App::of_ada();
        app.scope.resolve(MAIL.key(1)).prefetch();
        app.wait(100);
        assert_eq!(app.mail(1).unwrap(), "ada's mail 1");
        leave(&app);
        app.wait(100);
        assert_eq!(
            (app.user().as_deref(), app.texts()),
            (next, [""; 3].map(String::from)),
            "{way}"
        );
        assert_eq!((app.mail(1), app.storage.get("cart")), (None, None), "{way}");
        assert_eq!(app.scope.get(&SESSION_HAS_ENDED), has_ended, "{way}");
        app.sign_in("ada", 100);
        app.wait(100);
        assert_eq!(app.texts(), [draft, "", ""], "{way}");
        assert!(!app.scope.get(&SESSION_HAS_ENDED));
    }
}

#[test]
fn a_guests_state_stays_and_so_does_a_users_who_signs_in_again_or_fails_to() {
    let app = App::new();
    app.scope.set(&CART, "tea".to_owned());
    for user in ["ada", "ada", "stranger"] {
        app.sign_in(user, 100);
        app.wait(100);
        assert_eq!((app.user().unwrap(), app.scope.get(&CART)), ("ada".into(), "tea".into()));
    }
}

#[test]
fn what_is_written_after_a_switch_in_its_batch_is_the_new_users() {
    let app = App::of_ada();
    app.scope.batch(|| {
        app.scope.set(&USER, Some("bob".to_owned()));
        [&DRAFT, &SEARCH].iter().for_each(|atom| app.scope.set(*atom, "Bob's".to_owned()));
    });
    assert_eq!(app.texts(), ["Bob's", "", "Bob's"]);
    assert!(app.storage.get("draft@ada").unwrap().contains("Ada's"));
}

#[test]
fn no_load_or_run_goes_out_while_the_user_changes() {
    for (next, after) in [(Some("bob"), "mail 1 as bob"), (None, "mail 1 as guest")] {
        let app = App::of_ada();
        next.map_or_else(|| app.sign_out(1000), |user| app.sign_in(user, 1000));
        app.wait(600);
        let _reader = app.read(1);
        app.scope.resolve(&SAVE).run(());
        app.wait(399);
        assert_eq!(app.requests(), [""; 0]);
        app.wait(1000);
        assert_eq!(app.requests(), [after]);
    }
}

#[test]
fn what_has_waited_for_a_sign_in_that_fails_goes_on() {
    let app = App::of_ada();
    app.sign_in("stranger", 1000);
    let _reader = app.read(1);
    app.scope.resolve(&SAVE).run(());
    app.wait(1000);
    let mut requests = app.requests();
    requests.sort();
    assert_eq!(requests, ["mail 1 as ada", "save as ada"]);
}

#[test]
fn a_sign_in_can_await_runs_and_loads() {
    static ME: AsyncAtom<String, u16> = AsyncAtom::load(|scope| scope.resolve(MAIL.key(7)).ready());
    let app = App::of_ada();
    let (early, late) = (app.scope.resolve(&SAVE).run(()), app.scope.resolve(&SAVE));
    let me = app.scope.resolve(&ME);
    drop(USER.sign_in(&app.scope, async move {
        assert!(early.await.is_ok() && late.run(()).await.is_ok());
        me.ready().await
    }));
    app.wait(300);
    assert_eq!(app.user().unwrap(), "ada's mail 7");
}

#[test]
fn a_mutation_that_changes_the_user_shows_how_that_went() {
    static SIGN_IN: Mutation<&str, String, u16> = Mutation::new(|scope: &Scope, user| {
        USER.sign_in(scope, scope.service::<Api>().become_(Some(user), 100))
    })
    .on_success(|scope, _, user| scope.set(&SEARCH, format!("welcome, {user}")));
    let app = App::new();
    for user in ["ada", "bob"] {
        app.scope.resolve(&SIGN_IN).run(user);
        app.wait(100);
        assert_eq!(app.scope.get(&SIGN_IN), MutationState::Done(user.to_owned()));
        assert_eq!(app.scope.get(&SEARCH), format!("welcome, {user}"));
    }
    // A wrong password is a 401 too, and ends nobody's session.
    app.scope.resolve(&SIGN_IN).run("stranger");
    app.wait(100);
    assert!(app.scope.get(&SIGN_IN).error().is_some());
    assert_eq!(app.user().unwrap(), "bob");
}

#[test]
fn changes_take_effect_in_the_order_begun() {
    let app = App::new();
    app.sign_in("ada", 2000);
    app.sign_out(100);
    app.wait(3000);
    assert_eq!((app.user(), app.api.cookie.lock().unwrap().clone()), (None, None));
}

#[test]
fn a_logout_completes_though_the_server_fails_hangs_or_the_call_panics() {
    let app = App::of_ada();
    assert_eq!(block_on(USER.sign_out(&app.scope, async { Err::<(), _>(503) })), Err(503));
    assert_eq!((app.user(), app.storage.get("draft@ada")), (None, None));

    let app = App::of_ada();
    let call = || drop(USER.sign_out(&app.scope, async { panic!("no network") }));
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(call)).is_err());
    assert_eq!((app.user(), app.storage.get("draft@ada")), (None, None));

    let app = App::of_ada();
    let _reader = app.read(1);
    app.sign_out(30_000);
    app.wait(10_000);
    assert_eq!((app.user(), app.storage.get("draft@ada")), (None, None));
    // The cookie is still Ada's, so what the guest loads goes as the logout lands.
    app.wait(20_100);
    assert_eq!(app.mail(1), None);
}

#[test]
fn a_refusal_of_any_load_or_run_ends_the_session() {
    type Request = fn(&App);
    let requests: [Request; 2] = [
        |app| app.scope.resolve(MAIL.key(1)).prefetch(),
        |app| drop(app.scope.resolve(&SAVE).run(())),
    ];
    for request in requests {
        let app = App::of_ada();
        *app.api.cookie.lock().unwrap() = None;
        request(&app);
        app.wait(1000);
        assert_eq!((app.user(), app.scope.get(&SESSION_HAS_ENDED)), (None, true));
        assert!(app.storage.get("draft@ada").is_some());
        assert_eq!(app.requests().len(), 1);
    }
}

#[test]
fn a_refusal_from_before_the_sign_in_ends_nothing() {
    let app = App::new();
    assert_eq!(app.user(), None);
    app.scope.resolve(MAIL.key(1)).prefetch();
    app.scope.resolve(&SAVE).run(());
    app.wait(10);
    app.sign_in("ada", 20);
    app.wait(1000);
    assert_eq!(app.user().unwrap(), "ada");
}

#[test]
fn a_forks_user_is_its_own() {
    let app = App::of_ada();
    let fork = app.scope.fork();
    assert_eq!(fork.get(&USER).unwrap(), "ada");
    USER.end_session(&fork);
    assert_eq!((fork.get(&USER), fork.get(&SESSION_HAS_ENDED)), (None, true));
    assert_eq!(app.user().unwrap(), "ada");
}

#[test]
#[should_panic = "only one `Identity`"]
fn a_second_identity_in_one_scope_is_refused() {
    static OTHER: Identity<u8> = Identity::new("other", u8::to_string);
    let scope = Scope::new();
    _ = (scope.get(&USER), scope.get(&OTHER));
}

/// A browser's cookie, through requests that each get a response with this body.
#[derive(Default)]
struct Visitor(String);

impl Visitor {
    /// Gives what the response's cookie says, if it has one: the user, and whose logouts are owed.
    fn request(&mut self, body: Body, handle: impl FnOnce(&Scope)) -> Option<(Value, Vec<bool>)> {
        let scope = Scope::for_request();
        scope.on_error(|error| panic!("{error}"));
        let cookies = ResponseCookies::provide(&scope, RequestCookies::new(&self.0), "http");
        handle(&scope);
        let headers = cookies.finish(&scope, body);
        self.0 = headers.set_cookie().first()?.split(';').next()?.to_owned();
        let text = percent_decode_str(self.0.split_once('=')?.1).decode_utf8_lossy();
        let notice: Value = serde_json::from_str(&text).unwrap();
        let logouts = notice["logouts"].as_array().into_iter().flatten();
        Some((notice["value"].clone(), logouts.map(Value::is_string).collect()))
    }

    fn page(&mut self, user: Option<&str>) -> Option<(Value, Vec<bool>)> {
        self.request(Body::Page, |scope| {
            user.inspect(|user| scope.set(&USER, Some((*user).to_owned())));
            let provider = Provider::server(Some(scope.clone())).unwrap();
            let _guard = scope.guard();
            assert_eq!(scope.get(&USER).as_deref(), user);
            provider.capture();
            std::mem::forget(provider);
        })
    }
}

#[test]
fn a_page_sets_the_cookie_only_if_it_names_another_user() {
    let mut visitor = Visitor::default();
    assert_eq!(visitor.page(None), None);
    assert_eq!(visitor.page(Some("ada")), Some((json!("ada"), vec![])));
    assert_eq!(visitor.page(Some("ada")), None);
    assert_eq!(visitor.page(Some("bob")), Some((json!("bob"), vec![false])));
    assert_eq!(visitor.page(None), Some((json!(null), vec![false])));
    // Any other response may be of a route that does not look at the session.
    assert_eq!(visitor.request(Body::Other, |scope| scope.set(&USER, Some("cy".into()))), None);
    visitor.0 = "scopeloom.identity.user=%7B%FF".to_owned();
    assert_eq!(visitor.page(Some("ada")), Some((json!("ada"), vec![])));
}

#[test]
fn each_change_on_the_server_is_one_call_that_the_cookie_tells() {
    let mut visitor = Visitor::default();
    let sign_in = |scope: &Scope, user: String| {
        block_on(USER.sign_in(scope, async { Ok::<_, ()>(user) })).unwrap();
    };
    let mut as_ada = |change: &dyn Fn(&Scope)| {
        visitor.0.clear();
        visitor.request(Body::Other, |scope| sign_in(scope, "ada".to_owned())).unwrap();
        visitor.request(Body::Other, |scope| {
            scope.set(&USER, Some("ada".to_owned()));
            change(scope);
        })
    };
    let sign_out = |scope: &Scope| block_on(USER.sign_out(scope, async {}));
    assert_eq!(as_ada(&sign_out), Some((json!(null), vec![true])));
    assert_eq!(as_ada(&|scope| USER.end_session(scope)), Some((json!(null), vec![false])));
    assert_eq!(as_ada(&|scope| sign_in(scope, "bob".into())), Some((json!("bob"), vec![false])));
    // A value that would crowd the headers is left to the next page.
    assert_eq!(as_ada(&|scope| sign_in(scope, "x".repeat(5000))), Some((json!(null), vec![false])));
}

#[test]
fn a_user_in_the_session_needs_no_seed_and_each_sign_in_renews_its_id() {
    static KEPT: Identity<String> = Identity::new("kept", String::clone).in_session();
    let (session, renewals) = (MemoryStorage::new(), Arc::new(Mutex::new(0)));
    let request = || {
        let (scope, renewals) = (Scope::for_request(), renewals.clone());
        let renew = move || *renewals.lock().unwrap() += 1;
        scope.provide(SessionStorage::new(session.clone()).on_sign_in(renew));
        scope
    };
    for user in ["ada", "bob"] {
        block_on(KEPT.sign_in(&request(), async { Ok::<_, ()>(user.to_owned()) })).unwrap();
        assert_eq!(request().get(&KEPT).unwrap(), user);
    }
    block_on(KEPT.sign_out(&request(), async {}));
    assert_eq!((request().get(&KEPT), *renewals.lock().unwrap()), (None, 2));

    // A write is a sign-in too.
    static BAG: Atom<u8> = Atom::new(|| 0).middleware(|pipeline| {
        pipeline.add(scopeloom::middleware::session("bag"));
    });
    for (user, bag, count) in [("ada", 0, 3), ("ada", 1, 3), ("bob", 0, 4)] {
        request().set(&KEPT, Some(user.to_owned()));
        assert_eq!(request().get(&KEPT).unwrap(), user);
        assert_eq!((request().get(&BAG), *renewals.lock().unwrap()), (bag, count));
        request().set(&BAG, 1);
    }
}

#[test]
fn a_users_page_in_a_scope_without_cookies_is_reported() {
    let (scope, errors) = (Scope::for_request(), Arc::new(Mutex::new(Vec::new())));
    let noted = errors.clone();
    scope.on_error(move |error| noted.lock().unwrap().push(error.to_string()));
    scope.set(&USER, Some("ada".to_owned()));
    let provider = Provider::server(Some(scope)).unwrap();
    _ = (provider.capture(), provider.capture());
    let errors = errors.lock().unwrap();
    assert!(errors.len() == 1 && errors[0].contains("add `ScopeLayer`"), "{errors:?}");
}

#[test]
fn a_sign_in_that_a_logout_has_overtaken_does_not_count() {
    let app = App::new();
    let api = app.api.clone();
    drop(USER.sign_in(&app.scope, async move {
        let user = api.clone().become_(Some("ada"), 100).await;
        api.time.sleep(Duration::from_secs(30)).await;
        user
    }));
    app.wait(1000);
    app.sign_out(100);
    app.wait(40_000);
    assert_eq!((app.user(), app.api.cookie.lock().unwrap().clone()), (None, None));
}

#[test]
fn a_sign_in_can_await_a_logout() {
    let scope = Scope::for_request();
    let time = VirtualEnvironment::install(&scope);
    let (inner, wait) = (scope.clone(), time.sleep(Duration::from_millis(10)));
    let signed_in = USER.sign_in(&scope, async move {
        wait.await;
        USER.sign_out(&inner, async {}).await;
        Ok::<_, ()>("bob".to_owned())
    });
    time.advance(Duration::from_millis(10));
    assert!(futures::FutureExt::now_or_never(signed_in).is_some());
    assert_eq!(scope.get(&USER).unwrap(), "bob");
}

#[test]
fn a_sign_in_on_the_server_removes_the_cookies_of_a_user_whose_session_has_lapsed() {
    static RECENT: Atom<String> = Atom::new(String::new).middleware(|pipeline| {
        pipeline.add(scopeloom_web::cookie("recent"));
    });
    let mut jar = String::new();
    for (user, recent) in [("ada", ""), ("ada", "ada's"), ("bob", "")] {
        let scope = Scope::for_request();
        let cookies = ResponseCookies::provide(&scope, RequestCookies::new(&jar), "http");
        scope.get(&RECENT);
        block_on(USER.sign_in(&scope, async { Ok::<_, ()>(user.to_owned()) })).unwrap();
        assert_eq!(scope.get(&RECENT), recent);
        scope.set(&RECENT, format!("{user}'s"));
        let pairs = cookies.all().into_iter().map(|(name, value)| format!("{name}={value}; "));
        jar = pairs.collect();
    }
    assert!(jar.contains("logouts") && !jar.contains("lapsed"), "{jar}");
}

#[test]
fn a_page_that_may_yet_read_its_user_is_not_stored() {
    for (sent, header) in [("id=1", "private"), ("scopeloom.identity.user=1", "private, no-store")]
    {
        let scope = Scope::for_request();
        let cookies = ResponseCookies::provide(&scope, RequestCookies::new(sent), "http");
        assert_eq!(cookies.finish(&scope, Body::Page).cache_control(), Some(header));
    }
}

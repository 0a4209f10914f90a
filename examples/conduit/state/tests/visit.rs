//! The app's logic, with no UI and no server.

use std::sync::{Arc, Mutex};

use conduit_state::*;
use scopeloom::{BoxFuture, Scope, data::VirtualEnvironment};
use serde_json::{Value, json};

/// It has 95 articles and one visitor, refuses every change, and never answers about `slow`.
#[derive(Default)]
struct Stubborn {
    calls: Mutex<Vec<String>>,
}

fn article(slug: &str) -> Value {
    let author = json!({ "username": "bob", "bio": null, "image": null, "following": false });
    json!({
        "slug": slug, "title": "Tea", "description": "", "tagList": [], "author": author,
        "createdAt": "2026-03-04T05:06:07.000Z", "favorited": false, "favoritesCount": 1,
    })
}

impl Backend for Stubborn {
    fn send(&self, Request { method, path, .. }: Request) -> BoxFuture<Option<Response>> {
        self.calls.lock().unwrap().push(format!("{method} {path}"));
        let profile = json!({ "username": "ada", "bio": "Hi", "image": null, "following": false });
        let (status, body) = match (method, path.split('?').next().unwrap()) {
            ("GET", "/api/session") => {
                (200, json!({ "account": { "id": 1, "email": "a@b", "profile": profile } }))
            }
            ("GET", "/api/articles") => {
                (200, json!({ "articles": [article("tea"), article("milk")], "articlesCount": 95 }))
            }
            ("GET", "/api/articles/tea") => (200, json!({ "article": article("tea") })),
            (_, "/api/articles/slow" | "/api/articles/slow/favorite") => {
                return Box::pin(std::future::pending());
            }
            ("GET", _) => (404, json!({})),
            _ => (403, json!({ "errors": { "change": ["forbidden"] } })),
        };
        Box::pin(async move { Some(Response { status, body: body.to_string() }) })
    }
}

struct Visit {
    scope: Scope,
    time: VirtualEnvironment,
    server: Arc<Stubborn>,
}

impl Visit {
    fn at(address: &str) -> Self {
        let (scope, server) = (Scope::new(), Arc::new(Stubborn::default()));
        let time = VirtualEnvironment::install(&scope);
        scope.provide(Api(server.clone()));
        scope.set(&ADDRESS, address.to_owned());
        let seeded = scope.clone();
        scope.spawn(async move { identify(&seeded).await.unwrap() });
        time.run();
        start(&scope);
        // As the views would.
        scope.effect_with(|scope| _ = (scope.get(&FEED), scope.get(&ARTICLE)));
        time.run();
        Self { scope, time, server }
    }

    fn go(&self, address: &str) {
        self.scope.set(&ADDRESS, address.to_owned());
        self.time.run();
    }

    fn text(&self, field: Field) -> String {
        self.scope.get(FIELD.key(field)).1.text().to_owned()
    }

    fn changes(&self) -> usize {
        self.server.calls.lock().unwrap().iter().filter(|call| !call.starts_with("GET")).count()
    }
}

#[test]
fn the_pager_has_the_ends_and_the_neighbours_of_its_feed() {
    let Visit { scope, server, .. } = Visit::at("/tag/a%26b?page=3");
    let pager = scope.get(&PAGER);
    assert_eq!(
        pager.iter().map(|link| &*link.text).collect::<Vec<_>>(),
        ["1", "2", "3", "4", "5", "6", "10"]
    );
    assert_eq!((&*pager[0].address, pager[2].is_active), ("/tag/a%26b", true));
    let calls = server.calls.lock().unwrap().clone();
    assert!(
        calls.contains(&"GET /api/articles?tag=a%26b&limit=10&offset=20".to_owned()),
        "{calls:?}"
    );
    assert_eq!(scope.get(&FEED).unwrap().0[0].date(), "March 4, 2026");
}

#[test]
fn a_favourite_shows_on_every_page_and_is_taken_back_with_a_message() {
    let visit = Visit::at("/");
    visit.go("/article/tea");
    let scope = &visit.scope;
    let counts =
        || scope.get(&FEED).unwrap().0.iter().map(|it| it.favorites_count).collect::<Vec<_>>();
    act(scope, Action::Favorite("tea".to_owned(), true));
    act(scope, Action::Follow("bob".to_owned(), true));
    let shown = scope.get(&ARTICLE).unwrap();
    assert!(shown.favorited && shown.author.following);
    scope.set(&ADDRESS, "/".to_owned());
    assert_eq!(counts(), [2, 1]);
    visit.time.run();
    assert_eq!(counts(), [1, 1]);
    assert!(scope.get(&NOTICE).unwrap().ends_with("was not saved: change forbidden."));
}

#[test]
fn a_draft_is_checked_before_it_is_sent_once_and_outlives_a_refusal() {
    let visit = Visit::at("/editor");
    let scope = &visit.scope;
    type_into(scope, Field::Title, "Tea".to_owned());
    type_into(scope, Field::Tag, "b, a,,b".to_owned());
    act(scope, Action::Submit);
    visit.time.run();
    assert_eq!(scope.get(&ERRORS), ["description can't be blank", "body can't be blank"]);
    assert_eq!(
        (scope.get(&DRAFT_TAGS), visit.changes()),
        (vec!["b".to_owned(), "a".to_owned()], 0)
    );

    type_into(scope, Field::Description, "A drink".to_owned());
    type_into(scope, Field::Body, "Hot".to_owned());
    act(scope, Action::Submit);
    act(scope, Action::Submit);
    visit.time.run();
    assert_eq!((scope.get(&ERRORS), visit.changes()), (vec!["change forbidden".to_owned()], 1));
    visit.go("/");
    visit.go("/editor");
    assert_eq!(visit.text(Field::Body), "Hot");
    act(scope, Action::Undo);
    assert_eq!([visit.text(Field::Description), visit.text(Field::Body)], ["A drink", ""]);
}

#[test]
fn typed_text_stays_on_its_page_and_only_an_author_gets_the_editor() {
    let visit = Visit::at("/settings");
    assert_eq!(visit.text(Field::Bio), "Hi");
    type_into(&visit.scope, Field::Password, "secret".to_owned());
    visit.go("/login");
    assert_eq!([visit.text(Field::Email), visit.text(Field::Password)], ["", ""]);
    visit.go("/editor/tea");
    assert_eq!(visit.scope.get(&ADDRESS), "/article/tea");
}

#[test]
fn a_failure_that_comes_after_its_form_was_left_is_a_notice() {
    let visit = Visit::at("/article/tea");
    act(&visit.scope, Action::Submit);
    visit.go("/settings");
    assert_eq!(visit.scope.get(&ERRORS), [""; 0]);
    assert_eq!(visit.scope.get(&NOTICE).unwrap(), "The comment was not posted: change forbidden.");
}

#[test]
fn undo_goes_by_words_in_the_middle_of_a_text_too() {
    let visit = Visit::at("/editor");
    for text in ["x y", "ax y", "a x y", "a bx y"] {
        type_into(&visit.scope, Field::Body, text.to_owned());
    }
    act(&visit.scope, Action::Undo);
    assert_eq!(visit.text(Field::Body), "a x y");
}

#[test]
fn a_request_that_hangs_ends_with_a_message_and_holds_up_nothing() {
    let visit = Visit::at("/article/slow");
    ["slow", "tea"]
        .into_iter()
        .for_each(|slug| act(&visit.scope, Action::Favorite(slug.to_owned(), true)));
    visit.time.advance(std::time::Duration::from_secs(14));
    assert_eq!((visit.changes(), visit.scope.get(&NOTICE)), (1, None));
    visit.time.advance(std::time::Duration::from_secs(90));
    assert_eq!((visit.changes(), visit.scope.get(&HAS_FAILED)), (2, true));
    assert!(visit.scope.get(&NOTICE).is_some());
}

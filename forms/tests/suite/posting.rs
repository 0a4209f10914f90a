//! Forms that are posted with no wasm, and the pages that answer them.

use futures::FutureExt;
use scopeloom::{
    RequestCookies, Scope,
    adapter::{Body, Provider, ResponseCookies},
    storage::MemoryStorage,
};
use scopeloom_forms::{Faults, Form, Problem, Submission, TOKEN_FIELD};

use crate::{
    Account, SETTINGS, SIGN_UP, STORED, Saves, Tab, USER, ada, age, drafts::open, name, pet,
};

fn request(user: &str) -> Tab {
    let request = Tab::on(Scope::for_request(), &MemoryStorage::new());
    ResponseCookies::provide(&request.scope, RequestCookies::new(""), "http");
    request.scope.set(&USER, Some(user.to_owned()));
    request.scope.set(&STORED, Some(Account { is_firm: true, ..ada() }));
    request
}

fn token(user: &str) -> String {
    format!("{TOKEN_FIELD}={}", request(user).scope.get(&SIGN_UP).token())
}

/// Gives what the server was sent, unless the form was refused before that.
fn post(
    request: &Tab,
    form: &Form<Account, u32>,
    body: &str,
) -> Result<Submission<Account>, Faults> {
    let mut posted = Box::pin(form.post(&request.scope, body.as_bytes()));
    if let Some(early) = posted.as_mut().now_or_never() {
        return Err(early.unwrap_err());
    }
    let sent = Saves::answer(request, Ok(1));
    assert_eq!(posted.now_or_never(), Some(Ok(1)));
    Ok(sent)
}

#[test]
fn a_post_changes_only_what_it_names() {
    let value =
        |body: &str| post(&request("ada"), &SETTINGS, &(token("ada") + body)).unwrap().value;
    let (loaded, pets) = (Account { is_firm: true, ..ada() }, vec![pet(9, "Tim"), pet(0, "Ace")]);
    assert_eq!(
        value("&user_name=A%0D%0Ab&button=go&pets[]=&pets[9].name=Tim&pets[~1].name=Ace"),
        Account { user_name: "A\nb".into(), pets, ..loaded.clone() }
    );
    assert_eq!(value("&is_firm=false&is_firm=on"), loaded);
    assert_eq!(value("&is_firm=false&pets[]="), Account { pets: Vec::new(), ..ada() });
    assert_eq!(value("&pets[7].name=Rex&pets[]_=7,7,7&pets[7,7].name=x").pets, [pet(7, "Rex")]);
}

#[test]
fn a_post_removes_a_row_that_its_page_had_and_keeps_one_that_another_has_added() {
    let token = request("ada").scope.get(&SETTINGS).token().to_owned();
    let body = format!("{TOKEN_FIELD}={token}&pets[]=&pets[9].name=Tim");
    let later = request("ada");
    later.scope.update(&STORED, |it| it.as_mut().unwrap().pets.insert(0, pet(3, "Ace")));
    let (first, second) = (post(&request("ada"), &SETTINGS, &body), post(&later, &SETTINGS, &body));
    let (first, second) = (first.unwrap(), second.unwrap());
    assert_eq!(first.value.pets, [pet(9, "Tim")]);
    assert_eq!(second.value.pets, [pet(9, "Tim"), pet(3, "Ace")]);
    assert_eq!(first.idempotency_key, second.idempotency_key);
}

#[test]
fn a_second_post_has_the_first_ones_key_even_if_it_finds_that_ones_change() {
    let (body, later) = (token("ada") + "&user_name=Bo", request("ada"));
    later.scope.set(&STORED, Some(Account { user_name: "Bo".into(), ..ada() }));
    let key = |request: &Tab, body: &str| post(request, &SETTINGS, body).unwrap().idempotency_key;
    assert_eq!(key(&request("ada"), &body), key(&later, &body));
    assert_ne!(key(&request("ada"), &body), key(&request("ada"), &(body.clone() + "b")));
}

#[test]
fn a_post_of_another_users_page_or_with_no_token_or_too_much_is_refused() {
    for (user, shown) in [(Some("bob"), ""), (None, "Ada")] {
        let other = request("bob");
        other.scope.set(&USER, user.map(str::to_owned));
        let refusal = post(&other, &SIGN_UP, &(token("ada") + "&user_name=Ada")).unwrap_err();
        assert_eq!(refusal.get(""), Some(Problem::OtherUser.message()));
        assert_eq!(other.text(&name(&SIGN_UP)), shown);
    }
    let refusal = |body: &str| post(&request("ada"), &SIGN_UP, body).unwrap_err().to_string();
    assert!(refusal("user_name=Ada").contains(TOKEN_FIELD));
    assert!(refusal(&"a=1&".repeat(5001)).contains("at most 5000 fields"));
    assert!(refusal(&"pets[]=1&".repeat(1001)).contains("1000 rows"));
}

#[test]
fn a_post_is_taken_by_a_request_that_has_not_read_its_identity() {
    static PLAIN: Form<Account, u32> = Form::new("plain", |form| _ = form.submit(Saves::ask));
    let unread = Tab::on(Scope::for_request(), &MemoryStorage::new());
    let sent = post(&unread, &PLAIN, &(token("ada") + "&user_name=Ada")).unwrap();
    assert!(scopeloom::adapter::is_key_of(&sent.idempotency_key, Some("ada")));
}

#[test]
fn a_refused_post_hydrates_with_its_text_and_faults_and_no_password_and_joins_the_draft() {
    let (server, storage) = (request("ada"), MemoryStorage::new());
    post(
        &server,
        &SIGN_UP,
        &(token("ada") + "&user_name=&age=old&password=hunter2&password_again=hunter2"),
    )
    .unwrap_err();
    assert_eq!(server.text(&SIGN_UP.field(|it| it.password())), "");
    let page = Provider::server(Some(server.scope.clone())).unwrap().capture().to_json();
    assert!(!page.contains("hunter2"), "{page}");

    let (earlier, name, age) = (open(&storage, "ada"), name(&SIGN_UP), age(&SIGN_UP));
    name.input(&earlier.scope, "Drafted");
    age.input(&earlier.scope, 5);
    let browser = Tab::on(Scope::new(), &storage);
    let provider = Provider::hydrating(Some(browser.scope.clone()), Some(&page));
    let shown = || [browser.text(&name), browser.text(&age), browser.error(&age)];
    let _reader = scopeloom::Subscribable::on_change(&browser.scope.resolve(&name), || {});
    assert_eq!(shown(), ["", "old", "This is not a number."]);
    provider.resume();
    assert_eq!(shown(), ["Drafted", "old", "This is not a number."]);
    assert_eq!(browser.scope.get(&age).theirs(), Some("5"));
}

#[test]
fn a_post_that_succeeds_has_the_browser_discard_that_users_draft() {
    let (server, storage, name) = (request("ada"), MemoryStorage::new(), name(&SIGN_UP));
    post(&server, &SIGN_UP, &(token("ada") + "&user_name=Ada")).unwrap();
    let cookies = ResponseCookies::of(&server.scope).finish(&server.scope, Body::Other);
    let cookie =
        cookies.set_cookie().iter().find(|line| line.starts_with("scopeloom.sent=")).unwrap();
    for (user, kept) in [("ada", ""), ("bob", "Drafted")] {
        name.input(&open(&storage, user).scope, "Drafted");
        let later = open(&storage, user);
        later.scope.provide(RequestCookies::new(cookie));
        assert_eq!([later.text(&name), open(&storage, user).text(&name)], [kept; 2]);
    }
}

#[test]
fn a_post_with_a_row_that_another_has_removed_says_so_and_keeps_the_rest() {
    let (server, body) = (request("ada"), token("ada") + "&pets[7].name=Rox&pets[8].name=Gone");
    let refusal = post(&server, &SETTINGS, &body).unwrap_err();
    assert_eq!(refusal.get(""), Some(Problem::RowRemoved.message()));
    assert_eq!(SETTINGS.value(&server.scope).unwrap().pets, [pet(7, "Rox")]);
}

#[test]
fn a_posts_mutation_can_validate_in_the_same_scope() {
    static EDITOR: Form<Account, u32> = Form::new("editor", |form| {
        form.start_from(|scope| scope.get(&STORED))
            .check(|it| it.user_name(), |_, _| async { None });
        form.submit(|scope, sent| scope.resolve(&SAVE).run(sent.value));
    });
    static SAVE: scopeloom::data::Mutation<Account, u32, Faults> =
        scopeloom::data::Mutation::new(|scope: &Scope, account: Account| {
            EDITOR.validate(scope, &account).map(|verdict| verdict.map(|()| 1)).boxed()
        });
    let (server, body) = (request("ada"), token("ada") + "&user_name=Bo");
    let mut posted = Box::pin(EDITOR.post(&server.scope, body.as_bytes()));
    let early = posted.as_mut().now_or_never();
    server.time.run();
    assert_eq!(early.or_else(|| posted.now_or_never()), Some(Ok(1)));
}

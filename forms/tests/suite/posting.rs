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
fn a_post_lies_over_the_loaded_data_and_a_checkbox_that_is_left_out_is_off() {
    let body = token("ada") + "&user_name=A%0D%0Ab&button=go&pets[9].name=Tim&pets[~1].name=Ace";
    let expected =
        Account { user_name: "A\nb".into(), pets: vec![pet(9, "Tim"), pet(0, "Ace")], ..ada() };
    let [first, second] = [(); 2].map(|()| post(&request("ada"), &SETTINGS, &body).unwrap());
    assert_eq!((&first.value, &first.idempotency_key), (&expected, &second.idempotency_key));
    let checked = post(&request("ada"), &SETTINGS, &(token("ada") + "&is_firm=on")).unwrap();
    assert!(checked.value.is_firm && checked.idempotency_key != first.idempotency_key);
}

#[test]
fn a_post_of_another_users_page_or_with_no_token_or_too_much_is_refused() {
    let bob = request("bob");
    let refusal = post(&bob, &SIGN_UP, &(token("ada") + "&user_name=Ada")).unwrap_err();
    assert_eq!(
        (refusal.get(""), bob.text(&name(&SIGN_UP))),
        (Some(Problem::OtherUser.message()), "Ada".into())
    );
    let refusal = |body: &str| post(&request("ada"), &SIGN_UP, body).unwrap_err().to_string();
    assert!(refusal("user_name=Ada").contains(TOKEN_FIELD));
    assert!(refusal(&"a=1&".repeat(5001)).contains("at most 5000 fields"));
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
    let page = Provider::server(Some(server.scope.clone())).unwrap().capture().to_json();
    assert!(
        !page.contains("hunter2") && server.text(&SIGN_UP.field(|it| it.password())).is_empty(),
        "{page}"
    );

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

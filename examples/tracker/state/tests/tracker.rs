//! The tracker's state, with a fake server and no UI.

use std::{
    future::ready,
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{LoadError, Scope, data::VirtualEnvironment};
use tracker_state::*;

#[derive(Clone, Default)]
struct Calls(Arc<Mutex<Vec<String>>>);

fn answer<T: Send + 'static>(scope: &Scope, call: String, with: Result<T, ApiError>) -> Answer<T> {
    scope.service::<Calls>().0.lock().unwrap().push(call);
    Box::pin(ready(with))
}

fn calls(scope: &Scope) -> Vec<String> {
    std::mem::take(&mut scope.service::<Calls>().0.lock().unwrap())
}

fn issue(id: u32) -> Issue {
    let (title, body, author) = Default::default();
    Issue { id, title, body, author, status: Status::Open }
}

const FAKE: Api = Api {
    issues: |scope, _| {
        let listing = Listing { issues: vec![issue(2), issue(1)], page: 1, pages: 1 };
        answer(scope, "issues".into(), Ok(listing))
    },
    issue: |scope, id| {
        let found = if id <= 2 { Ok(issue(id)) } else { Err(ApiError::NotFound) };
        answer(scope, format!("issue {id}"), found)
    },
    comments: |scope, id| answer(scope, format!("comments {id}"), Err(ApiError::Unavailable)),
    create: |scope, draft| {
        let faults = Faults { title: Some("empty".into()), body: None };
        let id = if draft.title.is_empty() { Err(ApiError::Invalid(faults)) } else { Ok(3) };
        answer(scope, "create".into(), id)
    },
    close: |scope, id| answer(scope, format!("close {id}"), Err(ApiError::NotAuthor)),
};

fn start() -> (Scope, VirtualEnvironment) {
    let scope = Scope::new();
    scope.provide(FAKE);
    scope.provide(Calls::default());
    let time = VirtualEnvironment::install(&scope);
    (scope, time)
}

#[test]
fn a_close_shows_at_once_in_the_list_and_the_issue_until_it_is_refused() {
    let (scope, time) = start();
    let (list, first) = (scope.resolve(ISSUES.key(Filter::default())), scope.resolve(ISSUE.key(1)));
    time.run();
    let statuses = || {
        let rows = list.get().value().unwrap().issues.clone();
        [rows[0].status, rows[1].status, first.get().value().unwrap().status]
    };

    scope.resolve(&CLOSE).run(1);
    assert_eq!(statuses(), [Status::Open, Status::Closed, Status::Closed]);
    time.run();
    assert_eq!(statuses(), [Status::Open; 3]);
    assert_eq!(scope.get(&CLOSE).error(), Some(&LoadError::Failed(ApiError::NotAuthor)));
    assert_eq!(calls(&scope), ["issues", "issue 1", "close 1"]);
}

#[test]
fn a_missing_issue_is_final_and_a_failing_server_is_tried_again() {
    let (scope, time) = start();
    let _reader =
        scope.effect_with(|scope| _ = (scope.get(ISSUE.key(9)), scope.get(COMMENTS.key(9))));
    time.advance(Duration::from_secs(2));
    assert_eq!(calls(&scope), ["issue 9", "comments 9", "comments 9"]);
}

#[test]
fn a_draft_is_cleared_only_once_all_of_it_is_filed() {
    let (scope, time) = start();
    let draft = |title: &str| Draft { title: title.into(), body: "text".into() };
    let file = |sent: &str, typed_since: &str| {
        scope.resolve(&CREATE).run(draft(sent));
        scope.set(&DRAFT, draft(typed_since));
        time.run();
        scope.get(&DRAFT)
    };

    assert_eq!(file("", ""), draft(""));
    assert_eq!(Faults::of(scope.get(&CREATE).error()).title.unwrap(), "empty");
    assert_eq!(file("One", "One more"), draft("One more"));
    assert_eq!(file("One more", "One more"), Draft::default());
}

#[test]
fn a_filter_survives_a_url_and_a_bad_query_gives_the_default() {
    let filter = Filter { status: Status::Closed, search: "a&b = 100% é+".into(), page: 3 };
    assert_eq!(Filter::from(format!("?{filter}").as_str()), filter);
    assert_eq!(Filter::from("page=2&other=1"), Filter::default().with_page(2));
    assert_eq!(Filter::from("page=two"), Filter::default());
}

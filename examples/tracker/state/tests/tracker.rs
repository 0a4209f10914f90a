//! The tracker's state, with a fake server and no UI.

use std::{
    future::ready,
    sync::{Arc, Mutex},
    time::Duration,
};

use scopeloom::{Scope, data::VirtualEnvironment};
use scopeloom_forms::Faults;
use scopeloom_outbox::VirtualStorage;
use scopeloom_url::VirtualHistory;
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
    create: |scope, draft, _| {
        let faults = Faults::new().with("title", "Taken.");
        let id = if draft.title == "Old" { Err(ApiError::Invalid(faults)) } else { Ok(3) };
        answer(scope, "create".into(), id)
    },
    close: |scope, id, _| answer(scope, format!("close {id}"), Err(ApiError::NotAuthor)),
};

fn visit() -> (Scope, VirtualEnvironment) {
    let scope = Scope::new();
    scope.provide(FAKE);
    scope.provide(Calls::default());
    let time = VirtualEnvironment::install(&scope);
    VirtualStorage::new().install(&scope);
    (scope, time)
}

#[test]
fn a_close_shows_at_once_in_the_list_and_the_issue_until_it_is_refused() {
    let (scope, time) = visit();
    let (list, first) = (scope.resolve(ISSUES.key(Filter::default())), scope.resolve(ISSUE.key(1)));
    time.run();
    let statuses = || {
        let rows = list.get().value().unwrap().issues.clone();
        [rows[0].status, rows[1].status, first.get().value().unwrap().status]
    };

    close(&scope, 1);
    assert_eq!(statuses(), [Status::Open, Status::Closed, Status::Closed]);
    time.run();
    assert_eq!(statuses(), [Status::Open; 3]);
    assert_eq!(scope.get(&FAILURES), ["#1 was not closed. Only its author can close an issue."]);
    assert_eq!(calls(&scope), ["issues", "issue 1", "close 1"]);
}

#[test]
fn a_missing_issue_is_final_and_a_failing_server_is_tried_again() {
    let (scope, time) = visit();
    let _reader =
        scope.effect_with(|scope| _ = (scope.get(ISSUE.key(9)), scope.get(COMMENTS.key(9))));
    time.advance(Duration::from_secs(2));
    assert_eq!(calls(&scope), ["issue 9", "comments 9", "comments 9"]);
}

#[test]
fn the_form_is_sent_only_once_it_passes_and_is_cleared_only_once_it_is_filed() {
    let (scope, time) = visit();
    let title = NEW_ISSUE.field(|it| it.title());
    NEW_ISSUE.field(|it| it.body()).input(&scope, "text");
    let file = |text: &str| {
        title.input(&scope, text);
        drop(NEW_ISSUE.submit(&scope));
        time.run();
        let state = scope.get(&title);
        (state.text().to_owned(), state.error().unwrap_or_default().to_owned(), calls(&scope).len())
    };

    assert_eq!(file(" "), (" ".into(), "Write a title.".into(), 0));
    assert_eq!(file("Old"), ("Old".into(), "Taken.".into(), 1));
    assert_eq!(file("New"), (String::new(), String::new(), 1));
}

#[test]
fn a_filter_survives_a_link_and_a_bad_parameter_gives_its_own_default() {
    let (scope, _) = visit();
    let filter = Filter { status: Status::Closed, search: "a&b = 100% é+".into(), page: 3 };
    let history = VirtualHistory::install(&scope, &filter.link());
    assert_eq!(scope.get(&FILTER), filter);
    history.open("/?page=2&status=lost&other=1");
    assert_eq!(scope.get(&FILTER), Filter::default().with_page(2));
}

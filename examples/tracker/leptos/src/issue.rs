//! One issue: its page, and the parts that a row of the list shares.

use leptos::{
    either::{Either, EitherOf3},
    prelude::*,
};
use leptos_router::hooks::use_params_map;
use scopeloom_leptos::prelude::*;
use tracker_state::{
    ApiError, COMMENT_SEARCH, COMMENTS, Comment, IS_CLOSING, ISSUE, Issue, Status, close,
};

use crate::notices::{Failed, Loading, NotFound};

#[component]
pub(crate) fn IssuePage() -> impl IntoView {
    let params = use_params_map();
    // No issue has the id 0, so an id that is not a number is not found either.
    let id =
        Memo::new(move |_| params.read().get_str("id").and_then(|id| id.parse().ok()).unwrap_or(0));
    let issue = use_load(move || ISSUE.key(id.get()));
    let comments = use_load(move || COMMENTS.key(id.get()));
    let search = use_writable(&COMMENT_SEARCH);

    let comment = move |comment: Comment| {
        let Comment { author, body } = comment.clone();
        view! { <li class="card" hidden=move || !comment.matches(&search.read())><p class="soft">{author}</p><p class="text">{body}</p></li> }
    };
    let thread = move |result: Result<Vec<Comment>, _>| match result {
        Ok(comments) => Either::Left(view! {
            <div class="bar">
                <h2>{format!("Comments ({})", comments.len())}</h2>
                <input type="search" aria-label="Search comments" placeholder="Search comments" value=search.get_untracked() bind:value=search />
            </div>
            <ul class="stack comments">{comments.into_iter().map(comment).collect_view()}</ul>
        }),
        Err(error) => Either::Right(view! { <Failed error retry=move || comments.refresh() /> }),
    };
    let page = move || {
        let (found, comments) = issue.get().zip(comments.get())?;
        Some(match found {
            Ok(issue) => EitherOf3::A(view! {
                <div class="summary">
                    <div><h1>{issue.title.clone()}</h1><Byline issue=issue.clone() /></div>
                    <CloseButton id=issue.id status=issue.status />
                </div>
                <p class="card text">{issue.body}</p>
                {thread(comments)}
            }),
            Err(LoadError::Failed(ApiError::NotFound)) => EitherOf3::B(NotFound()),
            Err(error) => EitherOf3::C(view! { <Failed error retry=move || issue.refresh() /> }),
        })
    };
    view! { <Suspense fallback=Loading>{page}</Suspense> }
}

#[component]
pub(crate) fn Byline(issue: Issue) -> impl IntoView {
    let status = issue.status.name();
    view! {
        <p class="soft">
            <span class=format!("status {status}")>{status}</span>
            {format!("#{} by {}", issue.id, issue.author)}
        </p>
    }
}

#[component]
pub(crate) fn CloseButton(id: u32, status: Status) -> impl IntoView {
    let (is_closing, press) =
        (use_readable(IS_CLOSING.key(id)), use_handler(move |scope, _| close(scope, id)));
    view! {
        <button class="close" hidden=move || status == Status::Closed && !is_closing.get() disabled=move || is_closing.get() on:click=press>
            {move || if is_closing.get() { "Closing…" } else { "Close" }}
        </button>
    }
}

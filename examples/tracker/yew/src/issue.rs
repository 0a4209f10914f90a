//! One issue: its page, and the parts that a row of the list shares.

use scopeloom_yew::prelude::*;
use serde::{Deserialize, Serialize};
use tracker_state::{ApiError, COMMENT_SEARCH, COMMENTS, IS_CLOSING, ISSUE, Issue, Status, close};
use web_sys::HtmlInputElement;
use yew::prelude::*;

use crate::notices::{failed, loading, not_found};

/// The props of a page, and the input of a JSON handler.
#[derive(PartialEq, Properties, Serialize, Deserialize)]
pub(crate) struct ById {
    pub(crate) id: u32,
}

#[component]
pub(crate) fn IssuePage(&ById { id }: &ById) -> Html {
    html! { <Suspense fallback={loading()}><Details {id} /></Suspense> }
}

#[component]
fn Details(&ById { id }: &ById) -> HtmlResult {
    let search = use_readable(&COMMENT_SEARCH);
    let oninput = use_handler(|scope, event: InputEvent| {
        scope.set(&COMMENT_SEARCH, event.target_unchecked_into::<HtmlInputElement>().value());
    });
    // Both loads start before either is waited for.
    let (issue, comments) = (use_load(ISSUE.key(id)), use_load(COMMENTS.key(id)));
    let (found, thread) = (issue.result()?, comments.result()?);
    let issue = match found {
        Ok(issue) => issue,
        Err(LoadError::Failed(ApiError::NotFound)) => return Ok(not_found()),
        Err(error) => return Ok(failed(&error, move || issue.refresh())),
    };
    let thread = match thread {
        Ok(comments) => html! {
            <>
                <div class="bar">
                    <h2>{ format!("Comments ({})", comments.len()) }</h2>
                    <input type="search" aria-label="Search comments" placeholder="Search comments" value={(*search).clone()} {oninput} />
                </div>
                <ul class="stack comments">
                    for comment in comments {
                        <li class="card" hidden={!comment.matches(&search)}>
                            <p class="soft">{ comment.author }</p>
                            <p class="text">{ comment.body }</p>
                        </li>
                    }
                </ul>
            </>
        },
        Err(error) => failed(&error, move || comments.refresh()),
    };
    Ok(html! {
        <>
            <div class="summary">
                <div><h1>{ &issue.title }</h1>{ byline(&issue) }</div>
                <CloseButton {id} status={issue.status} />
            </div>
            <p class="card text">{ issue.body }</p>
            { thread }
        </>
    })
}

pub(crate) fn byline(issue: &Issue) -> Html {
    let status = issue.status.name();
    html! {
        <p class="soft">
            <span class={classes!("status", status)}>{ status }</span>
            { format!("#{} by {}", issue.id, issue.author) }
        </p>
    }
}

#[derive(PartialEq, Properties)]
pub(crate) struct CloseProps {
    pub(crate) id: u32,
    pub(crate) status: Status,
}

#[component]
pub(crate) fn CloseButton(&CloseProps { id, status }: &CloseProps) -> Html {
    let (is_closing, onclick) =
        (*use_readable(IS_CLOSING.key(id)), use_handler(move |scope, _| close(scope, id)));
    html! {
        <button class="close" hidden={status == Status::Closed && !is_closing} disabled={is_closing} {onclick}>
            { if is_closing { "Closing…" } else { "Close" } }
        </button>
    }
}

//! Problems for the inspector to find.

use conformance_tasks::{COMMENTS, ISSUE, LIST, planted::*};
use scopeloom_yew::prelude::*;
use yew::prelude::*;

#[component]
pub fn Planted() -> HtmlResult {
    let (_, _, issue) = (use_readable(&UNSENT), use_readable(&MARKUP), use_load(ISSUE.key(1)));
    let opened = use_writable(&OPENED);
    let (is_open, report) = (*opened > 0, use_handler(|scope, _| report(scope)));
    let title = issue.result()?.map_or_else(|error| error.to_string(), |issue| issue.title);
    Ok(html! {
        <>
            <h1>{ title }</h1>
            <button id="open" onclick={move |_| opened.set(1)}>{ "Open" }</button>
            <button id="report" onclick={report}>{ "Report" }</button>
            if is_open { <List /> }
        </>
    })
}

#[component]
fn List() -> Html {
    let list = use_readable(LIST.key(1));
    html! { if list.value().is_some() { <Comments /> } }
}

#[component]
fn Comments() -> Html {
    let comments = use_readable(COMMENTS.key(1));
    html! { <p>{ comments.value().map(|all| all.concat()) }</p> }
}

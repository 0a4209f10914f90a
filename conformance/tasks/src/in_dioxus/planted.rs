//! Problems for the inspector to find.

use conformance_tasks::{COMMENTS, ISSUE, LIST, planted::*};
use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

#[component]
pub fn Planted() -> Element {
    let (_, _, issue) = (use_readable(&UNSENT), use_readable(&MARKUP), use_load(ISSUE.key(1)));
    let opened = use_writable(&OPENED);
    let report = use_handler(|scope, _| report(scope));
    let title = issue.result()?.map_or_else(|error| error.to_string(), |issue| issue.title);
    rsx! {
        h1 { {title} }
        button { id: "open", onclick: move |_| opened.set(1), "Open" }
        button { id: "report", onclick: report, "Report" }
        if opened() > 0 { List {} }
    }
}

#[component]
fn List() -> Element {
    let list = use_readable(LIST.key(1));
    rsx! { if list.read().value().is_some() { Comments {} } }
}

#[component]
fn Comments() -> Element {
    let comments = use_readable(COMMENTS.key(1));
    rsx! { p { {comments.read().value().map(|all| all.concat())} } }
}

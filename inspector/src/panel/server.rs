//! The tab of this page's render: its loads as a waterfall, and the bytes of each key.

use std::cmp::Reverse;

use super::{
    Panel, ROWS,
    element::{Element, cell, element, table},
    note,
};
use crate::{
    recorder::Recorder,
    server::ServerLoad,
    text::{bytes, duration},
};

fn bar(load: &ServerLoad, total: u64) -> Element {
    // In hundredths of the width, to a tenth of one.
    let share = |time: u64| time.saturating_mul(1000) / total;
    let percent = |tenths: u64| format!("{}.{}%", tenths / 10, tenths % 10);
    let (start, end) = (share(load.began).min(990), share(load.ended.unwrap_or(total)));
    let class = if load.failed {
        "bad"
    } else if load.ended.is_some() {
        "busy"
    } else {
        "old"
    };
    let bar = element("rect")
        .set("x", percent(start))
        .set("width", percent(end.saturating_sub(start).max(10)));
    element("svg.bar")
        .set("aria-hidden", true)
        .child(bar.set("height", "100%").set("rx", 2).set("class", class))
}

pub(super) fn list(panel: &Panel, recorder: &Recorder) -> Vec<Element> {
    let state = recorder.state();
    let (page, loads) = (&state.problems.page, &state.problems.server_loads);
    let total = loads.iter().flatten().map(|it| it.ended.unwrap_or(it.began)).fold(1, u64::max);
    let shown = loads.iter().flatten().filter(|load| panel.matches(|| load.name.clone()));
    let (shown, pager) = panel.paged(shown);
    let lines = shown.into_iter().map(|load| {
        let took = match load.ended.map(|ended| duration(ended.saturating_sub(load.began))) {
            Some(time) if load.failed => format!("failed in {time}"),
            time => time.unwrap_or_else(|| "unfinished".to_owned()),
        };
        let name = cell("name value", &load.name).set("title", &load.place);
        element("tr").children([
            name,
            cell("count", duration(load.began)),
            cell("count", took),
            element("td").child(bar(load, total)),
        ])
    });
    let waterfall = match loads {
        Some(loads) if loads.is_empty() => note("The server loaded nothing for this page."),
        Some(_) => table(&["Load", "Began", "Took", "Time"], lines).set("class", "loads"),
        None if page.is_empty() => note("No server has sent its loads."),
        None => note(
            "The server has not sent its loads. Call `inspect!(scope).send_with_page()` in its seed, in a debug build.",
        ),
    };
    // The library's own keys have a mark that no definition's has.
    let is_apps = |key: &str| {
        !key.starts_with("loaded:") && !key.split('[').next().unwrap_or(key).contains('!')
    };
    let mut keys = Vec::from_iter(
        page.iter().filter(|(key, _)| is_apps(key) && panel.matches(|| key.to_string())),
    );
    keys.sort_by_key(|(_, value)| Reverse(value.bytes));
    let sum = format!(
        "{} keys, with {} of JSON. The largest are first.",
        keys.len(),
        bytes(keys.iter().map(|it| it.1.bytes).sum())
    );
    let lines = keys.iter().take(ROWS).map(|(key, value)| {
        let name = cell("name value", key).set("title", key);
        element("tr").children([
            name,
            cell("count", bytes(value.bytes)),
            cell("", if value.is_used { "yes" } else { "no" }),
        ])
    });
    let sizes = table(&["Key in the page", "Size", "Read"], lines)
        .set("class", "keys")
        .flag("hidden", keys.is_empty());
    vec![
        waterfall,
        pager,
        sizes,
        note(if page.is_empty() { "The page has brought no state." } else { &sum }),
    ]
}

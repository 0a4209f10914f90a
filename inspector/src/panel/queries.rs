//! The tab of queries and mutations, and what the buttons do to them.

use scopeloom::adapter::__private::probe::{Hold, QueryState, RunEnd};

use super::{
    Action, Panel, ROWS,
    element::{Element, cell, element, table},
    values::rows,
};
use crate::{
    recorder::{Recorder, Run},
    subject::Sort,
    text::{duration, short},
};

/// In words, and as a class of the style sheet.
pub(super) fn status(query: &QueryState) -> (&'static str, &'static str) {
    match query {
        QueryState { hold: Some(Hold::Loading), .. } => ("held as loading", "held"),
        QueryState { hold: Some(Hold::Failed), .. } => ("held as failed", "held"),
        QueryState { is_paused: true, .. } => ("paused", "held"),
        QueryState { is_backing_off: true, .. } => ("waits to retry", "bad"),
        QueryState { is_loading: true, has_data: true, .. } => ("refetching", "busy"),
        QueryState { is_loading: true, .. } => ("loading", "busy"),
        QueryState { is_invalid: true, is_due: true, .. } => ("invalid", "old"),
        QueryState { has_failed: true, .. } => ("failed", "bad"),
        QueryState { has_data: false, .. } => ("not loaded", "old"),
        QueryState { is_stale: true, .. } | QueryState { is_due: true, .. } => ("stale", "old"),
        QueryState { is_cached: true, .. } => ("fresh", "good"),
        _ => ("loaded", "good"),
    }
}

fn status_cell((text, class): (&str, &'static str)) -> Element {
    element("td.status").child(element("span").set("class", class).text(text))
}

pub(super) fn age(recorder: &Recorder, query: &QueryState) -> String {
    query
        .landed
        .map(|landed| duration(recorder.lookout.now().saturating_sub(landed)))
        .unwrap_or_default()
}

pub(super) fn retries(query: &QueryState) -> String {
    format!("{} of {}", query.failures.min(query.retries), query.retries)
}

pub(super) fn list(panel: &Panel, recorder: &Recorder) -> Vec<Element> {
    let (rows, pager) = rows(panel, recorder, |sort| sort == Sort::Query);
    let lines = rows.iter().filter_map(|row| {
        let query = recorder.lookout.query(row.id)?;
        Some(row.begin(panel).children([
            status_cell(status(&query)),
            cell("count", age(recorder, &query)),
            cell("count", row.readers(recorder)),
            cell("wide", row.tags.join(", ")),
            cell("wide count", retries(&query)),
            cell("wide count", query.layers),
        ]))
    });
    let queries = table(
        &["Query", "Status", "Age", "Readers", "Tags", "Retries", "Optimistic"],
        Vec::from_iter(lines),
    );
    let (state, is_offline) = (recorder.state(), recorder.lookout.acts_as_offline());
    let runs = state.runs.iter().enumerate().rev().filter(|(_, run)| {
        panel.matches(|| {
            format!("{} {}", run.event.subject(), run.queue.as_deref().unwrap_or_default())
        })
    });
    let runs = Vec::from_iter(runs.take(ROWS).map(|(at, run)| {
        let is_ahead =
            |other: &Run| other.end.is_none() && other.queue.is_some() && other.queue == run.queue;
        run_line(run, state.runs.range(..at).any(is_ahead), is_offline)
    }));
    let has_runs = !runs.is_empty();
    let runs = table(&["Mutation", "Status", "Input", "Queue", "Result", "Run at"], runs);
    vec![
        queries.set("class", "queries"),
        panel.if_empty(rows.is_empty(), "No query is in use."),
        pager,
        runs.set("class", "runs").flag("hidden", !has_runs),
    ]
}

fn run_line(run: &Run, is_queued: bool, is_offline: bool) -> Element {
    let status = match run.end.as_ref().map(|(end, _)| end) {
        Some(RunEnd::Succeeded) => ("succeeded", "good"),
        Some(RunEnd::Failed) => ("failed", "bad"),
        Some(RunEnd::Unknown) => ("outcome unknown", "bad"),
        Some(RunEnd::Dropped) => ("cancelled", "old"),
        None if run.is_sent => ("sent", "busy"),
        None if is_queued => ("queued", "held"),
        None if is_offline => ("paused", "held"),
        None => ("waiting", "held"),
    };
    element("tr").children([
        cell("name value", run.event.subject()),
        status_cell(status),
        cell("value", run.input.as_deref().unwrap_or_default()),
        cell("wide", run.queue.as_deref().unwrap_or_default()),
        cell(
            "wide value",
            run.end.as_ref().and_then(|(_, text)| text.as_deref()).unwrap_or_default(),
        ),
        cell("wide dim", run.event.place().map(short).unwrap_or_default()),
    ])
}

pub(super) fn act(recorder: &Recorder, action: Action) {
    let serial = match action {
        Action::Offline(is_offline) => return recorder.lookout.act_as_offline(is_offline),
        Action::Refetch(it) | Action::Invalidate(it) | Action::Remove(it) | Action::Hold(it, _) => {
            it
        }
        _ => return,
    };
    recorder.press(|lookout| {
        let state = recorder.state();
        let Some(&id) = state.order.get(&serial) else { return };
        let remove = state.entries.get(&id).and_then(|entry| entry.remove.clone());
        drop(state);
        match (action, remove) {
            (Action::Refetch(_), _) => lookout.refetch(id),
            (Action::Invalidate(_), _) => lookout.invalidate(id),
            (Action::Hold(_, hold), _) => {
                if let Some(of) = lookout.query(id).and_then(|query| query.error_type) {
                    recorder.types.with_error(of, |error| lookout.hold(id, hold, error));
                }
            }
            (_, Some(remove)) => {
                lookout.hold(id, None, None);
                remove();
            }
            (_, None) => lookout.clear(id),
        }
    });
}

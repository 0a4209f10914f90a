//! All about the selected value.

use scopeloom::adapter::__private::probe::{Hold, QueryState};

use super::{
    Action, Panel,
    element::{Element, button, element},
    lists::event_line,
    note, picture, queries,
    values::Row,
};
use crate::{
    catalog::Extent,
    recorder::Recorder,
    text::{cut, short_type},
};

/// How many of its last events are shown.
const EVENTS: usize = 8;

/// `None` once it has been freed.
pub(super) fn of(panel: &mut Panel, recorder: &Recorder, serial: u64) -> Option<Element> {
    let row = Row::of(recorder, serial)?;
    let query = recorder.lookout.query(row.id);
    let mut facts = vec![
        ("Defined at", row.subject.place.to_string()),
        ("Type", short_type(row.type_name)),
        ("From", row.from().to_owned()),
        ("Hydration key", row.key.clone().unwrap_or_default()),
        ("Tags", row.tags.join(", ")),
    ];
    if let Some(query) = &query {
        facts.extend([
            ("Status", queries::status(query).0.to_owned()),
            ("Age", queries::age(recorder, query)),
            ("Retries", queries::retries(query)),
            ("Optimistic updates", query.layers.to_string()),
            ("Error", if query.has_failed { error(recorder, &row) } else { String::new() }),
        ]);
    }
    let facts = facts.into_iter().filter(|(_, text)| !text.is_empty());
    let facts = facts.flat_map(|(name, text)| [element("dt").text(name), element("dd").text(text)]);
    let value = match panel.texts.of(recorder, &row, Extent::Whole) {
        Ok(text) => element("pre").set("tabindex", 0).text(text),
        Err(text) if text == short_type(row.type_name) => {
            note(&format!("To see this value, call `inspect!().show::<{text}>()`."))
        }
        Err(text) => element("pre.dim").text(text),
    };
    let state = recorder.state();
    let events = state.timeline.newest_first().filter(|event| event.subject() == row.subject.name);
    let events = element("ol.events").children(events.take(EVENTS).map(event_line));
    drop(state);
    let title = element("div.title").child(element("h2").text(&row.subject.name));
    Some(element("aside").set("aria-label", "The selected value").children([
        title.child(button("Back", Action::Select(None))),
        element("div.actions").children(query.iter().flat_map(|it| actions(recorder, serial, it))),
        value,
        picture::of(recorder, &row),
        element("dl").children(facts),
        events,
    ]))
}

fn error(recorder: &Recorder, row: &Row) -> String {
    let mut shown = None;
    recorder
        .lookout
        .error(row.id, &mut |error| shown = Some(recorder.types.show(error, Extent::Line)));
    let json = || {
        let json = recorder.lookout.json(row.id)?;
        let error = json.strip_prefix("{\"Err\":")?.strip_suffix('}')?;
        Some(cut(format_args!("{error}"), Extent::Line.limit()))
    };
    match shown {
        Some(text) => text.or_else(json).unwrap_or_else(|| "one with no text".to_owned()),
        None => "its load was cancelled".to_owned(),
    }
}

fn actions(recorder: &Recorder, serial: u64, query: &QueryState) -> Vec<Element> {
    let hold = |label, hold| {
        let is_held = query.hold == Some(hold);
        button(label, Action::Hold(serial, (!is_held).then_some(hold))).set("aria-pressed", is_held)
    };
    let has_error =
        query.error_type.is_some_and(|of| recorder.types.with_error(of, |it| it.is_some()));
    let advice = "It shows as cancelled, since no error of its type is known. Give one with `inspect!().fail_with(…)`.";
    vec![
        button("Refetch", Action::Refetch(serial)),
        button("Invalidate", Action::Invalidate(serial)),
        button("Remove", Action::Remove(serial)),
        hold("Hold as loading", Hold::Loading),
        hold("Hold as failed", Hold::Failed),
        note(advice).flag("hidden", has_error || query.hold != Some(Hold::Failed)),
    ]
}

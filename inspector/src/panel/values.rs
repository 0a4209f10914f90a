//! The tab of all values.

use std::{collections::HashMap, sync::Arc};

use scopeloom::adapter::__private::probe::Provenance;

use super::{
    Action, Panel,
    element::{Element, button, cell, element, table},
};
use crate::{
    catalog::Extent,
    recorder::{Direction, Recorder, neighbours},
    subject::{Sort, Subject},
    text::{cut, short, short_type},
};

/// Readers are counted up to this.
const MOST_READERS: usize = 100;

/// What a row needs of an entry.
pub(super) struct Row {
    pub(super) id: usize,
    pub(super) serial: u64,
    pub(super) subject: Arc<Subject>,
    pub(super) type_name: &'static str,
    pub(super) key: Option<String>,
    pub(super) tags: Vec<String>,
    from: Provenance,
}

impl Row {
    pub(super) fn of(recorder: &Recorder, serial: u64) -> Option<Self> {
        let state = recorder.state();
        let id = *state.order.get(&serial)?;
        let entry = state.entries.get(&id)?;
        let (subject, key, tags) = (entry.subject.clone(), entry.key.clone(), entry.tags.clone());
        Some(Self { id, serial, subject, type_name: entry.type_name, key, tags, from: entry.from })
    }

    pub(super) fn from(&self) -> &'static str {
        match self.from {
            _ if self.subject.sort == Sort::Derived => "its inputs",
            Provenance::Default if self.subject.sort == Sort::Query => "nothing yet",
            Provenance::Default => "the default",
            Provenance::Parent => "the parent scope",
            Provenance::Page => "the server",
            Provenance::Snapshot => "a snapshot",
            Provenance::Storage => "storage",
            Provenance::Remote => "another tab",
            Provenance::Write => "a write",
            Provenance::Replay => "undo or redo",
            Provenance::Reset => "a reset",
            Provenance::Load => "a load",
        }
    }

    /// See [`neighbours`].
    pub(super) fn neighbours(
        &self,
        recorder: &Recorder,
        direction: Direction,
        limit: usize,
    ) -> (Vec<Arc<Subject>>, bool) {
        let found = recorder
            .lookout
            .node(self.id, |node| neighbours(&recorder.state(), node, direction, limit));
        found.unwrap_or((Vec::new(), true))
    }

    pub(super) fn readers(&self, recorder: &Recorder) -> String {
        match self.neighbours(recorder, Direction::Readers, MOST_READERS) {
            (readers, true) => readers.len().to_string(),
            (readers, false) => format!("{}+", readers.len()),
        }
    }

    /// The start of its line in a table.
    pub(super) fn begin(&self, panel: &Panel) -> Element {
        let is_selected = panel.selected == Some(self.serial);
        let name =
            button(&self.subject.name, Action::Select((!is_selected).then_some(self.serial)));
        let name = name.set("aria-pressed", is_selected).set("title", &self.subject.name);
        element("tr").child(element("td.name").child(name))
    }
}

/// The values' texts in the last view, since JSON has to be made whole before it is cut.
#[derive(Default)]
pub(super) struct Texts {
    last: TextsOfView,
    next: TextsOfView,
}

/// By serial number, and whether it is the whole value: what the text is for, and the text.
type TextsOfView = HashMap<(u64, bool), ((u64, u64), Option<String>)>;

impl Texts {
    pub(super) fn end_view(&mut self) {
        self.last = std::mem::take(&mut self.next);
    }

    fn json(&mut self, recorder: &Recorder, row: &Row, extent: Extent) -> Option<String> {
        let version = recorder.lookout.node(row.id, |node| node.version())?;
        let (key, now) = (
            (row.serial, extent == Extent::Whole),
            (version, recorder.state().change_number(row.id)),
        );
        let known = self.last.remove(&key).filter(|(then, _)| *then == now);
        let text = known.map(|(_, text)| text).unwrap_or_else(|| {
            let json = recorder.lookout.json(row.id)?;
            let data = match row.subject.sort {
                Sort::Query => json.strip_prefix("{\"Ok\":")?.strip_suffix('}')?,
                _ => &json,
            };
            Some(cut(format_args!("{data}"), extent.limit()))
        });
        self.next.insert(key, (now, text.clone()));
        text
    }

    /// Its text, or else why it has none.
    pub(super) fn of(
        &mut self,
        recorder: &Recorder,
        row: &Row,
        extent: Extent,
    ) -> Result<String, String> {
        let mut shown = None;
        recorder
            .lookout
            .value(row.id, &mut |value| shown = Some(recorder.types.show(value, extent)));
        let is_stale = row.subject.sort == Sort::Derived
            && recorder.lookout.node(row.id, |it| it.is_stale()) == Some(true);
        let is_old =
            || recorder.state().entries.get(&row.id).is_some_and(|it| it.is_from_before_logout);
        if is_stale && is_old() {
            return Err("not read since the logout".to_owned());
        }
        let text = shown.ok_or("no value yet")?.or_else(|| self.json(recorder, row, extent));
        let text = text.ok_or_else(|| short_type(row.type_name))?;
        Ok(if is_stale { format!("(when it was last read) {text}") } else { text })
    }
}

/// The present page of the entries that match the search, in the order made.
pub(super) fn rows(
    panel: &Panel,
    recorder: &Recorder,
    is_wanted: fn(Sort) -> bool,
) -> (Vec<Row>, Element) {
    let state = recorder.state();
    let entries = state.order.values().filter_map(|id| state.entries.get(id));
    let (serials, pager) = panel.paged(
        entries
            .filter(|entry| is_wanted(entry.subject.sort))
            .filter(|it| {
                let key = it.key.as_deref().unwrap_or_default();
                panel.matches(|| {
                    format!("{} {} {key} {}", it.subject.name, it.subject.place, it.tags.join(" "))
                })
            })
            .map(|entry| entry.serial),
    );
    drop(state);
    (serials.into_iter().filter_map(|serial| Row::of(recorder, serial)).collect(), pager)
}

pub(super) fn list(panel: &mut Panel, recorder: &Recorder) -> Vec<Element> {
    let (rows, pager) =
        rows(panel, recorder, |sort| matches!(sort, Sort::Written | Sort::Derived | Sort::Query));
    let lines = rows.iter().map(|row| {
        let value = match panel.texts.of(recorder, row, Extent::Line) {
            Ok(text) => cell("value", text),
            Err(text) => cell("value dim", text),
        };
        let place = cell("wide dim", short(row.subject.place)).set("title", row.subject.place);
        row.begin(panel).children([
            value,
            cell("wide", row.from()),
            cell("count", row.readers(recorder)),
            place,
        ])
    });
    let table = table(&["Name", "Value", "From", "Readers", "Defined at"], Vec::from_iter(lines));
    vec![
        table.set("class", "values"),
        panel.if_empty(rows.is_empty(), "No value is in use."),
        pager,
    ]
}

//! What the visitor has done to one form, and how that lies over the value that it starts from.

use std::{
    ops::{Deref, DerefMut},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use serde::{Deserialize, Serialize};

use crate::{
    names::{has_row, hash, order_of, outer_names, row_keys},
    parse::Snapshot,
    table::Table,
    texts::{Kind, Texts},
};

/// The texts of the value that a form starts from.
#[derive(PartialEq)]
pub(crate) struct Base {
    pub(crate) texts: Texts,
    /// Otherwise they are the default's.
    pub(crate) is_loaded: bool,
    /// What tells it from the form's other bases.
    pub(crate) hash: u64,
    /// How many of the texts are fields', and not groups' or lists'.
    pub(crate) fields: usize,
    /// The end of the token, if it has lists whose rows go by a key: the marks of those rows, between slashes.
    pub(crate) rows: String,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Edit {
    pub(crate) text: String,
    /// The text beneath, as the edit began.
    pub(crate) from: String,
    pub(crate) is_secret: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Fault {
    pub(crate) message: String,
    /// The rules cannot tell whether it still holds, so it stays until its field is changed.
    pub(crate) is_servers: bool,
}

/// The last async check of a field.
#[derive(Clone, PartialEq)]
pub(crate) struct Check {
    pub(crate) text: String,
    pub(crate) stage: Stage,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Stage {
    /// For a pause in the typing. Each key press has another number.
    Waiting(u32),
    Running,
    Done(Option<String>),
}

/// What a submit has saved. It stands in for the base until the data has caught up.
pub(crate) struct Saved {
    pub(crate) texts: Texts,
    pub(crate) base: u64,
    pub(crate) is_overtaken: AtomicBool,
}

/// A form as it was sent.
pub(crate) struct Sent {
    pub(crate) snapshot: Snapshot,
    /// Each is `from` the text that was beneath it then.
    pub(crate) edits: Table<Edit>,
    /// This repeats a try, whose change the data may have by now.
    pub(crate) is_overtaken: bool,
}

/// What a form's atom holds. A clone is cheap, but a write while there is one copies the whole state.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "InPage", into = "InPage")]
pub(crate) struct SharedState(Arc<State>);

impl Deref for SharedState {
    type Target = State;

    fn deref(&self) -> &State {
        &self.0
    }
}

impl DerefMut for SharedState {
    fn deref_mut(&mut self) -> &mut State {
        Arc::make_mut(&mut self.0)
    }
}

#[derive(Clone, Default)]
pub(crate) struct State {
    pub(crate) edits: Table<Edit>,
    pub(crate) saved: Option<Arc<Saved>>,
    /// The edits of the stored draft that a posted form has taken the place of.
    pub(crate) displaced: Table<Edit>,
    /// The fields that have been changed in this tab. Here another tab's draft has no say.
    pub(crate) typed: Table<()>,
    /// What other tabs have put in the draft. It stays there, and is no part of this tab's form.
    pub(crate) foreign: Table<Edit>,
    pub(crate) touched: Table<()>,
    /// Those that are on show.
    pub(crate) faults: Table<Fault>,
    pub(crate) checks: Table<Check>,
    /// The number of the submit that is under way.
    pub(crate) sending: Option<u32>,
    /// What a server's page gives a plain form to post.
    pub(crate) token: String,
    /// The idempotency key of the last submit, until one succeeds. After a space, it may have another ending.
    pub(crate) last_key: String,
    /// The hash of the base as that key was first sent. It is not known after a reload.
    pub(crate) first_base: Option<u64>,
    /// On a server: the hash of the texts that were posted.
    pub(crate) posted: Option<u64>,
    /// The edits came with a plain form, and have yet to join the stored draft.
    pub(crate) is_posted: bool,
}

/// Each edit's name, text and `from`, and the last key. It has no secret.
pub(crate) type Draft = (Vec<(String, String, String)>, String);

/// The token, whether the form was posted, the draft, and the faults with whether each is the server's.
type InPage = (String, bool, Draft, Vec<(String, String, bool)>);

impl From<SharedState> for InPage {
    fn from(state: SharedState) -> Self {
        let fault =
            |(name, it): (&str, &Fault)| (name.to_owned(), it.message.clone(), it.is_servers);
        (
            state.token.clone(),
            state.is_posted,
            state.draft(),
            state.faults.iter().map(fault).collect(),
        )
    }
}

impl From<InPage> for SharedState {
    fn from((token, is_posted, draft, faults): InPage) -> Self {
        let mut state = State { token, ..State::default() };
        state.take_draft(draft);
        state.is_posted = is_posted;
        for (name, message, is_servers) in faults {
            state.touched.insert(&name, ());
            state.faults.insert(&name, Fault { message, is_servers });
        }
        Self(Arc::new(state))
    }
}

impl Base {
    pub(crate) fn new(texts: Texts, is_loaded: bool) -> Self {
        let parts = texts.iter().filter(|(_, (_, kind))| *kind != Kind::Group);
        let (lists, all) = parts.fold((0, 0), |(lists, all), (name, _)| {
            (lists + usize::from(name.ends_with("[]")), all + 1)
        });
        // A list has a text of its own, and one for its order.
        Self { texts, is_loaded, hash: 0, fields: all - 2 * lists, rows: String::new() }
    }

    /// The name of each list whose rows go by a key, with its order.
    pub(crate) fn keyed_lists(&self) -> impl Iterator<Item = (&str, &str)> {
        let keyed = self.texts.iter().filter(|(_, (_, kind))| *kind != Kind::Indexes);
        keyed.filter_map(|(name, (order, _))| Some((name.strip_suffix("[]")?, order.as_str())))
    }

    /// Whether the form could have such a field. It cannot tell beneath a part that is absent just now.
    pub(crate) fn may_have(&self, name: &str) -> bool {
        let outer = outer_names(name).last().unwrap_or_default();
        self.texts.has(name) || self.texts.kind(outer) != Some(Kind::Group)
    }
}

pub(crate) fn hash_texts(texts: &mut dyn Iterator<Item = (&str, &String)>) -> u64 {
    // No text has the byte 0xff.
    hash(texts.flat_map(|(name, text)| [name, text]).flat_map(|text| text.bytes().chain([0xff])))
}

impl State {
    /// What tells the edits of one try from another's, as the end of its key. A refetch between the two may bring the
    /// first one's change, so it has only what the visitor did.
    pub(crate) fn key_ending(&self) -> String {
        let open = self.edits.iter().filter(|(_, edit)| !edit.is_secret);
        let texts = hash_texts(&mut open.map(|(name, edit)| (name, &edit.text)));
        format!(".{:x}", self.posted.unwrap_or(texts))
    }

    pub(crate) fn draft(&self) -> Draft {
        let is_foreign = |name: &str| self.foreign.has(name) && !self.typed.has(name);
        let own = self.edits.iter().filter(|(name, edit)| !edit.is_secret && !is_foreign(name));
        let all = own.chain(self.foreign.iter().filter(|(name, _)| is_foreign(name)));
        let edits = all.map(|(name, edit)| (name.to_owned(), edit.text.clone(), edit.from.clone()));
        (edits.collect(), self.last_key.clone())
    }

    /// Notes what another tab has changed in the draft that is `stored`.
    pub(crate) fn note_foreign(&mut self, stored: &Self) {
        self.foreign = stored.edits.clone();
        self.foreign
            .retain(&|name, edit| !self.typed.has(name) && self.edits.get(name) != Some(edit));
    }

    /// Makes a change that sends nothing else than before, and so leaves a retry its key.
    pub(crate) fn keeping_key(&mut self, change: &mut dyn FnMut(&mut Self)) {
        let repeats_last_try = self.last_key.ends_with(&self.key_ending());
        change(self);
        if repeats_last_try {
            self.last_key = [&self.last_key, " ", &self.key_ending()].concat();
        }
    }

    /// What was posted was typed without seeing the draft, and wins over it field by field.
    pub(crate) fn take_draft(&mut self, (edits, last_key): Draft) {
        if !std::mem::take(&mut self.is_posted) {
            self.edits.retain(&|_, edit| edit.is_secret);
            self.last_key = last_key;
        }
        for (name, text, from) in edits {
            let edits = if self.edits.has(&name) { &mut self.displaced } else { &mut self.edits };
            edits.insert(&name, Edit { text, from, is_secret: false });
        }
    }
}

/// A state over its base, at one moment. Drop it before a write.
pub(crate) struct View {
    pub(crate) state: SharedState,
    pub(crate) base: Arc<Base>,
}

impl View {
    pub(crate) fn has_overtaken(&self, saved: &Saved) -> bool {
        // For good, or it would come back with a base that has been changed back.
        let has_changed = saved.base != self.base.hash && self.base.is_loaded;
        saved.is_overtaken.fetch_or(has_changed, Relaxed) || has_changed
    }

    /// The texts that the form would have with no edits.
    pub(crate) fn ground(&self) -> &Texts {
        let saved = self.state.saved.as_ref().filter(|saved| !self.has_overtaken(saved));
        saved.map_or(&self.base.texts, |saved| &saved.texts)
    }

    /// The text that the field would have with no edit.
    pub(crate) fn beneath(&self, name: &str) -> &str {
        self.ground().text(name)
    }

    pub(crate) fn text(&self, name: &str) -> String {
        match (self.state.edits.get(name), self.beneath(name)) {
            (Some(edit), beneath) if edit.from != beneath && self.merges(name, edit) => {
                merge_rows(edit, beneath)
            }
            (edit, beneath) => edit.map_or(beneath, |edit| &edit.text).to_owned(),
        }
    }

    /// Whether `name` is the order of a list whose rows go by their index.
    pub(crate) fn is_by_index(&self, name: &str) -> bool {
        self.base.texts.kind(name) == Some(Kind::Indexes)
    }

    /// Whether this is an edit of a list's order that can be merged with another's. An index tells no row from another.
    fn merges(&self, name: &str, edit: &Edit) -> bool {
        name.ends_with("[]") && (edit.from.is_empty() || !self.is_by_index(name))
    }

    pub(crate) fn is_dirty(&self, name: &str) -> bool {
        self.state.edits.has(name) && self.text(name) != self.beneath(name)
    }

    /// The text that someone else has given a field since the visitor began to edit it, or else
    /// that of a draft which they could not see.
    pub(crate) fn theirs(&self, name: &str) -> Option<&str> {
        let (edit, beneath) = (self.state.edits.get(name)?, self.beneath(name));
        // During a submit, a change beneath is most likely that submit's own.
        let can_tell =
            self.base.is_loaded && self.state.sending.is_none() && !self.merges(name, edit);
        let displaced = self.state.displaced.get(name).map(|edit| edit.text.as_str());
        let theirs = (beneath != edit.from).then_some(beneath).or(displaced);
        theirs.filter(|theirs| can_tell && *theirs != edit.text)
    }

    pub(crate) fn snapshot(&self) -> Snapshot {
        let mut texts = self.ground().clone();
        for (name, _) in self.state.edits.iter() {
            texts.set_text(name, self.text(name));
        }
        Snapshot::new(texts)
    }
}

/// The visitor's rows in their order, less those that others have removed, and then those that others have added.
fn merge_rows(edit: &Edit, theirs: &str) -> String {
    let is_known = |row| has_row(&edit.from, row);
    let kept = row_keys(&edit.text).filter(|row| !is_known(row) || has_row(theirs, row));
    let added = row_keys(theirs).filter(|row| !is_known(row) && !has_row(&edit.text, row));
    order_of(kept.chain(added))
}

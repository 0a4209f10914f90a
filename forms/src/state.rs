//! What the visitor has done to one form, and how that lies over the value that it starts from.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use serde::{Deserialize, Serialize};

use crate::{
    parse::Snapshot,
    table::{Table, hash, row_keys},
    texts::{Kind, Texts},
};

/// The texts of the value that a form starts from.
#[derive(PartialEq)]
pub(crate) struct Base {
    pub(crate) texts: Texts,
    /// Otherwise they are the default's.
    pub(crate) is_loaded: bool,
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

/// What a submit has saved. It stands in for the base until that has changed.
pub(crate) struct Saved {
    pub(crate) texts: Table<String>,
    pub(crate) base: u64,
    pub(crate) is_overtaken: AtomicBool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "InPage", into = "InPage")]
pub(crate) struct State {
    pub(crate) edits: Table<Edit>,
    pub(crate) saved: Option<Arc<Saved>>,
    /// The text of the stored draft that a posted form has taken the place of.
    pub(crate) displaced: Table<String>,
    pub(crate) touched: Table<()>,
    /// Those that are on show.
    pub(crate) faults: Table<Fault>,
    pub(crate) checks: Table<Check>,
    /// The number of the submit that is under way.
    pub(crate) sending: Option<u32>,
    /// What a server's page gives a plain form to post.
    pub(crate) token: String,
    /// The idempotency key of the last submit, until one succeeds.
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

impl From<State> for InPage {
    fn from(state: State) -> Self {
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

impl From<InPage> for State {
    fn from((token, is_posted, draft, faults): InPage) -> Self {
        let mut state = Self { token, ..Self::default() };
        state.take_draft(draft);
        state.is_posted = is_posted;
        for (name, message, is_servers) in faults {
            state.touched.insert(&name, ());
            state.faults.insert(&name, Fault { message, is_servers });
        }
        state
    }
}

impl Base {
    pub(crate) fn hash(&self) -> u64 {
        hash_texts(&mut self.texts.iter().map(|(name, (text, _))| (name, text)))
    }

    /// Whether the form could have such a field. It cannot tell beneath a part that is absent just now.
    pub(crate) fn may_have(&self, name: &str) -> bool {
        let outer = crate::table::outer_names(name).last().unwrap_or_default();
        self.texts.has(name) || self.texts.get(outer).is_none_or(|outer| outer.1 != Kind::Group)
    }
}

pub(crate) fn hash_texts(texts: &mut dyn Iterator<Item = (&str, &String)>) -> u64 {
    // No text has the byte 0xff.
    hash(texts.flat_map(|(name, text)| [name, text]).flat_map(|text| text.bytes().chain([0xff])))
}

impl State {
    pub(crate) fn draft(&self) -> Draft {
        let kept = self.edits.iter().filter(|(_, edit)| !edit.is_secret);
        let edits =
            kept.map(|(name, edit)| (name.to_owned(), edit.text.clone(), edit.from.clone()));
        (edits.collect(), self.last_key.clone())
    }

    /// What was posted was typed without seeing the draft, and wins over it field by field.
    pub(crate) fn take_draft(&mut self, (edits, last_key): Draft) {
        if !std::mem::take(&mut self.is_posted) {
            self.edits.retain(&|_, edit| edit.is_secret);
            self.last_key = last_key;
        }
        for (name, text, from) in edits {
            if !self.edits.has(&name) {
                self.edits.insert(&name, Edit { text, from, is_secret: false });
            } else {
                self.displaced.insert(&name, text);
            }
        }
    }
}

/// A state over its base.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(crate) state: &'a State,
    pub(crate) base: &'a Base,
    /// [`Base::hash`], which is worked out once for each base.
    pub(crate) base_hash: u64,
}

impl<'a> View<'a> {
    fn saved(self) -> Option<&'a Table<String>> {
        let saved = self.state.saved.as_ref()?;
        // For good, or it would come back with a base that has been changed back.
        let is_overtaken = saved.base != self.base_hash && self.base.is_loaded;
        (!(saved.is_overtaken.fetch_or(is_overtaken, Relaxed) || is_overtaken))
            .then_some(&saved.texts)
    }

    /// The text that the field would have with no edit.
    pub(crate) fn beneath(self, name: &str) -> &'a str {
        match self.saved() {
            Some(saved) => saved.get(name).map_or("", String::as_str),
            None => self.base.texts.get(name).map_or("", |(text, _)| text),
        }
    }

    pub(crate) fn text(self, name: &str) -> String {
        match (self.state.edits.get(name), self.beneath(name)) {
            (Some(edit), beneath) if edit.from != beneath && self.merges(name, edit) => {
                merge_rows(edit, beneath)
            }
            (Some(edit), _) => edit.text.clone(),
            (None, beneath) => beneath.to_owned(),
        }
    }

    /// Whether `name` is the order of a list whose rows go by their index.
    pub(crate) fn is_by_index(self, name: &str) -> bool {
        self.base.texts.get(name).is_some_and(|(_, kind)| *kind == Kind::Indexes)
    }

    /// Whether this is an edit of a list's order that can be merged with another's. An index tells no row from another.
    fn merges(self, name: &str, edit: &Edit) -> bool {
        name.ends_with("[]") && (edit.from.is_empty() || !self.is_by_index(name))
    }

    pub(crate) fn is_dirty(self, name: &str) -> bool {
        self.state.edits.has(name) && self.text(name) != self.beneath(name)
    }

    /// The text that someone else has given a field since the visitor began to edit it, or else
    /// that of a draft which they could not see.
    pub(crate) fn theirs(self, name: &str) -> Option<&'a str> {
        let (edit, beneath) = (self.state.edits.get(name)?, self.beneath(name));
        // During a submit, a change beneath is most likely that submit's own.
        let can_tell =
            self.base.is_loaded && self.state.sending.is_none() && !self.merges(name, edit);
        let displaced = self.state.displaced.get(name).map(String::as_str);
        let theirs = (beneath != edit.from).then_some(beneath).or(displaced);
        theirs.filter(|theirs| can_tell && *theirs != edit.text)
    }

    pub(crate) fn snapshot(self) -> Snapshot {
        let (mut texts, mut groups) = (self.saved().cloned().unwrap_or_default(), Table::default());
        for (name, (_, kind)) in self.base.texts.iter() {
            texts.insert(name, self.beneath(name).to_owned());
            if *kind == Kind::Group {
                groups.insert(name, ());
            }
        }
        self.state.edits.iter().for_each(|(name, _)| texts.insert(name, self.text(name)));
        let mut snapshot = Snapshot::new(texts);
        snapshot.groups = groups;
        snapshot
    }
}

/// The visitor's rows in their order, less those that others have removed, and then those that others have added.
fn merge_rows(edit: &Edit, theirs: &str) -> String {
    let has = |order, row| row_keys(order).any(|it| it == row);
    let kept = row_keys(&edit.text).filter(|row| !has(&edit.from, *row) || has(theirs, *row));
    let added = row_keys(theirs).filter(|row| !has(&edit.from, *row) && !has(&edit.text, *row));
    Vec::from_iter(kept.chain(added)).join(",")
}

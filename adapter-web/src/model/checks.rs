//! What must hold, judged from what pages show and report and what the browser has stored.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use scopeloom::Error;

use super::{
    World, Write,
    app::{Doc, Edit, Slot, Users, user},
    page::Page,
};
use crate::browser;

fn doc_in(text: Option<&String>) -> Option<Doc> {
    let text = percent_decode_str(text?).decode_utf8_lossy();
    let mut stored: serde_json::Value = serde_json::from_str(&text).ok()?;
    serde_json::from_value(stored.get_mut("value")?.take()).ok()
}

fn writes_in(text: Option<&String>) -> BTreeSet<usize> {
    doc_in(text).iter().flat_map(Doc::writes).collect()
}

fn has_reported(page: &Page, matches: impl Fn(&Error) -> bool) -> bool {
    page.errors.lock().unwrap().iter().any(matches)
}

impl World {
    fn write(&self, number: usize) -> Write {
        self.writes[number - 1]
    }

    /// Whether one of the first `count` logouts was meant to remove this write.
    fn has_ended(&self, number: usize, count: usize) -> bool {
        let Write { slot, user, logouts_heard, .. } = self.write(number);
        let later = self.logouts.get(logouts_heard..count).unwrap_or_default();
        slot != Slot::Theme && later.iter().any(|logout| user.is_none() || *logout == user)
    }

    /// A document is one that was set, if any, and what was pushed to it, all for one slot and user.
    fn check_unblended(&self, doc: &Doc) {
        let owners: BTreeSet<_> =
            doc.writes().map(|n| (self.write(n).slot, self.write(n).user)).collect();
        let was_set = |number: &usize| *number != 0 && self.write(*number).edit == Edit::Set;
        assert!(owners.len() <= 1, "{doc:?} mixes {owners:?}");
        assert_eq!(
            BTreeSet::from_iter(&doc.items).len(),
            doc.items.len(),
            "{doc:?} has an item twice"
        );
        assert!(!doc.items.iter().skip(1).any(was_set), "{doc:?} has items from before a `set`");
        assert!(
            !was_set(&doc.title) || doc.items.first() == Some(&doc.title),
            "{doc:?} is of two `set`s"
        );
    }

    /// No page shows what nobody wrote, another user's value, or one from before a logout.
    pub(super) fn check_pages(&self) {
        for page in self.pages.iter().filter(|page| page.is_active()) {
            let (user, heard) = (user(&page.scope()).get(), *page.logouts_heard.lock().unwrap());
            for (slot, doc) in page.in_use.iter().map(|(slot, handle)| (*slot, handle.get())) {
                self.check_unblended(&doc);
                for number in doc.writes() {
                    let (write, at) = (self.write(number), page.number);
                    assert_eq!(
                        (write.slot, write.user),
                        (slot, user.filter(|_| slot.is_per_user()))
                    );
                    assert!(
                        !self.has_ended(number, heard),
                        "page {at} shows {number} after its logout"
                    );
                }
            }
        }
    }

    /// Once all has settled, every tab has the server's user.
    pub(super) fn check_users(&self) {
        for page in
            self.pages.iter().filter(|page| page.is_active() && self.users == Users::Identity)
        {
            page.focus();
            assert_eq!(user(&page.scope()).get(), self.session, "in page {}", page.number);
        }
    }

    pub(super) fn check_storage(&self) {
        for (place, text) in browser::with(|browser| browser.texts.clone()) {
            for number in writes_in(Some(&text)) {
                assert!(
                    !self.has_ended(number, self.logouts.len()),
                    "{place:?} has {number} after its logout"
                );
            }
        }
    }

    /// Once all has settled: each write is saved, and stays so, unless somebody knew or was told.
    pub(super) fn check_losses(&mut self) {
        let changes = browser::with(|browser| browser.changes.clone());
        for (at, change) in changes.iter().enumerate().skip(self.checked) {
            doc_in(change.new.as_ref()).iter().for_each(|doc| self.check_unblended(doc));
            // A text that is put back is the doing of the page that first saved it.
            let first = changes.iter().find(|first| first.new.is_some() && first.new == change.new);
            let authors = [change, first.unwrap_or(change)].map(|change| &self.pages[change.page]);
            for &number in
                writes_in(change.old.as_ref()).difference(&writes_in(change.new.as_ref()))
            {
                let slot = self.write(number).slot;
                let has_it = |doc: &Doc| doc.writes().any(|other| other == number);
                let is_accounted_for = |page: &Page| {
                    self.has_ended(number, self.logouts.len())
                    || changes[at..].iter().any(|later| writes_in(later.new.as_ref()).contains(&number))
                    // Only a save can be known, meant or reported. A logout must leave the rest alone.
                    || (change.new.is_none() && page.replaced_unseen.contains(&slot))
                    || (change.new.is_some()
                        && (page.shown.0.lock().unwrap().contains(&number)
                            || page.replaced_unseen.contains(&slot)
                            || has_reported(page, |error| error.lost_value().is_some_and(has_it) || writes_in(error.lost_value()).contains(&number))
                            // Of two writes at once the later wins, as `TabSync` says.
                            || slot == Slot::Synced
                            // It has not lived to hear what its transaction replaced.
                            || (!page.is_active() && !matches!(slot, Slot::Local | Slot::Session | Slot::Cookie))))
                };
                assert!(
                    authors.into_iter().any(is_accounted_for),
                    "write {number} was lost unreported in {change:?}"
                );
            }
        }
        self.checked = changes.len();

        let saved: BTreeSet<_> =
            changes.iter().flat_map(|change| writes_in(change.new.as_ref())).collect();
        for page in self.pages.iter().filter(|page| page.is_active()) {
            for (slot, handle) in &page.in_use {
                let is_about_slot = |error: &Error| {
                    error.key().is_some_and(|key| key.starts_with(&format!("{slot:?}")))
                };
                let is_unsaved = |number: &usize| {
                    self.write(*number).page == page.number && !saved.contains(number)
                };
                let unsaved = handle.get().writes().find(is_unsaved);
                assert!(
                    unsaved.is_none() || has_reported(page, is_about_slot),
                    "{unsaved:?} is not saved"
                );
            }
        }
    }
}

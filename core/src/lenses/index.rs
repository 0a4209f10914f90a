//! Where in a list each key is. Of several items with one key, it finds the first.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use super::keys::{AnyKey, Collection, Key, NOWHERE};
use crate::{
    Error, ErrorKind, Scope,
    graph::AnyValue,
    platform::{Hashing, Mutex},
    reactive::when_unlocked,
};

/// After items have moved, so many are found by a scan before all keys are hashed.
const SCANS: u8 = 4;

/// Where an item was last found.
#[derive(Default)]
pub(super) struct Position {
    at: AtomicUsize,
    /// It holds while this is the index's `layout`, which is never zero.
    layout: AtomicUsize,
}

impl Position {
    pub(super) fn last_known(&self) -> Option<usize> {
        Some(self.at.load(Relaxed)).filter(|at| self.layout.load(Relaxed) != 0 && *at != NOWHERE)
    }

    pub(super) fn holds_for(&self, layout: usize) -> bool {
        self.layout.load(Relaxed) == layout
    }

    pub(super) fn set(&self, at: usize, layout: usize) {
        self.at.store(at, Relaxed);
        self.layout.store(layout, Relaxed);
    }
}

/// It is changed only under the scope's lock. A map's has no positions.
pub(super) struct Index {
    pub(super) of: &'static dyn Collection,
    scope: Scope,
    known: Mutex<Known>,
    /// Changes when items may have moved.
    layout: AtomicUsize,
    /// Changes when the keys or their order may have.
    revision: AtomicUsize,
}

#[derive(Default)]
struct Known {
    positions: Option<HashMap<Key, usize, Hashing>>,
    scans: u8,
    /// No two items have one key. False if that is not known.
    is_unique: bool,
    has_reported: bool,
}

impl Index {
    pub(super) fn new(of: &'static dyn Collection, scope: Scope) -> Self {
        Self { of, scope, known: Mutex::default(), layout: 1.into(), revision: 0.into() }
    }

    pub(super) fn is_unique(&self) -> bool {
        !self.of.has_positions() || self.known.lock().is_unique
    }

    pub(super) fn revision(&self) -> usize {
        self.revision.load(Relaxed)
    }

    /// Makes every `Position` out of date, and gives the layout for new ones.
    pub(super) fn next_layout(&self) -> usize {
        self.layout.fetch_add(1, Relaxed) + 1
    }

    /// Items have moved or gone, but none has come.
    pub(super) fn note_moves(&self) {
        self.next_layout();
        self.revision.fetch_add(1, Relaxed);
        let mut known = self.known.lock();
        (known.positions, known.scans) = (None, 0);
    }

    /// The items may come, go or move.
    pub(super) fn forget(&self) {
        self.note_moves();
        self.known.lock().is_unique = false;
    }

    /// An item has come at the end, and the others are where they were.
    pub(super) fn note_push(&self, key: &dyn AnyKey, at: usize) {
        self.revision.fetch_add(1, Relaxed);
        let mut known = self.known.lock();
        match known.positions.as_mut().map(|positions| positions.entry(key.to_shared())) {
            Some(Entry::Vacant(free)) => _ = free.insert(at),
            Some(Entry::Occupied(_)) => self.note_duplicate(&mut known, at),
            None => known.is_unique = false,
        }
    }

    /// Notes what a look at all the keys has found: the position of a duplicate, if there is one.
    pub(super) fn note_survey(&self, duplicate: Option<usize>) {
        let mut known = self.known.lock();
        match duplicate {
            Some(at) => self.note_duplicate(&mut known, at),
            None => (known.is_unique, known.has_reported) = (true, false),
        }
    }

    fn note_duplicate(&self, known: &mut Known, at: usize) {
        known.is_unique = false;
        if cfg!(debug_assertions) && !std::mem::replace(&mut known.has_reported, true) {
            let message = format!(
                "in a list of `{}`, the item at position {at} has the key of an earlier one, so no \
                 lens or row reaches it; give each item its own key",
                self.of.item_type()
            );
            let scope = self.scope.lend();
            let report = move || scope.report(Error::new(ErrorKind::DuplicateKey, message));
            when_unlocked(&self.scope.graph, report);
        }
    }

    /// Hashes all the keys, and gives those that are repeated.
    pub(super) fn survey(&self, all: &dyn AnyValue) -> Vec<Key> {
        let mut positions =
            HashMap::with_capacity_and_hasher(self.of.count(all), Hashing::default());
        let (mut repeated, mut duplicate) = (Vec::new(), None);
        for (at, key) in (0..).map_while(|at| Some((at, self.of.other_key(all, at, None)?))) {
            match positions.entry(key) {
                Entry::Vacant(free) => _ = free.insert(at),
                Entry::Occupied(first) => {
                    repeated.push(Key::clone(first.key()));
                    duplicate.get_or_insert(at);
                }
            }
        }
        self.note_survey(duplicate);
        self.known.lock().positions = Some(positions);
        repeated
    }

    /// In a debug build, looks for duplicates unless the keys are known.
    pub(super) fn check(&self, all: &dyn AnyValue) {
        if cfg!(debug_assertions) && !self.is_unique() && self.known.lock().positions.is_none() {
            self.survey(all);
        }
    }

    /// The item with `key`, whose `position` is brought up to date. `all` is the collection itself.
    pub(super) fn item<'a>(
        &self,
        all: &'a dyn AnyValue,
        key: &dyn AnyKey,
        position: &Position,
    ) -> Option<&'a dyn AnyValue> {
        let layout = self.layout.load(Relaxed);
        if !position.holds_for(layout) && self.of.has_positions() {
            position.set(self.find(all, key), layout);
        }
        self.of.item(all, key, position.at.load(Relaxed))
    }

    fn find(&self, all: &dyn AnyValue, key: &dyn AnyKey) -> usize {
        self.check(all);
        let mut known = self.known.lock();
        if let Some(positions) = &known.positions {
            return positions.get(key).copied().unwrap_or(NOWHERE);
        }
        known.scans += 1;
        let scans = known.scans;
        drop(known);
        if scans <= SCANS {
            return self.of.scan(all, key);
        }
        self.survey(all);
        self.find(all, key)
    }
}

//! One scope's keyed list, with undo and slow storage, beside its model.

use fastrand::Rng;
use scopeloom::{
    Atom, Error, ErrorKind, Scope, Signal, Subscribable, Subscription, Transition,
    adapter::to_json,
    lenses::Row,
    middleware::{Persist, Undo},
};

use super::list_model::*;
use crate::support::{Count, Held, Log, errors_of, pump, stored};

pub static LIST: Atom<Vec<Item>> =
    Atom::new(default_items).hydrate("list").middleware(|pipeline| {
        let storage = pipeline.scope().service::<Held>();
        pipeline.add(Persist::new("list", storage)).add(Undo::new(UNDO_LIMIT));
    });

/// The keys below this come and go. Each of the others is used once.
pub const KEYS: u32 = 6;

struct HeldRow {
    row: Row<Item>,
    last: Item,
    watch: Option<(Count, Subscription)>,
}

pub struct List {
    pub model: Model,
    scope: Scope,
    signal: Signal<Vec<Item>>,
    storage: Held,
    /// What the storage is to answer, and what the list began as.
    stored: (Option<Vec<Item>>, Vec<Item>),
    errors: Log<Error>,
    /// In the order of the model's.
    rows: Vec<HeldRow>,
    /// The keys that items have been taken from. An undo could give one back, so no other item may have it.
    retired: Vec<u32>,
    /// A transition may have tried its write and rolled it back since the last check, which rows may hear of.
    is_previewed: bool,
}

fn text_of(items: &[Item]) -> String {
    stored(&to_json(&items).unwrap())
}

impl List {
    pub fn new(scope: &Scope, items: Vec<Item>, rng: &mut Rng) -> Self {
        let (storage, errors) = (Held::of(scope), errors_of(scope));
        let mut other = items.clone();
        if rng.u8(..4) != 0 {
            other.retain(|_| rng.u8(..4) != 0);
            other.iter_mut().for_each(|item| item.votes = rng.u32(..3));
            other.extend(rng.bool().then(|| Item { id: rng.u32(KEYS..1 << 28), votes: 1 }));
        }
        let other = (rng.u8(..6) != 0).then_some(other);
        other.iter().for_each(|other| storage.texts.insert("list", &text_of(other)));
        Self {
            model: Model::new(items.clone()),
            scope: scope.clone(),
            signal: scope.resolve(&LIST),
            storage,
            stored: (other, items),
            errors,
            rows: Vec::new(),
            retired: Vec::new(),
            is_previewed: false,
        }
    }

    fn new_item(&self, rng: &mut Rng) -> Item {
        let id = rng.u32(..KEYS);
        let mut others = self.model.items.iter().chain(self.stored.0.iter().flatten());
        let is_taken = self.retired.contains(&id) || others.any(|item| item.id == id);
        Item { id: if is_taken { rng.u32(KEYS..1 << 28) } else { id }, votes: rng.u32(..3) }
    }

    fn whole_change(&self, rng: &mut Rng) -> Change {
        let mut items = self.model.items.clone();
        match rng.u8(..5) {
            0 => items.reverse(),
            1 => items.retain(|_| rng.bool()),
            2 => items.iter_mut().for_each(|item| item.votes = rng.u32(..2)),
            _ => items.push(self.new_item(rng)),
        }
        if rng.u8(..3) == 0 { Change::Set(items) } else { Change::Update(items) }
    }

    /// The model goes first, since the write may end in a panic.
    fn make(&mut self, change: Change, in_batch: bool, write: impl FnOnce(&Signal<Vec<Item>>)) {
        // Whether a write that changes nothing overtakes a held one is not promised.
        if self.model.held.is_some() && self.model.after(&change) == self.model.items {
            return;
        }
        trace(format_args!("{change:?}"));
        self.model.write(change);
        if !in_batch && !self.model.is_grouping {
            self.model.close_step();
        }
        write(&self.signal);
    }

    pub fn write(&mut self, rng: &mut Rng, in_batch: bool) {
        // Nor is that for a batch which goes there and back.
        if in_batch && self.model.held.is_some() {
            return;
        }
        match rng.u8(..16) {
            0..=5 => self.edit(rng, in_batch),
            6..=8 => self.write_row(rng, in_batch),
            9..=13 => {
                let (history, is_back) = (self.signal.history(), rng.u8(..5) < 3);
                trace(format_args!("travel, back: {is_back}"));
                let expected = self.model.travel(is_back);
                assert_eq!(if is_back { history.undo() } else { history.redo() }, expected);
            }
            _ => {
                let (history, model) = (self.signal.history(), &mut self.model);
                model.close_step();
                if rng.bool() {
                    model.is_grouping ^= true;
                    if model.is_grouping { history.begin_group() } else { history.end_group() }
                } else {
                    model.is_paused ^= true;
                    if model.is_paused { history.pause() } else { history.resume() }
                }
                trace(format_args!("group: {}, pause: {}", model.is_grouping, model.is_paused));
            }
        }
    }

    fn edit(&mut self, rng: &mut Rng, in_batch: bool) {
        let (mut items, new) = (self.model.items.clone(), self.new_item(rng));
        let ids = |items: &[Item]| Vec::from_iter(items.iter().map(|item| item.id));
        let (length, at) = (items.len(), rng.usize(..=items.len()));
        match rng.u8(..15) {
            0..=4 => self.make(Change::Insert(vec![(length, new)]), in_batch, |it| it.push(new)),
            5 => self.make(Change::Insert(vec![(at, new)]), in_batch, |it| it.insert(at, new)),
            6 | 7 => {
                let item = items.get(at).copied();
                let id = item.unwrap_or(new).id;
                self.make(Change::Remove(vec![id]), in_batch, |it| {
                    assert_eq!(it.remove(&id), item)
                });
            }
            8 if rng.u8(..3) == 0 => {
                self.make(Change::Remove(ids(&items)), in_batch, |it| it.clear())
            }
            8 => {
                items.retain(|item| item.votes == new.votes);
                let change = Change::Remove(ids(&items));
                self.make(change, in_batch, |it| it.retain(|item| item.votes != new.votes));
            }
            9 => {
                items.sort_by_key(|item| item.votes);
                let moved = if items == self.model.items { Vec::new() } else { ids(&items) };
                self.make(Change::Order(moved), in_batch, |it| it.sort_by_key(|item| item.votes));
            }
            10 if at < length => {
                let (to, item) = (rng.usize(..length), items.remove(at));
                items.insert(to, item);
                let change = Change::Order(ids(&items[at.min(to)..=at.max(to)]));
                self.make(change, in_batch, |it| it.move_item(at, to));
            }
            11 | 12 if at < length => {
                let id = items[at].id;
                let write = |it: &Signal<Vec<Item>>| it.item(id).votes().set(new.votes).unwrap();
                self.make(Change::Votes(id, new.votes), in_batch, write);
            }
            _ => match self.whole_change(rng) {
                Change::Set(new) => self.make(Change::Set(new.clone()), in_batch, |it| it.set(new)),
                change => {
                    let new = self.model.after(&change);
                    self.make(change, in_batch, |it| it.update(|items| *items = new));
                }
            },
        }
    }

    /// Takes a row, or uses one from before, whose item may be gone or have another key.
    fn write_row(&mut self, rng: &mut Rng, in_batch: bool) {
        if (self.rows.is_empty() || rng.bool()) && !self.model.items.is_empty() {
            let at = rng.usize(..self.model.items.len());
            let (row, last, count) =
                (self.signal.rows().get()[at].clone(), self.model.items[at], Count::default());
            let watch = rng.bool().then(|| (count.clone(), row.on_change(move || count.bump())));
            self.rows.push(HeldRow { row, last, watch });
            self.model.add_row(last);
        }
        let at = rng.usize(..self.rows.len().max(1));
        let Some(HeldRow { row, .. }) = self.rows.get(at) else { return };
        let (row, mut id, votes) = (row.clone(), self.model.rows[at].item.id, rng.u32(..3));
        trace(format_args!("the row of {}, at {id}", row.key()));
        if find(&self.model.items, id).is_none() {
            return row.votes().set(votes);
        }
        if rng.u8(..3) == 0 {
            let old = std::mem::replace(&mut id, rng.u32(KEYS..1 << 28));
            self.retired.push(old);
            self.make(Change::Key(old, id), in_batch, |_| row.id().set(id));
        }
        self.make(Change::Votes(id, votes), in_batch, |_| row.votes().set(votes));
    }

    /// Says whether the transition must commit at once.
    pub fn hold(&mut self, rng: &mut Rng, held: &mut Transition<'_>) -> bool {
        let change = self.whole_change(rng);
        trace(format_args!("held: {change:?}"));
        match change.clone() {
            Change::Set(items) => held.set(&LIST, items),
            change => held.update(&LIST, |items| *items = self.model.after(&change)),
        }
        self.model.held = Some(change);
        self.is_previewed = true;
        self.model.is_loading
    }

    pub fn log_out(&mut self) {
        self.model.log_out();
        self.stored = (self.model.is_loading.then(default_items), default_items());
    }

    /// Lets the storage answer, from now on.
    pub fn load(&mut self) {
        if self.model.is_loading {
            trace(format_args!("stored: {:?}", self.stored.0));
            let lost = self.model.load(self.stored.0.take());
            self.storage.open();
            pump(&self.scope);
            let errors = self.errors.take();
            let reported =
                errors.iter().map(|error| (error.kind(), error.lost_value::<Vec<Item>>()));
            let reported =
                Vec::from_iter(reported.map(|(kind, lost)| (kind, lost.map(|it| it.to_vec()))));
            assert_eq!(reported, Vec::from_iter(lost.map(|it| (ErrorKind::Conflict, Some(it)))));
        }
    }

    /// After a panic, a watcher that it cut short is owed nothing.
    pub fn recover(&mut self) {
        self.rows.iter_mut().for_each(|row| row.watch = None);
    }

    /// `was_rewound` says that the list has been the server's for a moment.
    pub fn check_at_rest(&mut self, rng: &mut Rng, was_rewound: bool) {
        let was_swapped =
            std::mem::replace(&mut self.is_previewed, self.model.held.is_some()) || was_rewound;
        let (list, items) = (&self.signal, &self.model.items);
        assert_eq!(list.get(), *items);
        assert_eq!(list.persistence().is_loaded(), !self.model.is_loading);
        assert_eq!([list.history().can_undo(), list.history().can_redo()], self.model.can_travel());
        assert_eq!(Vec::from_iter(self.errors.take().iter().map(Error::kind)), []);
        // Not always, so that lenses are also left unread over several writes.
        if rng.u8(..4) == 0 {
            assert_eq!(list.length().get(), items.len());
            assert_eq!(list.keys().get(), Vec::from_iter(items.iter().map(|item| item.id)));
            assert_eq!(Vec::from_iter(list.rows().get().iter().map(|row| row.get())), *items);
        }
        for (held, model) in self.rows.iter_mut().zip(&mut self.model.rows) {
            let (key, is_concerned) = (model.own_key, std::mem::take(&mut model.is_concerned));
            if held.watch.is_some() || rng.bool() {
                let (shown, replaced) = (held.row.get(), std::mem::take(&mut model.replaced));
                if !model.is_present && replaced.len() > 1 && replaced.contains(&shown) {
                    model.item = shown;
                }
                assert_eq!(shown, model.item, "the row of {key}");
            }
            let has_changed = std::mem::replace(&mut held.last, model.item) != model.item;
            if let Some((count, _)) = &held.watch {
                let has_woken = count.take() > 0;
                assert!(has_woken || !has_changed, "the row of {key} slept");
                assert!(!has_woken || is_concerned || was_swapped, "the row of {key} woke");
            }
        }
        if self.rows.len() > 3 {
            let at = rng.usize(..self.rows.len());
            drop((self.rows.remove(at), self.model.rows.remove(at)));
        }
    }

    pub fn check_storage(&self) {
        let text = self.storage.texts.get("list").unwrap_or_else(|| text_of(&self.stored.1));
        assert_eq!(text, text_of(&self.model.items));
    }
}

fn trace(what: std::fmt::Arguments<'_>) {
    if std::env::var_os("SCOPELOOM_TRACE").is_some() {
        println!("  {what}");
    }
}

//! What a keyed list with undo and slow storage should do, on plain `Vec`s.

use scopeloom::Fields;

pub const UNDO_LIMIT: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Fields, serde::Serialize, serde::Deserialize)]
pub struct Item {
    #[fields(key)]
    pub id: u32,
    pub votes: u32,
}

pub fn default_items() -> Vec<Item> {
    (0..3).map(|id| Item { id, votes: 0 }).collect()
}

pub fn find(items: &[Item], id: u32) -> Option<usize> {
    items.iter().position(|item| item.id == id)
}

#[derive(Clone, Debug)]
pub enum Change {
    Votes(u32, u32),
    Key(u32, u32),
    Insert(Vec<(usize, Item)>),
    Remove(Vec<u32>),
    /// These items take this order, in the places that they have.
    Order(Vec<u32>),
    Update(Vec<Item>),
    Set(Vec<Item>),
}

impl Change {
    /// Names the item `from` by the key `to`.
    fn rename(&mut self, (from, to): (u32, u32)) {
        let ids = match self {
            Self::Votes(id, _) | Self::Key(id, _) => std::slice::from_mut(id),
            Self::Remove(ids) | Self::Order(ids) => ids,
            _ => &mut [],
        };
        ids.iter_mut().filter(|id| **id == from).for_each(|id| *id = to);
    }

    /// Gives the change that takes it back, unless its item is gone or its key is taken.
    fn make(self, items: &mut Vec<Item>) -> Option<Self> {
        let old = items.clone();
        let among = |ids: Vec<u32>| {
            old.iter().copied().enumerate().filter(move |it| ids.contains(&it.1.id))
        };
        Some(match self {
            Self::Votes(id, votes) => {
                Self::Votes(id, std::mem::replace(&mut items[find(&old, id)?].votes, votes))
            }
            Self::Key(from, to) if from != to && find(&old, to).is_some() => return None,
            Self::Key(from, to) => {
                items[find(&old, from)?].id = to;
                Self::Key(to, from)
            }
            Self::Insert(mut new) => {
                new.retain(|(_, item)| find(&old, item.id).is_none());
                new.iter().for_each(|(at, item)| items.insert(items.len().min(*at), *item));
                Self::Remove(new.iter().map(|(_, item)| item.id).collect())
            }
            Self::Remove(ids) => {
                items.retain(|item| !ids.contains(&item.id));
                Self::Insert(among(ids).collect())
            }
            Self::Order(ids) => {
                let moved = ids.iter().filter_map(|id| find(&old, *id));
                among(ids.clone()).zip(moved).for_each(|((to, _), from)| items[to] = old[from]);
                Self::Order(among(ids).map(|(_, item)| item.id).collect())
            }
            Self::Update(new) | Self::Set(new) => Self::Set(std::mem::replace(items, new)),
        })
    }
}

/// A write that was made before the stored value arrived.
#[derive(Clone)]
struct Early {
    number: usize,
    change: Change,
    before: Vec<Item>,
    after: Vec<Item>,
}

impl Early {
    fn repeat(&self, mut items: Vec<Item>) -> Option<Vec<Item>> {
        let Self { change, before, after, .. } = self;
        match (change, after.strip_prefix(&before[..])) {
            (Change::Votes(..) | Change::Key(..), _) => {
                change.clone().make(&mut items).map(|_| items)
            }
            _ if items == *before => Some(after.clone()),
            (_, Some(added)) if !added.is_empty() => Some([&items, added].concat()),
            _ => None,
        }
    }
}

struct Step {
    /// All as it was on the other side of the step.
    whole: (Vec<Item>, Vec<Early>),
    /// If only lenses wrote: the way to the other side, last first, and the early writes that are the step's.
    parts: Option<(Vec<Change>, Vec<Early>)>,
    /// The changes of key that were made in a pause since.
    renamed: Vec<(u32, u32)>,
}

/// What a row that has been given out should show.
pub struct RowModel {
    pub own_key: u32,
    /// With the key under which the row looks for it.
    pub item: Item,
    /// Whether a write since the last check has concerned it.
    pub is_concerned: bool,
    pub is_present: bool,
    /// What it was before each write to the whole list since it was read. A run of those keeps only the first.
    pub replaced: Vec<Item>,
}

#[derive(Default)]
pub struct Model {
    pub items: Vec<Item>,
    pub rows: Vec<RowModel>,
    pub is_loading: bool,
    pub is_grouping: bool,
    pub is_paused: bool,
    /// The write that a transition holds back.
    pub held: Option<Change>,
    past: Vec<Step>,
    future: Vec<Step>,
    open: Option<Step>,
    start: Vec<Item>,
    /// Those that have not been undone.
    early: Vec<Early>,
    writes: usize,
}

impl Model {
    pub fn new(items: Vec<Item>) -> Self {
        Self { start: items.clone(), items, is_loading: true, ..Self::default() }
    }

    pub fn add_row(&mut self, item: Item) {
        self.rows.push(RowModel {
            own_key: item.id,
            item,
            is_concerned: false,
            is_present: true,
            replaced: Vec::new(),
        });
    }

    /// The list as `change` would leave it.
    pub fn after(&self, change: &Change) -> Vec<Item> {
        let mut items = self.items.clone();
        change.clone().make(&mut items);
        items
    }

    fn make(&mut self, change: Change) -> Option<Change> {
        let back = change.clone().make(&mut self.items);
        for row in &mut self.rows {
            match change {
                Change::Set(_) | Change::Update(_) => row.replaced.push(row.item),
                Change::Votes(id, _) if id == row.item.id => row.is_concerned = true,
                Change::Key(from, to) if from == row.item.id => {
                    (row.item.id, row.is_concerned) = (if back.is_some() { to } else { from }, true)
                }
                _ => {}
            }
            let at = find(&self.items, row.own_key).or(find(&self.items, row.item.id));
            let now = (at.map_or(row.item, |at| self.items[at]), at.is_some());
            // A row that has lost its own key has to look again as others come and go.
            row.is_concerned |= now != (row.item, row.is_present) || row.item.id != row.own_key;
            (row.item, row.is_present) = now;
        }
        back
    }

    pub fn write(&mut self, change: Change) {
        let (before, after) = (self.items.clone(), self.after(&change));
        let is_whole = matches!(change, Change::Set(_) | Change::Update(_));
        if before == after && !is_whole && !self.is_loading {
            return;
        }
        self.held = None;
        self.writes += 1;
        let whole = (before.clone(), self.early.clone());
        let early = Early { number: self.writes, change: change.clone(), before, after };
        let back = self.make(change).expect("the item is there");
        self.early.push(early.clone());
        if let (true, Change::Key(from, to)) = (self.is_paused, &early.change) {
            let steps = self.past.iter_mut().chain(&mut self.future);
            steps.for_each(|step| step.renamed.push((*from, *to)));
        }
        if !self.is_paused {
            let new = Step { whole, parts: Some(Default::default()), renamed: Vec::new() };
            let step = self.open.get_or_insert(new);
            step.parts.take_if(|_| is_whole);
            if let Some((changes, writes)) = &mut step.parts {
                changes.push(back);
                writes.push(early);
            }
        }
    }

    pub fn close_step(&mut self) {
        if let Some(step) = self.open.take().filter(|step| step.whole.0 != self.items) {
            self.past.push(step);
            self.past.drain(..self.past.len().saturating_sub(UNDO_LIMIT));
            self.future.clear();
        }
    }

    /// Whether it can undo, and redo.
    pub fn can_travel(&self) -> [bool; 2] {
        let is_open = self.open.as_ref().is_some_and(|step| step.whole.0 != self.items);
        [is_open || !self.past.is_empty(), !is_open && !self.future.is_empty()]
    }

    pub fn travel(&mut self, is_back: bool) -> bool {
        self.close_step();
        let Some(mut step) = (if is_back { self.past.pop() } else { self.future.pop() }) else {
            return false;
        };
        self.writes += 1;
        if let Some((changes, writes)) = &mut step.parts {
            self.held.take_if(|_| !changes.is_empty());
            let make = |mut change: Change| {
                let gone = step.renamed.iter().filter(|keys| find(&self.items, keys.0).is_none());
                gone.for_each(|keys| change.rename(*keys));
                self.make(change)
            };
            *changes = changes.drain(..).rev().filter_map(make).collect();
            self.early.retain(|early| writes.iter().all(|own| own.number != early.number));
            self.early.extend(writes.iter().filter(|_| !is_back).cloned());
            self.early.sort_by_key(|early| early.number);
        } else {
            let other = std::mem::replace(&mut step.whole.0, self.items.clone());
            self.held.take_if(|_| other != self.items);
            self.make(Change::Set(other));
            std::mem::swap(&mut step.whole.1, &mut self.early);
        }
        if is_back { &mut self.future } else { &mut self.past }.push(step);
        true
    }

    fn start_from(&mut self, items: Vec<Item>) {
        self.start.clone_from(&items);
        self.make(Change::Set(items));
        (self.past, self.future, self.open, self.early, self.held) = Default::default();
    }

    pub fn log_out(&mut self) {
        self.start_from(default_items());
        (self.is_grouping, self.is_paused) = (false, false);
    }

    /// Gives the value that is lost, if there is a conflict.
    pub fn load(&mut self, stored: Option<Vec<Item>>) -> Option<Vec<Item>> {
        self.is_loading = false;
        let (stored, own) = (stored?, self.items.clone());
        // Updates in a row count as one.
        self.early.dedup_by(|next, last| {
            let is_update =
                |it: &Early| matches!(it.change, Change::Update(_)) && it.before != it.after;
            let continues = last.number + 1 == next.number && is_update(last) && is_update(next);
            if continues {
                (last.number, last.after) = (next.number, next.after.clone());
            }
            continues
        });
        let repeat_on = |items: &Vec<Item>| {
            self.early.iter().try_fold(items.clone(), |items, early| early.repeat(items))
        };
        let merged = if self.early.iter().any(|early| matches!(early.change, Change::Set(_))) {
            Some(own.clone())
        } else if self.early.is_empty() {
            Some(stored.clone())
        } else {
            // After an undo across a pause, the writes that are left may not be what led to the list.
            repeat_on(&stored).filter(|_| repeat_on(&self.start).as_ref() == Some(&own))
        };
        let lost = merged.is_none().then_some(own);
        self.start_from(merged.unwrap_or(stored));
        lost
    }
}

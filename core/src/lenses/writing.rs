//! Writing through a lens, and telling middleware how to repeat or take back the write.

use std::{
    any::Any,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    keys::{Collection, Key, NOWHERE, Same},
    log::{Log, Operation, Replace},
    path::{Path, Segment},
    place::{Place, Reading, Step},
    root::root_place,
};
use crate::{
    definitions::{Edit, Patch, Patched, Renamed, Route, Swapped, WillWrite},
    graph::{self, AnyValue, Change, Erased},
    platform::Finally,
};

/// Changes a part, and tells the log.
type Apply<'a> = &'a mut dyn FnMut(&mut dyn AnyValue, &mut Log<'_>);

type Plan<'a> = &'a mut dyn FnMut(&dyn AnyValue) -> Option<Box<dyn Operation>>;

/// A write that is about to be made, to a part that is there.
pub(super) struct Write {
    place: Arc<Place>,
    path: Path,
    wants: WillWrite,
    /// What lenses read is what is written. Loaded data may be shown with optimistic updates.
    is_to_shown: bool,
}

/// Ends a change in place as it is dropped, and so also if that panics halfway.
struct InPlace<'a> {
    place: &'a Arc<Place>,
    path: &'a mut Path,
    whole: &'a mut dyn AnyValue,
    log: Log<'a>,
    /// A patch that undo has no use for. It is dropped after the write, since a destructor may read the state.
    unwanted: &'a mut Option<Box<dyn Patch>>,
}

impl InPlace<'_> {
    fn apply(mut self, apply: Apply<'_>) -> bool {
        self.path.get_mut(self.whole).map(|part| apply(part, &mut self.log)).is_some()
    }
}

impl Drop for InPlace<'_> {
    fn drop(&mut self) {
        self.log.finish();
        let reverse = self.log.reverse.take().map(|operation| (operation, self.path.clone()));
        let has_new_key = self.path.follow_keys(self.whole);
        if has_new_key {
            follow_keys(self.place, self.path, self.whole, true);
        }
        if let Some((operation, before)) = reverse {
            let (path, other_path) = (self.path.clone(), has_new_key.then_some(before));
            let same = [self.place.root().same, self.place.same];
            let mut patched =
                Patched(Some(Box::new(Reverse { path, other_path, operation, same })));
            self.place.tree.handle().send_event(&mut patched);
            *self.unwanted = patched.0;
        }
    }
}

/// Has the rows on the way to `place` go on with the keys that `path` now has in `whole`.
fn follow_keys(place: &Arc<Place>, path: &Path, whole: &dyn AnyValue, is_in_place: bool) {
    let places = std::iter::successors(Some(place), |place| place.outer.as_ref());
    for (place, (depth, segment)) in places.zip(path.0.iter().enumerate().rev()) {
        if let (Step::Item(old, _), Segment::Item { of, key, at }) = (&place.step, segment)
            && **old != **key
            && let Some(list) = path.first(depth).get(whole)
            && let Some(item) = of.item(list, &**key, *at)
        {
            // If another item has the old key too, that may be the one that the place has shown.
            if is_in_place && of.scan(list, &**old) == NOWHERE {
                place.keep_copies_of(item);
            }
            place.follow_to(key, (of.scan(list, &**key) != *at).then(|| item.copy()));
            let renamed = place.path(false).map(|item| Arc::new(NewKey(item, key.clone())) as _);
            place.tree.handle().send_event(&mut Renamed(renamed));
        }
    }
}

fn prepare(place: &Place, own: &dyn Fn(&Place)) {
    graph::untracked(|| {
        own(place);
        place.for_each_alias(Place::prepare_all);
    });
}

impl Write {
    /// Needs the lock. `None` if the part is absent. A row `follows` its item to another key.
    pub(super) fn to(place: &Arc<Place>, follows: bool) -> Option<Self> {
        let wants = WillWrite::ask(place.tree.handle());
        place.tree.refresh();
        let place = if place.is_present() {
            place.clone()
        } else {
            Some(place.root().clone().follow(&place.path(true).filter(|_| follows)?))
                .filter(|it| it.is_present())?
        };
        let is_to_shown = place.tree.loaded.as_ref().is_none_or(|loaded| loaded.shows_own_data());
        Some(Self { path: place.path(false)?, place, wants, is_to_shown })
    }

    /// Replaces the part with an unequal value. False if there was no part to write, as for the rest.
    pub(super) fn set(self, value: Erased) -> bool {
        // While a stored value is loading, the write has to be made on that too, where it may not be equal.
        let is_same = |part: &dyn AnyValue| (self.place.same)(part, &*value);
        if self.is_to_shown
            && !self.wants.wants_edit
            && self.place.read(Reading::PRESENT, is_same) == Some(true)
        {
            return true;
        }
        // What it replaces is dropped after the write, since a destructor may read the state.
        let mut operation: Option<Box<dyn Operation>> = Some(Box::new(Replace(value)));
        self.make(Edit::SetPart, &Replace::prepare_at, &mut |part, log| {
            apply(&mut operation, part, log)
        })
        .is_some()
    }

    pub(super) fn update(self, change: Change<'_>) -> bool {
        if self.is_to_shown && self.place.tree.loaded.is_some() {
            // On a clone of the part, so that `change` can read the data, and one that changes nothing
            // leaves a refetch alone.
            let Some(mut part) = self.place.copy(Reading::PRESENT) else { return false };
            graph::detached(|| change(part.make_mut()));
            return Self::to(&self.place, false).is_some_and(|write| write.set(part));
        }
        let apply = &mut |part: &mut dyn AnyValue, log: &mut Log<'_>| {
            log.reverse = log.wants_reverse.then(|| Box::new(Replace(part.copy())) as _);
            change(part);
        };
        self.make(Edit::UpdatePart, &Replace::prepare_at, apply).is_some()
    }

    /// Changes a collection, and with `wants_item` gives the item that this has removed or replaced.
    ///
    /// `plan` looks at the collection, and gives `None` if there is nothing to do. It may call the app's
    /// closures, which can still read the rest of the value then.
    pub(super) fn edit(
        self,
        of: &'static dyn Collection,
        wants_item: bool,
        plan: Plan<'_>,
    ) -> Option<Option<Erased>> {
        let (place, is_planned) = (self.place.clone(), self.is_to_shown);
        let (planned, is_append, count) = place.read(Reading::PRESENT, |all| {
            let planned = is_planned.then(|| plan(all)).flatten();
            let is_append =
                self.wants.wants_edit && planned.as_ref().is_some_and(|it| it.is_append(all));
            (planned, is_append, of.count(all))
        })?;
        // With nothing to do here, there may still be something to do in a stored value that is loading.
        if is_planned && planned.is_none() && !self.wants.wants_edit {
            return Some(None);
        }
        let (operation, mut item) = (std::cell::RefCell::new(planned), None);
        let prepare = |place: &Place| operation.borrow().iter().for_each(|it| it.prepare(place));
        let is_made = self.make(
            if is_append { Edit::Append } else { Edit::UpdatePart },
            &prepare,
            &mut |all, log| {
                let mut operation =
                    operation.take().or_else(|| (!is_planned).then(|| plan(all))?);
                log.wants_item = wants_item;
                apply(&mut operation, all, log);
                item = log.item.take().map(|item| (item, is_planned && log.place.is_none()));
            },
        )?;
        let Some(((item, removed), was_intercepted)) = item.filter(|_| is_made) else {
            return Some(None);
        };
        let is_put_back = removed.filter(|_| was_intercepted).and_then(|key| {
            let has_key = |all: &dyn AnyValue| of.item(all, &*key, of.scan(all, &*key)).is_some();
            place.read(Reading::PRESENT, |all| of.count(all) >= count && has_key(all))
        });
        Some((is_put_back != Some(true)).then_some(item))
    }

    /// Says whether the write was made, which middleware may refuse. `None` if there was no part to write.
    fn make(
        self,
        edit: fn(Box<dyn Route>) -> Edit,
        own: &dyn Fn(&Place),
        apply: Apply<'_>,
    ) -> Option<bool> {
        let Self { place, mut path, wants, is_to_shown } = self;
        let (tree, root) = (&*place.tree, place.tree.handle());
        if wants.wants_edit {
            root.send_event(&mut edit(Box::new(path.clone())));
        }
        if is_to_shown {
            prepare(&place, own);
        }
        let (version, mut has_part, mut has_new_key) = (root.version(), false, false);
        // Middleware may refuse the write, whose edit must then not pass for the next.
        let _withdraw = Finally(|| {
            if wants.wants_edit && root.version() == version {
                root.send_event(&mut Edit::Update);
            }
        });
        let unwanted = &mut None;
        let mut change = |whole: &mut dyn AnyValue, is_in_place: bool| {
            if is_in_place {
                let log = Log::new(Some(&place), wants.wants_patch);
                has_part =
                    InPlace { place: &place, path: &mut path, whole, log, unwanted }.apply(apply);
            } else {
                has_part =
                    path.get_mut(whole).map(|part| apply(part, &mut Log::default())).is_some();
                has_new_key = has_part && path.follow_keys(whole);
            }
        };
        let except = tree.other_writes.node();
        match &tree.loaded {
            None => {
                tree.root.update(Some(except), &mut |whole| change(whole, root.is_being_changed()))
            }
            Some(loaded) if is_to_shown => {
                tree.is_being_written.store(true, Relaxed);
                let _written = Finally(|| tree.is_being_written.store(false, Relaxed));
                root.change_unheard_by(except, &mut || {
                    loaded.write_in_place(&mut |whole| change(whole, true));
                    tree.refresh();
                });
                if !loaded.shows_own_data() {
                    place.root().outdate_all();
                }
            }
            Some(loaded) => loaded.write_clone(&mut |whole| change(whole, false)),
        }
        let is_made = if tree.loaded.is_some() {
            has_part.then_some(true)?
        } else {
            root.version() != version
        };
        if has_new_key && is_made {
            // A row that still found its own key in what is shown would stop following.
            tree.refresh();
            tree.refresh();
            tree.read(true, &mut |whole| follow_keys(&place, &path, whole, false));
        }
        Some(is_made)
    }
}

fn apply(operation: &mut Option<Box<dyn Operation>>, part: &mut dyn AnyValue, log: &mut Log<'_>) {
    match operation {
        Some(operation) => operation.apply(part, log),
        None => log.heard_all(part),
    }
    log.reverse = operation.take_if(|_| log.wants_reverse);
}

/// The way back from a write, for undo to keep.
struct Reverse {
    path: Path,
    operation: Box<dyn Operation>,
    /// For the whole value, and for the part.
    same: [Same; 2],
    /// The path on the other side of the write, if that has changed a key on it.
    other_path: Option<Path>,
}

/// The way to an item, and the key that it has been given.
struct NewKey(Path, Key);

impl Reverse {
    fn is_whole(&self) -> bool {
        self.other_path.is_none() && (&*self.operation as &dyn Any).is::<Replace>()
    }
}

impl Patch for Reverse {
    fn swap(&mut self, target: Swapped<'_>, is_disturbed: bool) -> bool {
        if let (Some(other), Swapped::Signal(signal)) = (&self.other_path, &target)
            && is_disturbed
            && signal.try_peek(|whole| other.get(whole).is_some()) == Some(true)
        {
            // Another item has taken the key that it would give back.
            return false;
        }
        self.other_path.iter_mut().for_each(|other| other.clone_from(&self.path));
        let (path, operation) = (&mut self.path, &mut self.operation);
        let log = |place| {
            let mut log = Log::new(place, true);
            log.is_disturbed = is_disturbed;
            log
        };
        match target {
            Swapped::Copy(whole) => {
                let has_part =
                    path.get_mut(whole).map(|part| operation.apply(part, &mut log(None))).is_some();
                path.follow_keys(whole);
                has_part
            }
            Swapped::Signal(signal) => {
                let (place, mut has_part) =
                    (root_place(signal, self.same[0], None).follow(path), false);
                prepare(&place, &|place| operation.prepare(place));
                signal.update_directly(Some(place.tree.other_writes.node()), &mut |whole| {
                    let (log, unwanted) = (log(Some(&place)), &mut None);
                    let in_place = InPlace { place: &place, path, whole, log, unwanted };
                    has_part = in_place.apply(&mut |part, log| operation.apply(part, log));
                });
                has_part
            }
        }
    }

    fn follow(&mut self, renamed: &dyn Any, whole: &dyn AnyValue) {
        if let Some(NewKey(item, new)) = renamed.downcast_ref()
            && let Some((Segment::Item { key: old, .. }, list)) = item.0.split_last()
            && self.path.starts_with(list)
            && item.get(whole).is_none()
        {
            match self.path.0.get_mut(list.len()) {
                Some(Segment::Item { key, .. }) if **key == **old => *key = new.clone(),
                Some(_) => {}
                None => self.operation.rename(&**old, &**new),
            }
        }
    }

    fn differs(&self, whole: &dyn AnyValue) -> bool {
        self.other_path.is_none()
            && self.path.get(whole).is_none_or(|part| self.operation.differs(part, self.same[1]))
    }

    fn holds_same_part(&self, other: &dyn Patch) -> Option<bool> {
        let other = (other as &dyn Any).downcast_ref::<Self>()?;
        (self.is_whole() && other.is_whole()).then(|| self.path == other.path)
    }
}

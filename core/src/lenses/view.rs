//! What every kind of lens is inside: a place, and what to show while its part is absent.

use std::sync::{Arc, OnceLock, atomic::Ordering::Relaxed};

use super::{
    items::{HasItems, item_place},
    place::{Detector, Seen, detector},
    root::{Whole, root_place},
    step::{Field, Reading, Segment, SharedPlace, field_place},
};
use crate::{
    Value, WeakSource,
    graph::{self, Entry, Handle},
    reactive::{Fallback, same_fallback},
};

pub struct View<T: 'static> {
    pub(super) place: SharedPlace<T>,
    pub(super) absent: Absent<T>,
    /// Made at the first read, since most lenses only lead to others.
    detector: OnceLock<Detector>,
}

#[derive(Clone)]
pub(super) enum Absent<T> {
    Never,
    /// `None`, in an optional lens.
    Shown,
    /// The value that its row had last.
    Last,
    Fallback(Arc<T>),
}

impl<T: Clone> Clone for View<T> {
    fn clone(&self) -> Self {
        Self {
            place: self.place.clone(),
            absent: self.absent.clone(),
            detector: self.detector.clone(),
        }
    }
}

impl<T: Value + PartialEq> PartialEq for View<T> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::addr_eq(&*self.place, &*other.place)
            && same_fallback(self.fallback(), other.fallback())
    }
}

impl<T: Value + PartialEq> View<T> {
    pub(super) fn new(place: SharedPlace<T>, absent: Absent<T>) -> Self {
        Self { place, absent, detector: OnceLock::new() }
    }

    pub(super) fn of(whole: &impl Whole<Value = T>, absent: Absent<T>) -> Self {
        Self::new(root_place(whole), absent)
    }

    pub(super) fn field<U: Value + PartialEq>(
        &self,
        name: &'static str,
        field: Field<T, U>,
    ) -> View<U> {
        let absent = match (&self.absent, field) {
            (Absent::Shown, _) | (_, Field::Sometimes(..)) => Absent::Shown,
            (Absent::Never, _) => Absent::Never,
            (Absent::Last, _) => Absent::Last,
            (Absent::Fallback(outer), _) => {
                field.get(outer).cloned().map(Arc::new).map_or(Absent::Shown, Absent::Fallback)
            }
        };
        View::new(field_place(&self.place, name, field), absent)
    }

    pub(super) fn item(&self, key: T::Key) -> View<T::Item>
    where
        T: HasItems,
    {
        let entry = self.enter();
        entry.leave(View::new(item_place(&self.place, key), Absent::Shown))
    }

    /// This view, about to be left through `Deref`.
    pub(super) fn with_aliases(&self) -> Self {
        self.place.branch().has_aliases.store(true, Relaxed);
        self.clone()
    }

    pub(super) fn or(&self, fallback: T) -> Self {
        Self { absent: Absent::Fallback(Arc::new(fallback)), ..self.clone() }
    }

    pub(super) fn fallback(&self) -> Option<&dyn Fallback> {
        match &self.absent {
            Absent::Fallback(fallback) => Some(&**fallback),
            _ => None,
        }
    }

    pub(super) fn root(&self) -> &Handle {
        &self.place.branch().tree.root
    }

    pub(super) fn enter(&self) -> Entry<'_> {
        self.root().graph().enter()
    }

    /// The node that changes when the part does.
    pub(super) fn node(&self) -> &Handle {
        if let Some(detector) = self.detector.get() {
            return detector.handle();
        }
        let entry = self.enter();
        let node = self.detector.get_or_init(|| detector(self.place.clone())).handle();
        if matches!(self.absent, Absent::Last) {
            self.place.branch().shows_last.store(true, Relaxed);
        } else if matches!(self.absent, Absent::Shown | Absent::Fallback(_))
            && !self.place.branch().shows_absence.swap(true, Relaxed)
            && node.version() != 0
        {
            // Only rows have read it so far, and they were not told if it was removed.
            graph::untracked(|| node.track());
            if !self.place.is_present() {
                self.place.set_seen(Seen::Current);
            }
        }
        entry.leave(node)
    }

    fn read<R>(&self, detached: bool, f: impl FnOnce(Option<&T>) -> R) -> R {
        let reading = Reading { or_last: matches!(self.absent, Absent::Last), detached };
        self.place.read(reading, |part| match (part, &self.absent) {
            (None, Absent::Fallback(fallback)) => f(Some(fallback)),
            _ => f(part),
        })
    }

    /// A tracked read. `None` if the scope is disposed.
    #[track_caller]
    pub(super) fn try_with<R>(&self, f: impl FnOnce(Option<&T>) -> R) -> Option<R> {
        let entry = self.enter();
        self.node().track()?;
        entry.leave(Some(self.read(false, f)))
    }

    /// As `try_with`, but `f` may write, and the last value is there after the scope's disposal.
    pub(super) fn lend(&self, f: &mut dyn FnMut(&T)) -> bool {
        let entry = self.enter();
        self.node().track();
        entry.leave(self.read(true, |part| part.map(f).is_some()))
    }

    /// A clone that all readers share until the part changes. Tracked.
    pub(super) fn share(&self) -> Option<Arc<T>> {
        let entry = self.enter();
        let is_live = self.node().track().is_some();
        let shows_last = matches!(self.absent, Absent::Last);
        if let Seen::Copy(copy) = &*self.place.seen().lock()
            && is_live
        {
            return Some(copy.clone());
        }
        let copy = |part: Option<&T>| part.cloned().map(Arc::new);
        let reading = Reading { or_last: false, detached: !is_live };
        entry.leave(match (self.place.read(reading, copy), &self.absent) {
            (Some(copy), _) => {
                if is_live {
                    self.place.set_seen(Seen::Copy(copy.clone()));
                }
                Some(copy)
            }
            (None, Absent::Fallback(fallback)) => Some(fallback.clone()),
            (None, _) => self.place.read(Reading { or_last: shows_last, ..reading }, copy),
        })
    }

    /// As `share`, for an optional lens. `None` if the scope is disposed.
    #[track_caller]
    pub(super) fn share_optional(&self) -> Option<Arc<Option<T>>> {
        let entry = self.enter();
        self.node().track()?;
        if let Seen::OptionalCopy(copy) = &*self.place.seen().lock() {
            return Some(copy.clone());
        }
        let copy = Arc::new(self.read(false, |part| part.cloned()));
        if copy.is_some() {
            self.place.set_seen(Seen::OptionalCopy(copy.clone()));
        }
        entry.leave(Some(copy))
    }

    /// Brings a computed root up to date, for a look that is not through the detector.
    pub(super) fn refresh(&self) {
        if self.place.branch().tree.is_computed {
            graph::untracked(|| self.root().track());
        }
    }

    pub(super) fn holds(&self, value: &T) -> bool {
        let entry = self.enter();
        self.refresh();
        entry.leave(self.place.read(Reading::PRESENT, |part| part == Some(value)))
    }

    /// A row that is gone is not found again, since nothing would have kept its last value.
    pub(super) fn to_weak(&self) -> Option<WeakSource<Self>> {
        let (place, absent) = (self.place.step().retrace()?, self.absent.clone());
        Some(WeakSource::new(move || {
            let view = Self::new(place.upgrade()?, absent.clone());
            let is_gone = || {
                let entry = view.enter();
                entry.leave(view.read(false, |part| part.is_none()))
            };
            (!matches!(absent, Absent::Last) || !is_gone()).then_some(view)
        }))
    }
}

impl<T: Value + PartialEq> View<Option<T>> {
    pub(super) fn some(&self) -> View<T> {
        self.field("Some", Field::Sometimes(Option::as_ref, Option::as_mut))
    }
}

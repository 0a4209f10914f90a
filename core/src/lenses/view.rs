//! What every kind of lens is inside: a place, and what to show while its part is absent.

use std::{
    any::Any,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    keys::{Collection, Key, Same},
    path::Field,
    place::{
        Detector, HAS_ALIASES, IS_ROW, Place, Reading, SHOWS_ABSENCE, SHOWS_FALLBACK, SHOWS_LAST,
        Seen,
    },
    root::root_place,
    tree::Loaded,
    writing::Write,
};
use crate::{
    WeakSource,
    graph::{self, AnyNode, AnyValue, Change, Entry, Erased, Handle},
    platform::OnceLock,
    reactive::{AnyArc, AnySource, Fallback, FindWeak, Sharing, disposed, same_fallback},
};

/// A lens of any type. It is one pointer, since a list's rows are cloned by the thousand.
pub type View = Arc<AnyLens>;

pub struct AnyLens {
    pub(super) place: Arc<Place>,
    pub(super) absent: Absent,
    /// Made at the first read, since most lenses only lead to others.
    detector: OnceLock<Detector>,
}

pub(super) enum Absent {
    Never,
    /// `None`, in an optional lens.
    Shown,
    /// The value that its row had last.
    Last,
    Fallback(Fallbacks),
}

/// For each `or` on the way to a lens, the outermost first: how far above the lens it was, and the lens's
/// part of what it was given. The first counts whose own part is absent.
pub(super) struct Fallbacks(Vec<(usize, Erased)>, Same);

impl Fallback for Fallbacks {
    /// A value that is unequal to itself, as NaN is, would make a new lens of each render's.
    fn is_same(&self, other: &dyn Fallback) -> bool {
        let Some(Self(others, same)) = (other as &dyn Any).downcast_ref() else { return false };
        let is_same = |((up, own), (other_up, other)): (&(usize, Erased), &(usize, Erased))| {
            let (own, other) = (&**own, &**other);
            up == other_up && (same(own, other) || !(same(own, own) || same(other, other)))
        };
        self.0.len() == others.len() && self.0.iter().zip(others).all(is_same)
    }
}

impl Absent {
    /// For a lens `steps` further in, whose part of a fallback is given by `part_of`.
    pub(super) fn inwards(
        &self,
        steps: usize,
        same: Same,
        part_of: &dyn Fn(&dyn AnyValue) -> Option<Erased>,
    ) -> Self {
        match self {
            Self::Never => Self::Never,
            Self::Shown => Self::Shown,
            Self::Last => Self::Last,
            Self::Fallback(Fallbacks(all, _)) => {
                let parts =
                    all.iter().filter_map(|(up, value)| Some((up + steps, part_of(&**value)?)));
                Self::Fallback(Fallbacks(parts.collect(), same))
            }
        }
    }

    fn duplicate(&self) -> Self {
        match self {
            Self::Fallback(Fallbacks(all, same)) => Self::Fallback(Fallbacks(
                all.iter().map(|(up, value)| (*up, value.share())).collect(),
                *same,
            )),
            other => other.inwards(0, |_, _| false, &|_| None),
        }
    }

    /// For a part that may be absent though the one above it is not.
    fn optional(self) -> Self {
        if matches!(&self, Self::Fallback(Fallbacks(all, _)) if !all.is_empty()) {
            self
        } else {
            Self::Shown
        }
    }
}

impl PartialEq for AnyLens {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.place, &other.place) && same_fallback(self.fallback(), other.fallback())
    }
}

/// A lens to all of a signal's or a computed's value.
pub(super) fn whole(root: &AnyNode, same: Same) -> View {
    AnyLens::new(root_place(root, same, None), Absent::Never)
}

/// A lens to the data that a computed shows.
pub(super) fn loaded(root: &AnyNode, same: Same, loaded: &dyn Fn() -> Box<dyn Loaded>) -> View {
    AnyLens::new(root_place(root, same, Some(loaded)), Absent::Shown)
}

impl AnyLens {
    pub(super) fn new(place: Arc<Place>, absent: Absent) -> View {
        Arc::new(Self { place, absent, detector: OnceLock::new() })
    }

    pub(super) fn field(&self, field: &Field) -> View {
        let absent =
            self.absent.inwards(1, field.same, &|outer| Some(field.access.get(outer)?.copy()));
        Self::new(
            self.place.field(field),
            if field.is_optional { absent.optional() } else { absent },
        )
    }

    pub(super) fn item(&self, of: &'static dyn Collection, key: &Key) -> View {
        let item = |all: &dyn AnyValue| Some(of.item(all, &**key, of.scan(all, &**key))?.copy());
        let absent = self.absent.inwards(1, of.item_comparison(), &item).optional();
        Self::new(self.place.item(of, key.clone()), absent)
    }

    /// This lens, about to be left through `Deref`.
    pub(super) fn with_aliases(self: &View) -> View {
        self.place.raise(HAS_ALIASES);
        self.place.tree.has_aliases.store(true, Relaxed);
        self.clone()
    }

    pub(super) fn or(&self, fallback: Erased) -> View {
        let mut all = match self.absent.duplicate() {
            Absent::Fallback(Fallbacks(all, _)) => all,
            _ => Vec::new(),
        };
        all.push((0, fallback));
        Self::new(self.place.clone(), Absent::Fallback(Fallbacks(all, self.place.same)))
    }

    pub(super) fn enter(&self) -> Entry<'_> {
        self.place.tree.handle().graph().enter()
    }

    /// The node that changes when the part does.
    pub(super) fn detector(&self) -> &Handle {
        if let Some(detector) = self.detector.get() {
            return detector.handle();
        }
        let (entry, place) = (self.enter(), &self.place);
        let node = self.detector.get_or_init(|| place.detector()).handle();
        let shows_absence = matches!(self.absent, Absent::Shown | Absent::Fallback(_));
        if matches!(self.absent, Absent::Last) {
            place.raise(SHOWS_LAST);
        } else if shows_absence && !place.raise(SHOWS_ABSENCE) && node.version() != 0 {
            // Only rows have read it so far, and they were not told if it was removed.
            graph::untracked(|| node.track());
            if !place.is_present() {
                place.set_seen(Seen::Current);
            }
        }
        if matches!(&self.absent, Absent::Fallback(Fallbacks(all, _)) if all.iter().any(|it| it.0 > 0))
        {
            place.raise(SHOWS_FALLBACK);
        }
        entry.leave(node)
    }

    fn reading(&self, is_detached: bool) -> Reading {
        let is_row = matches!(self.absent, Absent::Last);
        Reading { is_detached, ..if is_row { Reading::AS_ROW } else { Reading::PRESENT } }
    }

    /// The fallback to show for a part that is absent.
    fn stand_in(&self, is_detached: bool) -> Option<&Erased> {
        let Absent::Fallback(Fallbacks(all, _)) = &self.absent else { return None };
        let reading = Reading { is_detached, ..Reading::PRESENT };
        let absent =
            self.place.upwards().take_while(|it| it.read(reading, |_| ()).is_none()).count();
        all.iter().find(|(up, _)| *up < absent).map(|(_, value)| value)
    }

    /// Lends `f` what it shows, untracked. False if that is nothing.
    fn show(&self, is_detached: bool, f: &mut dyn FnMut(&dyn AnyValue)) -> bool {
        self.place.read(self.reading(is_detached), &mut *f).is_some()
            || self.stand_in(is_detached).map(|fallback| f(&**fallback)).is_some()
    }

    /// A tracked read, which says whether there was anything to show. `None` if the scope is disposed.
    #[track_caller]
    pub(super) fn try_with(&self, f: &mut dyn FnMut(&dyn AnyValue)) -> Option<bool> {
        let _entry = self.enter();
        self.detector().track()?;
        Some(self.show(false, f))
    }

    /// As `AnySource::share`, for an optional lens. `None` if the scope is disposed.
    #[track_caller]
    pub(super) fn share_optional(
        &self,
        wrap: fn(Option<&dyn AnyValue>) -> Erased,
        content: fn(&dyn AnyValue) -> Option<&dyn AnyValue>,
    ) -> Option<Erased> {
        let entry = self.enter();
        self.detector().track()?;
        if let Seen::OptionalCopy(copy, _) = &self.place.state.lock().seen {
            return Some(copy.share());
        }
        let copy = self.place.read(Reading::PRESENT, |part| wrap(Some(part)));
        copy.iter().for_each(|copy| self.place.set_seen(Seen::OptionalCopy(copy.share(), content)));
        entry.leave(Some(copy.unwrap_or_else(|| wrap(self.stand_in(false).map(|it| &**it)))))
    }

    pub(super) fn holds(&self, value: &dyn AnyValue) -> bool {
        let _entry = self.enter();
        self.place.tree.refresh();
        let reading = Reading { or_last: false, ..self.reading(false) };
        self.place.read(reading, |part| (self.place.same)(part, value)) == Some(true)
    }

    /// `None` if the part is absent.
    #[track_caller]
    pub(super) fn write<R>(&self, write: impl FnOnce(Write) -> Option<R>) -> Option<R> {
        let _site = crate::probe::called_here();
        let entry = self.place.tree.handle().graph().enter_to_write();
        entry.leave(Write::to(&self.place, matches!(self.absent, Absent::Last)).and_then(write))
    }

    /// False if the part is absent, as for `change`.
    #[track_caller]
    pub(super) fn replace(&self, value: Erased) -> bool {
        self.write(|write| Some(write.set(value))) == Some(true)
    }

    #[track_caller]
    pub(super) fn change(&self, change: Change<'_>) -> bool {
        self.write(|write| Some(write.update(change))) == Some(true)
    }

    /// As `replace`, but it is queued if this thread would wait for ever.
    #[track_caller]
    pub(super) fn replace_or_queue(&self, value: Erased) {
        match self.place.tree.handle().graph().enter_or_queue() {
            Ok(_entry) => _ = self.replace(value),
            Err(queue) => {
                let view = Self::new(self.place.clone(), self.absent.duplicate());
                queue.push(Box::new(move || _ = view.replace(value)));
            }
        }
    }

    /// A row that is gone is not found again, since nothing would have kept its last value.
    pub(super) fn downgrade(&self) -> Option<WeakSource<View>> {
        let (path, absent) = (self.place.path(false)?, self.absent.duplicate());
        let rows: Vec<_> = self.place.upwards().map(|place| place.is(IS_ROW)).collect();
        let (root, same) = (FindWeak::ask(&self.place.tree.root)?, self.place.root().same);
        Some(WeakSource::new(move || {
            let root = root.upgrade()?;
            let entry = root.handle().graph().enter();
            let view = Self::new(root_place(&root, same, None).follow(&path), absent.duplicate());
            for (place, _) in view.place.upwards().zip(&rows).filter(|(_, is_row)| **is_row) {
                place.lend(Reading::PRESENT, &mut |item| place.make_row(item));
            }
            let is_gone = matches!(absent, Absent::Last) && !view.show(false, &mut |_| {});
            entry.leave((!is_gone).then_some(view))
        }))
    }
}

/// For a lens whose part is always there, or has something to stand in for it.
impl AnySource for AnyLens {
    fn node(&self) -> Option<&Handle> {
        Some(self.detector())
    }

    fn with(&self, f: &mut dyn FnMut(&dyn Any)) {
        if self.try_with(&mut |part| f(part)) != Some(true) {
            disposed();
        }
    }

    fn copy(&self) -> AnyArc {
        let mut copy = None;
        self.try_with(&mut |part| copy = Some(part.copy()));
        copy.unwrap_or_else(|| disposed()).into_arc()
    }

    /// A clone that all readers share until the part changes.
    fn share(&self) -> Option<Sharing> {
        let (entry, place) = (self.enter(), &self.place);
        let is_live = self.detector().track().is_some();
        if let Seen::Copy(copy) = &place.state.lock().seen
            && is_live
        {
            return Some(Sharing::Copy(copy.share().into_arc()));
        }
        let copy = place.copy(Reading { is_detached: !is_live, ..Reading::PRESENT });
        copy.iter().filter(|_| is_live).for_each(|copy| place.set_seen(Seen::Copy(copy.share())));
        let stand_in = || self.stand_in(!is_live).map(Erased::share);
        let copy = copy.or_else(stand_in).or_else(|| place.copy(self.reading(!is_live)));
        entry.leave(copy.map(|copy| Sharing::Copy(copy.into_arc())))
    }

    fn lend(&self, f: &mut dyn FnMut(&dyn Any)) -> bool {
        let _entry = self.enter();
        self.detector().track();
        self.show(true, &mut |part| f(part))
    }

    fn fallback(&self) -> Option<&dyn Fallback> {
        if let Absent::Fallback(fallbacks) = &self.absent { Some(fallbacks) } else { None }
    }

    fn set(&self, value: Erased) -> bool {
        let differs = !self.holds(&*value);
        self.replace_or_queue(value);
        differs
    }

    fn update(&self, change: Change<'_>) {
        self.change(change);
    }

    fn to_weak(&self) -> Option<WeakSource<Arc<dyn AnySource>>> {
        Some(self.downgrade()?.map(|view| view as _))
    }
}

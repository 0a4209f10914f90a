//! Writing through a lens, and telling the layers around it how to repeat or take back the write.

use std::any::{Any, TypeId};

use super::{
    place::AnyPlace,
    step::{By, Route, Target},
    view::View,
};
use crate::{
    MaybeSendSync, Value,
    definitions::{Edit, Patch, Patched, SwapPart, WillWrite},
    graph::{self, Handle},
};

/// The way back from a change to a part. `swap` takes the change back, and a second `swap` makes it again.
pub(super) trait Reverse<T>: MaybeSendSync + 'static {
    /// It holds all of the part.
    const IS_WHOLE: bool = false;

    fn swap(&mut self, part: &mut T);
    /// Whether `part` is sure to differ from what this goes back to.
    fn differs(&self, part: &T) -> bool;
}

struct Before<T>(T);

impl<T: Value + PartialEq> Reverse<T> for Before<T> {
    const IS_WHOLE: bool = true;

    fn swap(&mut self, part: &mut T) {
        std::mem::swap(&mut self.0, part);
    }

    fn differs(&self, part: &T) -> bool {
        self.0 != *part
    }
}

struct RoutedPatch<T, R> {
    route: Box<dyn Route<T>>,
    reverse: R,
}

impl<T: 'static, R: Reverse<T>> Patch for RoutedPatch<T, R> {
    fn swap(&mut self, whole: &mut dyn Any) {
        if let Some(part) = self.route.get_mut(whole) {
            self.reverse.swap(part);
        }
    }

    fn differs(&self, whole: &dyn Any) -> bool {
        self.route.get(whole).is_none_or(|part| self.reverse.differs(part))
    }

    fn whole_part(&self, whole: &dyn Any) -> Option<(usize, TypeId)> {
        let part = self.route.get(whole).filter(|_| R::IS_WHOLE)?;
        Some((std::ptr::from_ref(part).addr(), TypeId::of::<T>()))
    }
}

/// A write that is being made to the value itself.
pub(super) struct InPlace<'a, T> {
    root: &'a Handle,
    /// Set if undo wants to hear of the write.
    route: Option<Box<dyn Route<T>>>,
}

impl<T: Value + PartialEq> InPlace<'_, T> {
    /// Only the first call counts.
    pub(super) fn keep_for_undo<R: Reverse<T>>(&mut self, reverse: impl FnOnce() -> R) {
        if let Some(route) = self.route.take() {
            let patch = Box::new(RoutedPatch { route, reverse: reverse() });
            self.root.send_event(&mut Patched(Some(patch)));
        }
    }

    pub(super) fn keep_all_for_undo(&mut self, part: &T) {
        self.keep_for_undo(|| Before(part.clone()));
    }
}

/// Calls its closure as it is dropped, and so also if a change panics halfway.
pub(super) struct Finally<F: FnMut()>(pub(super) F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Is given `None` for a change to a clone, which the whole tree hears of if it is kept.
type Change<'a, T> = &'a mut dyn FnMut(&mut T, Option<InPlace<'_, T>>);

impl<T: Value + PartialEq> View<T> {
    /// Replaces the part with an unequal value. False if the part is absent.
    pub(super) fn set(&self, value: T) -> bool {
        let _entry = self.root().graph().enter_to_write();
        let wishes = self.will_write();
        // While a stored value is loading, the write has to be made on that too, where it may not be equal.
        // And what a load shows may have optimistic changes, which the value that is written lacks.
        let may_differ = wishes.wants_edit || self.place.branch().tree.is_computed;
        (!may_differ && self.holds(&value))
            || self.replace(&wishes, Edit::SetPart, |part| *part = value)
    }

    /// False if the part is absent, and nothing was written.
    pub(super) fn update(&self, change: impl FnOnce(&mut T)) -> bool {
        let _entry = self.root().graph().enter_to_write();
        self.replace(&self.will_write(), Edit::UpdatePart, change)
    }

    /// Tells the root of a coming write, which may still change its value.
    pub(super) fn will_write(&self) -> WillWrite {
        let mut wishes = WillWrite::default();
        self.root().send_event(&mut wishes);
        self.refresh();
        wishes
    }

    /// A write after which anything in the part may differ.
    fn replace(
        &self,
        wishes: &WillWrite,
        edit: fn(SwapPart) -> Edit,
        change: impl FnOnce(&mut T),
    ) -> bool {
        let (place, mut change): (&dyn AnyPlace, _) = (&*self.place, Some(change));
        let prepare = || {
            place.upwards().for_each(|place| place.keep_copy(false));
            place.prepare_inner();
        };
        self.write(wishes, edit, &prepare, &mut |part, mut in_place| {
            let _announce = in_place.as_mut().map(|in_place| {
                in_place.keep_all_for_undo(part);
                Finally(|| place.outdate_inner())
            });
            if let Some(change) = change.take() {
                change(part);
            }
        })
    }

    /// Makes a write. `prepare` takes step 1, and `change` takes step 2 for the places beneath this one.
    /// False if the part is absent.
    pub(super) fn write(
        &self,
        wishes: &WillWrite,
        edit: fn(SwapPart) -> Edit,
        prepare: &dyn Fn(),
        change: Change<'_, T>,
    ) -> bool {
        if !self.place.is_present() {
            return false;
        }
        let (root, step, place) = (self.root(), self.place.step(), &*self.place as &dyn AnyPlace);
        let mut route = wishes.wants_patch.then(|| step.route(By::Position));
        if wishes.wants_edit {
            root.send_event(&mut edit(swap_part(step.route(By::Key))));
        }
        graph::untracked(|| {
            prepare();
            place.for_each_alias(|alias| alias.prepare_all());
        });
        let version = root.version();
        // Middleware may refuse the write, whose edit must then not pass for the next.
        let _withdraw = Finally(|| {
            if wishes.wants_edit && root.version() == version {
                root.send_event(&mut Edit::Update);
            }
        });
        // A load's data may lack the part that it shows.
        let mut is_written = !place.branch().tree.is_computed;
        step.write(&mut |part, target| match target {
            Target::Value => {
                let _announce = Finally(|| {
                    place.upwards().for_each(AnyPlace::outdate);
                    place.for_each_alias(|alias| alias.outdate_all());
                });
                change(part, Some(InPlace { root, route: route.take() }));
            }
            Target::Clone => {
                is_written = true;
                change(part, None);
            }
        });
        is_written
    }
}

fn swap_part<T: 'static>(route: Box<dyn Route<T>>) -> SwapPart {
    Box::new(move |left, right| {
        let both = route.get_mut(left).zip(route.get_mut(right));
        both.map(|(left, right)| std::mem::swap(left, right)).is_some()
    })
}

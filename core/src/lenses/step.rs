//! The way from a place to one just inside it.

use std::{any::Any, sync::Arc};

use super::{
    items::Position,
    place::{AnyPlace, Place, PlaceOf},
};
use crate::{MaybeSendSync, Value, WeakSource};

pub(super) type SharedPlace<T> = Arc<dyn Place<T>>;

#[derive(Clone, Copy)]
pub(super) struct Reading {
    /// In place of an item that is gone, take the one that its row has kept.
    pub(super) or_last: bool,
    /// Borrow nothing, so that the reader may write. It also works after the scope's disposal.
    pub(super) detached: bool,
}

impl Reading {
    pub(super) const PRESENT: Self = Self { or_last: false, detached: false };
    pub(super) const OR_LAST: Self = Self { or_last: true, detached: false };
}

/// What a write is being made to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Value,
    /// Middleware or a load has a say in the result, which then replaces the whole value.
    Clone,
}

/// How a [`Route`] finds the items of a `Vec`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum By {
    Key,
    /// Where they are now.
    Position,
}

pub(super) trait Step<T>: MaybeSendSync + 'static {
    fn outer(&self) -> Option<&dyn AnyPlace>;
    /// It does not call `f` if the part is absent, and neither does `write`.
    fn read(&self, reading: Reading, f: &mut dyn FnMut(&T));
    fn write(&self, f: &mut dyn FnMut(&mut T, Target));
    /// Call it just after a read that has found the part.
    fn route(&self, by: By) -> Box<dyn Route<T>>;
    /// Finds the root again, and takes the same steps into it.
    fn retrace(&self) -> Option<WeakSource<SharedPlace<T>>>;

    /// Set for an item, and only for that.
    fn position(&self) -> Option<&Position> {
        None
    }

    /// For a row: keeps the item that it shows, and gives that copy unless the item is gone.
    fn keep_last(&self) -> Option<Arc<T>> {
        None
    }

    /// Whether the part is a collection's keys or rows, which are listed on demand.
    fn is_listing(&self) -> bool {
        false
    }
}

/// Finds a part in any value of the root's type. It keeps no state alive.
pub(super) trait Route<T>: MaybeSendSync {
    fn get<'a>(&self, whole: &'a dyn Any) -> Option<&'a T>;
    fn get_mut<'a>(&self, whole: &'a mut dyn Any) -> Option<&'a mut T>;
}

/// Finds a `U` in a `T`.
pub(super) trait Segment<T, U>: Clone + MaybeSendSync + 'static {
    fn get<'a>(&self, outer: &'a T) -> Option<&'a U>;
    fn get_mut<'a>(&self, outer: &'a mut T) -> Option<&'a mut U>;
}

/// A route, and a segment more.
pub(super) struct Then<T, S>(pub(super) Box<dyn Route<T>>, pub(super) S);

impl<T: 'static, U, S: Segment<T, U>> Route<U> for Then<T, S> {
    fn get<'a>(&self, whole: &'a dyn Any) -> Option<&'a U> {
        self.1.get(self.0.get(whole)?)
    }

    fn get_mut<'a>(&self, whole: &'a mut dyn Any) -> Option<&'a mut U> {
        self.1.get_mut(self.0.get_mut(whole)?)
    }
}

/// A field, which is always there or belongs to one variant.
pub enum Field<T, U> {
    Always(fn(&T) -> &U, fn(&mut T) -> &mut U),
    Sometimes(fn(&T) -> Option<&U>, fn(&mut T) -> Option<&mut U>),
}

impl<T, U> Clone for Field<T, U> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, U> Copy for Field<T, U> {}

impl<T: 'static, U: 'static> Segment<T, U> for Field<T, U> {
    fn get<'a>(&self, outer: &'a T) -> Option<&'a U> {
        match self {
            Self::Always(get, _) => Some(get(outer)),
            Self::Sometimes(get, _) => get(outer),
        }
    }

    fn get_mut<'a>(&self, outer: &'a mut T) -> Option<&'a mut U> {
        match self {
            Self::Always(_, get_mut) => Some(get_mut(outer)),
            Self::Sometimes(_, get_mut) => get_mut(outer),
        }
    }
}

struct ToField<T, U> {
    outer: SharedPlace<T>,
    name: &'static str,
    field: Field<T, U>,
}

pub(super) fn field_place<T: Value, U: Value + PartialEq>(
    outer: &SharedPlace<T>,
    name: &'static str,
    field: Field<T, U>,
) -> SharedPlace<U> {
    PlaceOf::named(outer.branch(), name, || ToField { outer: outer.clone(), name, field })
}

impl<T: Value, U: Value + PartialEq> Step<U> for ToField<T, U> {
    fn outer(&self) -> Option<&dyn AnyPlace> {
        Some(&*self.outer)
    }

    fn read(&self, reading: Reading, f: &mut dyn FnMut(&U)) {
        self.outer.step().read(reading, &mut |outer| self.field.get(outer).map_or((), &mut *f));
    }

    fn write(&self, f: &mut dyn FnMut(&mut U, Target)) {
        self.outer.step().write(&mut |outer, target| {
            if let Some(part) = self.field.get_mut(outer) {
                f(part, target);
            }
        });
    }

    fn route(&self, by: By) -> Box<dyn Route<U>> {
        Box::new(Then(self.outer.step().route(by), self.field))
    }

    fn retrace(&self) -> Option<WeakSource<SharedPlace<U>>> {
        let Self { name, field, .. } = *self;
        Some(self.outer.step().retrace()?.map(move |outer| field_place(&outer, name, field)))
    }
}

//! The way from a whole value to a part of it. It keeps no state alive, and serves any value of the type.

use std::{any::Any, sync::Arc};

use super::keys::{Collection, Key, NOWHERE, Same, same};
use crate::{MaybeSendSync, Value, definitions::Route, graph::AnyValue};

/// Finds a field in a value of one type.
pub(super) trait Access: Any + MaybeSendSync {
    fn get<'a>(&self, outer: &'a dyn AnyValue) -> Option<&'a dyn AnyValue>;
    fn get_mut<'a>(&self, outer: &'a mut dyn AnyValue) -> Option<&'a mut dyn AnyValue>;
}

struct Always<T, U>(fn(&T) -> &U, fn(&mut T) -> &mut U);

impl<T: 'static, U: Value> Access for Always<T, U> {
    fn get<'a>(&self, outer: &'a dyn AnyValue) -> Option<&'a dyn AnyValue> {
        Some(self.0(outer.typed()))
    }

    fn get_mut<'a>(&self, outer: &'a mut dyn AnyValue) -> Option<&'a mut dyn AnyValue> {
        Some(self.1(outer.typed_mut()))
    }
}

struct Sometimes<T, U>(fn(&T) -> Option<&U>, fn(&mut T) -> Option<&mut U>);

impl<T: 'static, U: Value> Access for Sometimes<T, U> {
    fn get<'a>(&self, outer: &'a dyn AnyValue) -> Option<&'a dyn AnyValue> {
        Some(self.0(outer.typed())?)
    }

    fn get_mut<'a>(&self, outer: &'a mut dyn AnyValue) -> Option<&'a mut dyn AnyValue> {
        Some(self.1(outer.typed_mut())?)
    }
}

/// A field, which is always there or belongs to one variant.
#[derive(Clone)]
pub(super) struct Field {
    name: &'static str,
    pub(super) access: Arc<dyn Access>,
    pub(super) same: Same,
    pub(super) is_optional: bool,
}

impl Field {
    pub(super) fn always<T: 'static, U: Value + PartialEq>(
        name: &'static str,
        get: fn(&T) -> &U,
        get_mut: fn(&mut T) -> &mut U,
    ) -> Self {
        Self { name, access: Arc::new(Always(get, get_mut)), same: same::<U>, is_optional: false }
    }

    pub(super) fn sometimes<T: 'static, U: Value + PartialEq>(
        name: &'static str,
        get: fn(&T) -> Option<&U>,
        get_mut: fn(&mut T) -> Option<&mut U>,
    ) -> Self {
        Self { name, access: Arc::new(Sometimes(get, get_mut)), same: same::<U>, is_optional: true }
    }

    pub(super) fn some<T: Value + PartialEq>() -> Self {
        Self::sometimes::<_, T>("Some", Option::as_ref, Option::as_mut)
    }
}

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && (*self.access).type_id() == (*other.access).type_id()
    }
}

#[derive(Clone)]
pub(super) enum Segment {
    Field(Field),
    /// `at` is where it was last found. It tells apart items that have one key.
    Item {
        of: &'static dyn Collection,
        key: Key,
        at: usize,
    },
}

impl PartialEq for Segment {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Field(left), Self::Field(right)) => left == right,
            (Self::Item { key, at, .. }, Self::Item { key: other, at: other_at, .. }) => {
                at == other_at && **key == **other
            }
            _ => false,
        }
    }
}

fn locate(of: &dyn Collection, all: &dyn AnyValue, key: &Key, at: usize) -> usize {
    match of.has_positions() {
        true if at < of.count(all) && of.other_key(all, at, Some(&**key)).is_none() => at,
        true => of.scan(all, &**key),
        false => NOWHERE,
    }
}

#[derive(Clone, PartialEq)]
pub(super) struct Path(pub(super) Vec<Segment>);

impl Path {
    pub(super) fn get<'a>(&self, whole: &'a dyn AnyValue) -> Option<&'a dyn AnyValue> {
        self.0.iter().try_fold(whole, |outer, segment| match segment {
            Segment::Field(field) => field.access.get(outer),
            Segment::Item { of, key, at } => of.item(outer, &**key, locate(*of, outer, key, *at)),
        })
    }

    /// Whether several items have a key on the way.
    fn is_ambiguous(&self, whole: &dyn AnyValue) -> bool {
        self.0.iter().enumerate().any(|(depth, segment)| {
            let Segment::Item { of, key, .. } = segment else { return false };
            self.first(depth).get(whole).filter(|_| of.has_positions()).is_some_and(|all| {
                let has_key = |at: &usize| of.other_key(all, *at, Some(&**key)).is_none();
                (0..of.count(all)).filter(has_key).nth(1).is_some()
            })
        })
    }

    pub(super) fn first(&self, segments: usize) -> Self {
        Self(self.0[..segments].to_vec())
    }

    /// By names and keys, wherever the items were found.
    pub(super) fn starts_with(&self, outer: &[Segment]) -> bool {
        let is_same = |pair: (&Segment, &Segment)| match pair {
            (Segment::Item { key, .. }, Segment::Item { key: other, .. }) => **key == **other,
            (left, right) => left == right,
        };
        self.0.len() >= outer.len() && self.0.iter().zip(outer).all(is_same)
    }

    /// Call [`follow_keys`](Self::follow_keys) after the change.
    pub(super) fn get_mut<'a>(
        &mut self,
        whole: &'a mut dyn AnyValue,
    ) -> Option<&'a mut dyn AnyValue> {
        self.0.iter_mut().try_fold(whole, |outer, segment| match segment {
            Segment::Field(field) => field.access.get_mut(outer),
            Segment::Item { of, key, at } => {
                *at = locate(*of, outer, key, *at);
                of.item_mut(outer, &**key, *at)
            }
        })
    }

    /// Takes the keys that a change has given to the items on the way, and says whether there are any.
    pub(super) fn follow_keys(&mut self, whole: &dyn AnyValue) -> bool {
        let mut has_new_key = false;
        self.0.iter_mut().try_fold(whole, |outer, segment| match segment {
            Segment::Field(field) => field.access.get(outer),
            Segment::Item { of, key, at } => {
                if let Some(new) = of.other_key(outer, *at, Some(&**key)) {
                    (*key, has_new_key) = (new, true);
                }
                of.item(outer, &**key, *at)
            }
        });
        has_new_key
    }
}

impl Route for Path {
    fn swap(
        &self,
        left: &mut dyn AnyValue,
        before: &mut dyn AnyValue,
        right: &mut dyn AnyValue,
    ) -> bool {
        // An item that was added early may have the key of a stored one.
        if self.is_ambiguous(left) {
            return false;
        }
        let mut moved = self.clone();
        _ = moved.get_mut(before).is_some() && moved.follow_keys(right);
        let both = self.clone().get_mut(left).zip(moved.get_mut(right));
        both.map(|(left, right)| left.exchange(right)).is_some()
    }

    fn is_same(&self, other: &dyn Route) -> bool {
        (other as &dyn Any).downcast_ref() == Some(self)
    }
}

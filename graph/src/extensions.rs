//! State that the layers above keep with each graph. A graph allocates only those that are used.

use std::any::TypeId;

use crate::{Graph, ThreadShare};

crate::if_threaded! {{ use std::sync::OnceLock; } else { use std::cell::OnceCell as OnceLock; }}

/// A type of which each graph can have one value. It is not under the graph's lock.
pub trait Extension: ThreadShare + 'static {
    /// Called as the graph is disposed. Drop whatever may hold the graph, or neither is ever freed.
    fn clear(&self) {}
}

/// A list that only grows, so that references into it last as long as the graph.
#[derive(Default)]
pub(crate) struct Extensions(OnceLock<Box<Item<dyn Extension>>>);

struct Item<E: ?Sized> {
    type_id: TypeId,
    rest: Extensions,
    value: E,
}

impl Item<dyn Extension> {
    #[inline]
    fn downcast<E: Extension>(&self) -> Option<&E> {
        let value = std::ptr::from_ref(&self.value).cast::<E>();
        // SAFETY: `type_id` is that of the value, as `Graph::extension` made it.
        (self.type_id == TypeId::of::<E>()).then(|| unsafe { &*value })
    }
}

impl Extensions {
    /// The newest first, since it may use the older ones as it clears.
    pub(crate) fn clear(&self) {
        if let Some(item) = self.0.get() {
            item.rest.clear();
            item.value.clear();
        }
    }

    fn find(&self, type_id: TypeId) -> Option<&Item<dyn Extension>> {
        std::iter::successors(self.0.get(), |item| item.rest.0.get())
            .find(|item| item.type_id == type_id)
            .map(|item| &**item)
    }

    fn find_or_add(
        &self,
        type_id: TypeId,
        make: fn() -> Box<Item<dyn Extension>>,
    ) -> &Item<dyn Extension> {
        let mut item = self.0.get_or_init(make);
        while item.type_id != type_id {
            item = item.rest.0.get_or_init(make);
        }
        item
    }
}

impl Graph {
    /// This graph's `E`, made at first use.
    #[inline]
    pub fn extension<E: Extension + Default>(&self) -> &E {
        let make = || -> Box<Item<dyn Extension>> {
            Box::new(Item {
                type_id: TypeId::of::<E>(),
                rest: Extensions::default(),
                value: E::default(),
            })
        };
        self.extensions
            .find_or_add(TypeId::of::<E>(), make)
            .downcast()
            .expect("it was found by type")
    }

    /// This graph's `E`, if it has been used.
    #[inline]
    pub fn existing_extension<E: Extension>(&self) -> Option<&E> {
        self.extensions.find(TypeId::of::<E>())?.downcast()
    }
}

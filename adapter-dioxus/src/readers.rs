//! The components, memos and effects that have read something since it last changed.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use dioxus::core::{ReactiveContext, SubscriberList, Subscribers};

#[derive(Clone, Default)]
pub(crate) struct Readers(Arc<List>);

#[derive(Default)]
struct List(Mutex<Entries>);

/// Most have one reader, which then costs no allocation and no hashing.
#[derive(Default)]
struct Entries {
    first: Option<ReactiveContext>,
    others: Option<HashSet<ReactiveContext>>,
}

impl List {
    fn lock(&self) -> MutexGuard<'_, Entries> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl SubscriberList for List {
    fn add(&self, reader: ReactiveContext) {
        match &mut *self.lock() {
            Entries { first: first @ None, others: None } => *first = Some(reader),
            Entries { first, .. } if *first == Some(reader) => {}
            Entries { others, .. } => _ = others.get_or_insert_default().insert(reader),
        }
    }

    fn remove(&self, reader: &ReactiveContext) {
        let Entries { first, others } = &mut *self.lock();
        first.take_if(|first| first == reader);
        others.iter_mut().for_each(|others| _ = others.remove(reader));
    }

    fn visit(&self, f: &mut dyn FnMut(&ReactiveContext)) {
        let Entries { first, others } = &*self.lock();
        first.iter().chain(others.iter().flatten()).for_each(f);
    }
}

impl Readers {
    pub(crate) fn subscribers(&self) -> Subscribers {
        self.0.clone().into()
    }

    /// Has them run again. It works from any thread.
    pub(crate) fn wake(&self, except: Option<ReactiveContext>) {
        let Entries { first, others } = std::mem::take(&mut *self.0.lock());
        for reader in first.into_iter().chain(others.into_iter().flatten()) {
            if Some(reader) == except {
                self.0.add(reader);
            } else {
                reader.mark_dirty();
            }
        }
    }
}

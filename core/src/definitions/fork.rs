//! Forks: a new scope that starts from a frozen image of another's atoms.

use std::{
    any::Any,
    sync::{
        Arc, RwLock,
        atomic::{AtomicBool, Ordering},
    },
};

use super::Visit;
use crate::{
    MaybeSendSync, Scope,
    platform::{Mutex, shareable, unpoisoned},
    scope::Host,
};

/// One definition's value at the time of a fork.
#[derive(Clone)]
pub(crate) struct Frozen {
    number: usize,
    value: Arc<shareable!(Any)>,
    /// For state that hydrates: makes it in a fork, so that the fork's snapshot has it.
    touch: Option<Touch>,
}

pub(crate) type Touch = Arc<shareable!(Fn(&Scope))>;

/// Sorted by number. It never changes, so any number of forks can share it.
#[derive(Clone, Default)]
pub(crate) struct Image(Vec<Frozen>);

impl Image {
    pub(crate) fn insert(
        &mut self,
        number: usize,
        value: impl Any + MaybeSendSync,
        touch: Option<Touch>,
    ) {
        self.put(Frozen { number, value: Arc::new(value), touch });
    }

    fn put(&mut self, frozen: Frozen) {
        match self.0.binary_search_by_key(&frozen.number, |other| other.number) {
            Ok(index) => self.0[index] = frozen,
            Err(index) => self.0.insert(index, frozen),
        }
    }
}

#[derive(Default)]
pub(crate) struct Forking {
    /// Values are cloned out of it at first use.
    inherited: Mutex<Option<Arc<Image>>>,
    /// What a fork of this scope gets, until the next write. Forks only read this lock.
    published: RwLock<Option<Arc<Image>>>,
    is_published: AtomicBool,
}

impl Forking {
    pub(crate) fn take(&self) -> impl Sized {
        self.is_published.store(false, Ordering::Relaxed);
        (self.inherited.lock().take(), unpoisoned(self.published.write()).take())
    }

    pub(crate) fn disinherit(&self) {
        self.take();
    }

    /// Call it under the scope's lock, before anything that a fork would copy changes.
    #[inline]
    pub(crate) fn invalidate(&self) {
        if self.is_published.load(Ordering::Relaxed) {
            self.is_published.store(false, Ordering::Relaxed);
            let _image = unpoisoned(self.published.write()).take();
        }
    }

    fn image(&self) -> Option<Arc<Image>> {
        self.inherited.lock().clone()
    }

    pub(crate) fn inherited<T: Clone + 'static>(&self, number: usize) -> Option<T> {
        let image = self.image()?;
        let index = image.0.binary_search_by_key(&number, |frozen| frozen.number).ok()?;
        image.0[index].value.downcast_ref().cloned()
    }
}

impl Scope {
    /// A new scope of the same kind that starts from this one's atoms, stores and atom families.
    /// Afterwards neither sees the other's writes. It inherits services, the error hook and the
    /// spawner; async values load again.
    ///
    /// ```
    /// use scopeloom::{Atom, Scope};
    ///
    /// static COUNT: Atom<u32> = Atom::new(|| 0);
    ///
    /// let parent = Scope::new();
    /// parent.set(&COUNT, 1);
    /// let child = parent.fork();
    /// parent.set(&COUNT, 2);
    /// assert_eq!(child.get(&COUNT), 1);
    /// ```
    ///
    /// # Panics
    /// If the scope has been disposed.
    #[must_use]
    #[track_caller]
    pub fn fork(&self) -> Scope {
        self.fork_as(self.is_request())
    }

    /// As [`fork`](Self::fork), but gives a [request scope](Self::for_request). Only the first fork
    /// after a write takes this scope's lock, so requests do not queue on a shared template.
    #[must_use]
    #[track_caller]
    pub fn fork_for_request(&self) -> Scope {
        self.fork_as(true)
    }

    #[track_caller]
    fn fork_as(&self, request: bool) -> Scope {
        let published = unpoisoned(self.host().forking.published.read()).clone();
        let image = match published {
            Some(image) => image,
            None => self.publish(),
        };
        let mut host = Host::default();
        host.settings = self.host().settings.inherit();
        host.forking.inherited = Mutex::new(Some(image));
        Scope::with_host(host, request)
    }

    #[track_caller]
    fn publish(&self) -> Arc<Image> {
        let (entry, forking) = (self.enter(), &self.host().forking);
        if entry.is_disposed() {
            crate::graph::disposed();
        }
        let mut image = forking.image().as_deref().cloned().unwrap_or_default();
        self.visit(&mut Visit::Freeze(&mut image));
        let image = Arc::new(image);
        // Inside a batch the state may be half written, and other threads must not fork from that.
        if !entry.is_nested() {
            let _old = unpoisoned(forking.published.write()).replace(image.clone());
            forking.is_published.store(true, Ordering::Relaxed);
        }
        entry.leave(image)
    }

    /// Makes every inherited value that hydrates this scope's own.
    pub(crate) fn touch_inherited(&self) {
        let image = self.host().forking.image();
        let frozen = image.iter().flat_map(|image| &image.0);
        frozen.filter_map(|frozen| frozen.touch.as_ref()).for_each(|touch| touch(self));
    }
}

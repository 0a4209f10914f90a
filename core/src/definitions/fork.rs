//! Forks: a new scope that starts from a frozen image of another's atoms.

use std::{
    any::Any,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use super::OnLogout;
use crate::{
    MaybeSendSync, Scope,
    graph::Extension,
    platform::{Mutex, RwLock, Used, shareable},
};

pub(crate) static FORKS: Used = Used::new();

/// Makes a definition's instance in a fork that has inherited a value for it.
pub(crate) type Instantiate = Arc<shareable!(Fn(&Scope))>;

/// One definition's value at the time of a fork.
#[derive(Clone)]
struct Frozen {
    number: usize,
    value: Arc<shareable!(Any)>,
    /// Set for state that must count as the fork's own even if the fork never uses it.
    instantiate: Option<Instantiate>,
    on_logout: OnLogout,
}

/// What forks start from, sorted by number. Once made it never changes, so any number can share it.
type Image = Vec<Frozen>;

/// The event that collects an image.
pub(crate) struct Freeze(Image);

impl Freeze {
    #[inline(always)]
    pub(crate) fn of(event: &mut dyn Any) -> Option<&mut Self> {
        if FORKS.get() { event.downcast_mut() } else { None }
    }

    pub(crate) fn insert(
        &mut self,
        number: usize,
        value: impl Any + MaybeSendSync,
        instantiate: Option<Instantiate>,
        on_logout: OnLogout,
    ) {
        self.put(Frozen { number, value: Arc::new(value), instantiate, on_logout });
    }

    fn put(&mut self, frozen: Frozen) {
        match self.0.binary_search_by_key(&frozen.number, |other| other.number) {
            Ok(index) => self.0[index] = frozen,
            Err(index) => self.0.insert(index, frozen),
        }
    }
}

/// In a fork: the parent's image. Values are cloned out of it at first use.
#[derive(Default)]
struct Inherited(Mutex<Option<Arc<Image>>>);

impl Extension for Inherited {
    fn clear(&self) {
        let _image = self.0.lock().take();
    }
}

/// In a scope that has been forked: the image, until the next write. Forks only read its lock.
#[derive(Default)]
struct Published {
    /// With a token, of which each member that has been made since holds a clone.
    image: RwLock<Option<(Arc<Image>, Arc<()>)>>,
    /// Spares the writes after the first the lock.
    is_set: AtomicBool,
}

impl Published {
    fn current(&self) -> Option<Arc<Image>> {
        let published = self.image.read();
        let (image, token) = published.as_ref()?;
        (Arc::strong_count(token) == 1).then(|| image.clone())
    }
}

impl Extension for Published {
    fn clear(&self) {
        if self.is_set.load(Ordering::Relaxed) {
            self.is_set.store(false, Ordering::Relaxed);
            let _image = self.image.write().take();
        }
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
    fn fork_as(&self, for_request: bool) -> Scope {
        FORKS.set();
        let image = match self.graph.extension::<Published>().current() {
            Some(image) => image,
            None => self.publish(),
        };
        let fork = Scope::empty(for_request);
        fork.inherit_services(self);
        fork.inherit_spawner(self);
        *fork.graph.extension::<Inherited>().0.lock() = Some(image);
        fork
    }

    #[track_caller]
    fn publish(&self) -> Arc<Image> {
        let (entry, published) = (self.enter(), self.graph.extension::<Published>());
        if entry.is_disposed() {
            crate::reactive::disposed();
        }
        // While this waited for the lock, another thread may have published, or dropped its member.
        if let Some(image) = published.current() {
            return entry.leave(image);
        }
        let mut freeze = Freeze(self.inherited_image().as_deref().cloned().unwrap_or_default());
        self.broadcast(&mut freeze);
        let image = Arc::new(freeze.0);
        // Inside a batch the state may be half written, and other threads must not fork from that.
        if !entry.is_nested() {
            let _old = published.image.write().replace((image.clone(), Arc::new(())));
            published.is_set.store(true, Ordering::Relaxed);
        }
        entry.leave(image)
    }

    /// Call it under the scope's lock, before anything that a fork would copy changes.
    #[inline]
    pub(crate) fn invalidate_fork_image(&self) {
        if FORKS.get()
            && let Some(published) = self.graph.existing_extension::<Published>()
        {
            published.clear();
        }
    }

    /// Invalidates the image only for as long as the result lives. It is for a family's new member,
    /// which may be freed again at once.
    pub(crate) fn suspend_fork_image(&self) -> Option<Arc<()>> {
        let published = self.graph.existing_extension::<Published>()?.image.read();
        published.as_ref().map(|(_, token)| token.clone())
    }

    fn inherited_image(&self) -> Option<Arc<Image>> {
        FORKS.get().then(|| self.graph.existing_extension::<Inherited>()?.0.lock().clone())?
    }

    /// What the parent had for the definition with this number.
    #[inline(always)]
    pub(crate) fn inherited<T: Clone + 'static>(&self, number: usize) -> Option<T> {
        if FORKS.get() { self.find_inherited(number) } else { None }
    }

    fn find_inherited<T: Clone + 'static>(&self, number: usize) -> Option<T> {
        let image = self.inherited_image()?;
        let index = image.binary_search_by_key(&number, |frozen| frozen.number).ok()?;
        image[index].value.downcast_ref().cloned()
    }

    /// Drops the parent's values, but for those that a logout keeps.
    pub(super) fn forget_inherited(&self) {
        self.invalidate_fork_image();
        if let Some(image) = self.inherited_image() {
            let kept = image.iter().filter(|frozen| frozen.on_logout == OnLogout::Keep);
            let kept = Some(Arc::new(kept.cloned().collect()));
            *self.graph.extension::<Inherited>().0.lock() = kept;
        }
    }

    /// Makes the instances that the parent asked for with an [`Instantiate`].
    pub(crate) fn instantiate_inherited(&self) {
        let image = self.inherited_image();
        let frozen = image.iter().flat_map(|image| image.iter());
        frozen
            .filter_map(|frozen| frozen.instantiate.as_ref())
            .for_each(|instantiate| instantiate(self));
    }
}

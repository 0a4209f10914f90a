//! Handles that the components of one server render share.

use std::{any::Any, fmt};

use crate::platform::Mutex;

/// One handle for each [definition](crate::Source::definition_id) and type of handle. A server
/// render never unmounts a component, so all of its components can use the same ones.
///
/// `A` is `dyn Any`, or `dyn Any + Send` for a framework whose context must be `Send + Sync`.
///
/// ```
/// use std::{any::Any, rc::Rc};
/// use scopeloom::{Atom, Scope, Source, adapter::{Binding, SharedHandles}};
///
/// static COUNT: Atom<u32> = Atom::new(|| 0);
///
/// let (scope, shared) = (Scope::for_request(), SharedHandles::<dyn Any>::default());
/// let source = &COUNT;
/// let id = source.definition_id().unwrap();
/// let bind = || Rc::new(Binding::readable(scope.resolve(source), Some(&scope)));
/// assert!(Rc::ptr_eq(&shared.get_or_make(id, bind), &shared.get_or_make(id, bind)));
/// ```
pub struct SharedHandles<A: ?Sized>(
    /// Sorted by id. A map's destructor would add to a browser build, which never fills one.
    Mutex<Vec<(usize, Box<A>)>>,
);

macro_rules! erased {
    ($($bound:ident)?) => {
        impl SharedHandles<dyn Any $(+ $bound)?> {
            /// The `H` for the definition `id`, which `make` makes if there is none yet.
            pub fn get_or_make<H: Clone + 'static $(+ $bound)?>(
                &self,
                id: usize,
                make: impl FnOnce() -> H,
            ) -> H {
                // Not under the lock, since making a handle runs the definition's code.
                self.find(id, |kept| kept.downcast_ref().cloned()).unwrap_or_else(|| {
                    let handle = make();
                    self.keep(id, Box::new(handle.clone()));
                    handle
                })
            }
        }
    };
}
erased!();
erased!(Send);

impl<A: ?Sized> SharedHandles<A> {
    fn find<H>(&self, id: usize, take: impl Fn(&A) -> Option<H>) -> Option<H> {
        let list = self.0.lock();
        let from = &list[list.partition_point(|entry| entry.0 < id)..];
        from.iter().take_while(|entry| entry.0 == id).find_map(|entry| take(&entry.1))
    }

    fn keep(&self, id: usize, handle: Box<A>) {
        let mut list = self.0.lock();
        let at = list.partition_point(|entry| entry.0 <= id);
        list.insert(at, (id, handle));
    }
}

impl<A: ?Sized> Default for SharedHandles<A> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<A: ?Sized> fmt::Debug for SharedHandles<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedHandles").finish_non_exhaustive()
    }
}

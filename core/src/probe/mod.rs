//! What the core tells an inspector. Without the feature `probes`, every call here is empty.
//!
//! The graph tells it of writes and runs. This adds what only the layers above know: names, and why things
//! happen. `adapter/lookout.rs` has the other direction.

mod happening;
mod site;

use std::sync::Arc;

pub use happening::{Cause, Happening, LoadStep, Provenance, Remove, RunEnd};
pub use site::{Site, SiteGuard, called_here, is_apps};

use crate::{
    MaybeSendSync,
    graph::{Extension, Graph},
    platform::Mutex,
};

pub use crate::graph::PROBES;

/// Where in a page's state the server's inspector puts what it sends.
pub const PAGE_KEY: &str = "inspector!server";

/// Hears of one scope.
pub trait Observer: std::any::Any + MaybeSendSync {
    /// What happens from now until the matching `end` follows from this. All but a report and a log line come
    /// under the scope's lock.
    fn begin(&self, happening: Happening<'_>);
    /// Ends the innermost `begin`.
    fn end(&self);
    /// As `begin` and `end`.
    fn hear(&self, happening: Happening<'_>);
}

#[derive(Default)]
pub(crate) struct Observed(pub(crate) Mutex<Option<Arc<dyn Observer>>>);

impl Extension for Observed {
    fn clear(&self) {
        let _observer = self.0.lock().take();
    }
}

/// A field that takes no room without the feature.
#[derive(Clone, Copy)]
pub(crate) struct Probed<T>(
    #[cfg(feature = "probes")] Option<T>,
    #[cfg(not(feature = "probes"))] std::marker::PhantomData<fn() -> T>,
);

impl<T> Default for Probed<T> {
    fn default() -> Self {
        Self(Default::default())
    }
}

#[cfg(feature = "probes")]
impl<T> Probed<T> {
    #[inline(always)]
    pub(crate) const fn new(value: T) -> Self
    where
        T: Copy,
    {
        Self(if PROBES { Some(value) } else { None })
    }

    #[inline(always)]
    pub(crate) fn with(make: impl FnOnce() -> Option<T>) -> Self {
        Self(PROBES.then(make).flatten())
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&T> {
        self.0.as_ref().filter(|_| PROBES)
    }
}

#[cfg(not(feature = "probes"))]
impl<T> Probed<T> {
    #[inline(always)]
    pub(crate) const fn new(_: T) -> Self
    where
        T: Copy,
    {
        Self(std::marker::PhantomData)
    }

    #[inline(always)]
    pub(crate) fn with(_: impl FnOnce() -> Option<T>) -> Self {
        Self::default()
    }

    #[inline(always)]
    pub(crate) fn get(&self) -> Option<&T> {
        None
    }
}

#[inline(always)]
#[cfg_attr(not(feature = "probes"), allow(unused_variables))]
pub(crate) fn is_probed(graph: &Graph) -> bool {
    #[cfg(feature = "probes")]
    return graph.is_probed();
    #[cfg(not(feature = "probes"))]
    false
}

#[inline(always)]
fn observer(graph: &Graph) -> Option<Arc<dyn Observer>> {
    is_probed(graph).then(|| graph.existing_extension::<Observed>()?.0.lock().clone())?
}

/// Tells the graph's observer, if it has one.
#[inline(always)]
pub(crate) fn tell<'a>(graph: &Graph, happening: impl FnOnce() -> Happening<'a>) {
    if let Some(observer) = observer(graph) {
        observer.hear(happening());
    }
}

/// As `tell`, for the cause of all that happens until the result is dropped. Hold the lock for that long.
#[inline(always)]
pub(crate) fn during<'a>(graph: &Graph, happening: impl FnOnce() -> Happening<'a>) -> Span {
    Span(Probed::with(|| observer(graph).inspect(|observer| observer.begin(happening()))))
}

#[must_use]
#[derive(Default)]
pub(crate) struct Span(Probed<Arc<dyn Observer>>);

#[cfg(feature = "probes")]
impl Drop for Span {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.get().into_iter().for_each(|observer| observer.end());
    }
}

/// The scopes of a page's providers, for an inspector that is given none, and for problems that have none.
#[cfg(all(feature = "probes", target_family = "wasm", target_os = "unknown"))]
pub(crate) mod page {
    use std::{
        cell::{Cell, RefCell},
        sync::Arc,
    };

    use crate::graph::Graph;

    thread_local! {
        static GRAPHS: RefCell<Vec<std::sync::Weak<Graph>>> = const { RefCell::new(Vec::new()) };
        pub(crate) static ON_PROVIDER: Cell<Option<fn()>> = const { Cell::new(None) };
    }

    pub(crate) fn graphs() -> Vec<Arc<Graph>> {
        GRAPHS.with_borrow_mut(|graphs| {
            graphs.retain(|graph| graph.strong_count() != 0);
            graphs.iter().filter_map(std::sync::Weak::upgrade).collect()
        })
    }

    #[inline(always)]
    pub(crate) fn add(graph: &Arc<Graph>) {
        if super::PROBES && !graphs().iter().any(|known| Arc::ptr_eq(known, graph)) {
            GRAPHS.with_borrow_mut(|graphs| graphs.push(Arc::downgrade(graph)));
            ON_PROVIDER.get().iter().for_each(|hook| hook());
        }
    }
}

#[cfg(not(all(feature = "probes", target_family = "wasm", target_os = "unknown")))]
pub(crate) mod page {
    use std::sync::Arc;

    use crate::graph::Graph;

    #[inline(always)]
    pub(crate) fn graphs() -> [Arc<Graph>; 0] {
        []
    }

    #[inline(always)]
    pub(crate) fn add(_: &Arc<Graph>) {}
}

//! The handle that `inspect!` gives.

use std::{fmt, fmt::Debug, sync::Arc};

use scopeloom::{Scope, Value, adapter::__private::probe::PROBES};

use crate::{
    Event, Problem,
    catalog::{Catalog, Types},
    panel::page,
    recorder::Recorder,
    server,
};

/// What [`inspect!`](crate::inspect) gives. Dropping it stops nothing: a scope is recorded until it ends.
///
/// Where the inspector is off, its lists are empty and its other methods do nothing.
#[derive(Clone)]
pub struct Inspector(Of);

#[derive(Clone)]
enum Of {
    Nothing,
    /// Whichever scope the panel shows.
    Page(Arc<Types>),
    Scope(Arc<Recorder>),
}

#[doc(hidden)]
#[inline(always)]
pub fn inspect_page(catalog: fn() -> &'static Catalog) -> Inspector {
    Inspector(PROBES.then(|| page::start(catalog)).flatten().map_or(Of::Nothing, Of::Page))
}

#[doc(hidden)]
#[inline(always)]
pub fn inspect_scope(scope: &Scope, catalog: fn() -> &'static Catalog) -> Inspector {
    Inspector(if PROBES {
        Of::Scope(Recorder::of(scope, Types::new(catalog())))
    } else {
        Of::Nothing
    })
}

impl Inspector {
    #[inline(always)]
    fn recorder(&self) -> Option<Arc<Recorder>> {
        match PROBES.then_some(&self.0)? {
            Of::Nothing => None,
            Of::Page(_) => page::recorder(),
            Of::Scope(recorder) => Some(recorder.clone()),
        }
    }

    #[inline(always)]
    fn types(&self) -> Option<&Types> {
        match PROBES.then_some(&self.0)? {
            Of::Nothing => None,
            Of::Page(types) => Some(types),
            Of::Scope(recorder) => Some(&recorder.types),
        }
    }

    /// What has happened, oldest first: the last 1,000 writes and reruns, and the last 1,000 of all else. A logout
    /// clears it.
    pub fn timeline(&self) -> Vec<Event> {
        self.recorder().map(|recorder| recorder.state().timeline.all()).unwrap_or_default()
    }

    /// The reports and other problems that have been found. A logout clears them.
    pub fn problems(&self) -> Vec<Problem> {
        self.recorder().map(|recorder| recorder.state().problems.all()).unwrap_or_default()
    }

    /// Shows values and keys of type `T` by their `Debug`. That is needed only where no definition of that type is
    /// exported by its crate, and the value has no hydration key.
    #[inline(always)]
    pub fn show<T: Debug + 'static>(&self) -> &Self {
        self.types().into_iter().for_each(Types::add_debug::<T>);
        self
    }

    /// Gives the error that a query shows while the panel holds it as failed, for the queries whose error has this
    /// type. That is needed only for a type with neither `From<String>` nor `Default`.
    #[inline(always)]
    pub fn fail_with<E: Value>(&self, error: E) -> &Self {
        if let Some(types) = self.types() {
            types.add_error(error);
        }
        self
    }

    /// On a server: has the page tell its panel of this request's loads, with their names, places and times. A
    /// member's key is sent only if the member has a hydration key, and no value is.
    #[inline(always)]
    pub fn send_with_page(&self) -> &Self {
        if let Some(recorder) =
            self.recorder().filter(|it| !std::mem::replace(&mut it.state().is_sent, true))
        {
            let loads = Arc::downgrade(&recorder);
            recorder.lookout.send_with_page(move || {
                server::to_text(
                    loads.upgrade().map(|it| it.state().loads.clone()).unwrap_or_default(),
                )
            });
        }
        self
    }
}

impl Debug for Inspector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Inspector").finish_non_exhaustive()
    }
}

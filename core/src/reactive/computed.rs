//! Computeds: values that follow from others.

use std::panic::Location;

use super::{graph_handle, node_source};
use crate::{
    MaybeSend, MaybeSendSync, Scope,
    graph::{Handle, RawComputed},
};

/// A value that is computed from others: lazily, once for each change, and never from a mix of old
/// and new inputs.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let count = scope.signal(1);
/// let double = scope.computed({
///     let count = count.clone();
///     move || count.get() * 2
/// });
/// count.set(21);
/// assert_eq!(double.get(), 42);
/// ```
pub struct Computed<T: 'static>(pub(crate) RawComputed<T>);

impl Scope {
    /// Makes a computed. It depends on whatever `compute` last read, and an equal result stops a
    /// change from going further.
    #[track_caller]
    pub fn computed<T: PartialEq + MaybeSendSync + 'static>(
        &self,
        compute: impl FnMut() -> T + MaybeSend + 'static,
    ) -> Computed<T> {
        self.computed_with(compute, T::eq)
    }

    /// Makes a computed that compares its results with `same`.
    ///
    /// ```
    /// struct Report; // not `PartialEq`
    ///
    /// let scope = scopeloom::Scope::new();
    /// let report = scope.computed_with(|| Report, |_, _| false);
    /// assert_eq!(report.with(|Report| "lent"), "lent");
    /// ```
    #[track_caller]
    pub fn computed_with<T: MaybeSendSync + 'static>(
        &self,
        compute: impl FnMut() -> T + MaybeSend + 'static,
        same: impl Fn(&T, &T) -> bool + MaybeSend + 'static,
    ) -> Computed<T> {
        Computed(RawComputed::new(&self.graph, Location::caller(), compute, same))
    }
}

impl<T> Computed<T> {
    pub(crate) fn node(&self) -> &Handle {
        self.0.handle()
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_with<R>(&self, f: impl FnOnce(&T) -> R) -> Option<R> {
        self.0.try_read(f)
    }
}

impl<T> Clone for Computed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

graph_handle!([T] Computed<T> => T, source: |this| node_source(this.0.erased()), {
    fn can_stand_in_for(&self, value: &T) -> bool {
        self.0.holds(value)
    }
});

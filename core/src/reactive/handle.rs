//! What all the handles to nodes of the graph share.

/// Gives a handle all that the handles share. The type must be `Clone`, and have:
/// - `fn node(&self) -> &Handle`, which changes when the value does;
/// - `fn try_with(&self, f) -> Option<R>`, a tracked read that gives `None` once disposed.
///
/// `source:` gives it as an `AnySource`. A block adds methods to its `Subscribable`. `equal:` replaces its
/// `PartialEq`.
macro_rules! graph_handle {
    ([$($generics:tt)*] $type:ty => $value:ty $(, source: $source:expr)? $(, { $($methods:tt)* })? $(, equal: $equal:expr)?) => {
        impl<$($generics)*> $type {
            /// A clone of the current value. A running computed or effect now depends on it.
            ///
            /// # Panics
            /// If the scope has been disposed.
            #[inline]
            #[track_caller]
            pub fn get(&self) -> $value
            where
                $value: Clone,
            {
                self.with(Clone::clone)
            }

            /// As [`get`](Self::get), without the panic.
            ///
            /// # Errors
            /// If the scope has been disposed.
            #[track_caller]
            pub fn try_get(&self) -> Result<$value, $crate::Error>
            where
                $value: Clone,
            {
                self.try_with(Clone::clone).ok_or_else($crate::Error::disposed)
            }

            /// Lends the current value to `f`. A running computed or effect now depends on it.
            ///
            /// # Panics
            /// If the scope has been disposed, or `f` changes this same value.
            #[inline]
            #[track_caller]
            pub fn with<R>(&self, f: impl FnOnce(&$value) -> R) -> R {
                match self.try_with(f) {
                    Some(result) => result,
                    None => $crate::reactive::disposed(),
                }
            }

            /// A computed that applies `f` to the value.
            #[track_caller]
            pub fn map<U>(
                &self,
                mut f: impl FnMut(&$value) -> U + $crate::MaybeSend + 'static,
            ) -> $crate::Computed<U>
            where
                U: PartialEq + $crate::MaybeSendSync + 'static,
            {
                let this = self.clone();
                $crate::Scope::lent(self.node().graph()).computed(move || this.with(&mut f))
            }
        }

        impl<$($generics)*> $crate::Subscribable for $type
        where
            $value: $crate::Value,
        {
            type Value = $value;

            #[track_caller]
            fn get(&self) -> $value {
                Self::get(self)
            }

            #[track_caller]
            fn with<R>(&self, f: impl FnOnce(&$value) -> R) -> R {
                Self::with(self, f)
            }

            #[track_caller]
            fn subscribe(
                &self,
                mut callback: impl FnMut(&$value) + $crate::MaybeSend + 'static,
            ) -> $crate::Subscription {
                let this = self.clone();
                let read = move || this.try_with(Clone::clone);
                $crate::reactive::listen(self.node(), read, move |value| callback(&value))
            }

            #[track_caller]
            fn watch(
                &self,
                callback: impl FnMut(&$value) + $crate::MaybeSend + 'static,
            ) -> $crate::Subscription {
                $crate::reactive::watch(callback, |relay| {
                    // One entry, so that no other thread writes between the two.
                    let entry = self.node().graph().enter();
                    entry.leave((self.subscribe(relay), $crate::graph::untracked(|| self.get())))
                })
            }

            #[track_caller]
            fn on_change(
                &self,
                notice: impl FnMut() + $crate::MaybeSend + 'static,
            ) -> $crate::Subscription {
                $crate::reactive::notify(self.node(), notice)
            }

            fn identity(&self) -> Option<usize> {
                Some(self.node().id())
            }

            #[track_caller]
            fn revision(&self) -> Option<u64> {
                self.node().track()
            }

            $(
                const __HAS_SOURCE: bool = true;

                fn __source(&self) -> std::sync::Arc<dyn $crate::reactive::AnySource> {
                    let source: fn(&Self) -> std::sync::Arc<dyn $crate::reactive::AnySource> = $source;
                    source(self)
                }
            )?

            $($($methods)*)?
        }

        impl<$($generics)*> $crate::Source for &$type {
            type Handle = $type;

            fn resolve_in(self, _: Option<&$crate::Scope>) -> $type {
                self.clone()
            }
        }

        /// Handles are equal if they are handles to the same state.
        impl<$($generics)*> PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                let equal = [$($equal,)? |left: &Self, right: &Self| left.node().id() == right.node().id()];
                equal[0](self, other)
            }
        }

        impl<$($generics)*> Eq for $type {}

        impl<$($generics)*> std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($type)).finish_non_exhaustive()
            }
        }
    };
}
pub(crate) use graph_handle;

#[cold]
#[track_caller]
pub(crate) fn disposed() -> ! {
    macro_rules! with_advice {
        ($advice:literal) => {
            panic!(concat!(
                "state was read after its scope was disposed (its request ended, or the last `Scope` was \
                 dropped); keep the `Scope` alive, or use `try_get`",
                $advice
            ))
        };
    }
    if cfg!(all(target_family = "wasm", target_os = "unknown")) {
        with_advice!("");
    }
    with_advice!(
        ". To use a request's scope after the response, as after a WebSocket upgrade, call \
         `scope.guard()` in the handler and keep the guard"
    )
}

#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

mod catalog;
mod event;
mod inspector;
mod learning;
// Only a browser shows it. Elsewhere it is compiled for its tests.
#[cfg_attr(not(all(target_arch = "wasm32", target_os = "unknown")), allow(dead_code))]
mod panel;
mod problems;
mod recorder;
mod sentence;
mod server;
mod subject;
mod text;

// The core's random tests, with the inspector on and its panel drawn between their steps.
#[cfg(test)]
#[macro_use]
mod support;
#[cfg(test)]
#[path = "../../core/tests/suite/mixed/mod.rs"]
mod mixed;
#[cfg(test)]
#[path = "../../core/tests/suite/simulation/mod.rs"]
mod simulation;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use event::{Event, EventKind, Reason};
pub use inspector::Inspector;
pub use problems::{Problem, ProblemKind};
#[cfg(test)]
use support::look_at;

/// Turns the inspector on, and gives its [`Inspector`].
///
/// With no argument it draws the panel, for the scope of the page's first provider. Put it before that provider, as
/// the first line of the root component. Outside a browser it then does nothing.
///
/// With a `&Scope` it records that scope, and draws nothing. That is for a test, or a server's request.
///
/// ```
/// use scopeloom::{Atom, Scope};
///
/// static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");
///
/// let scope = Scope::new();
/// let inspector = scopeloom_inspector::inspect!(&scope);
/// scope.set(&COUNT, 1);
/// assert_eq!(inspector.timeline()[0].subject(), "count");
/// ```
///
/// It is a macro since a `static` does not know its own name. As it is compiled, it reads the source of the calling
/// package and of its path dependencies. A definition from elsewhere goes by its hydration key, or by its place.
///
/// In a build with no debug assertions it does nothing, unless the feature `in-release` is on.
#[macro_export]
macro_rules! inspect {
    () => {
        $crate::__private::inspect_page($crate::__catalog!())
    };
    ($scope:expr $(,)?) => {
        $crate::__private::inspect_scope($scope, $crate::__catalog!())
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __catalog {
    () => {
        || {
            use $crate::__private as __scopeloom_inspector;
            static CATALOG: ::std::sync::OnceLock<$crate::__private::Catalog> =
                ::std::sync::OnceLock::new();
            CATALOG.get_or_init(|| $crate::__private::catalog!())
        }
    };
}

#[doc(hidden)]
pub mod __private {
    pub use scopeloom_inspector_macros::catalog;

    pub use crate::{
        __learn as learn,
        catalog::Catalog,
        inspector::{inspect_page, inspect_scope},
    };

    pub mod learning {
        pub use crate::learning::{
            ByDebug as _, ByDefault as _, ByJson as _, ByKind as _, BySource as _, ByText as _,
            Otherwise as _,
        };
    }

    pub use crate::learning::Type;
}

/// A panic leaves what is behind these valid.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

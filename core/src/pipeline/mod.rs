//! Middleware: the stages that a write passes through, and the two that are built in.

mod chain;
mod start;
mod step;
mod target;
mod timeline;
mod trace;
mod undo;

use std::any::Any;

pub use chain::Pipeline;
pub(crate) use chain::{Assemble, Chain, find_middleware};
#[cfg(feature = "persist")]
pub(crate) use chain::{Crossing, FirstUseAfterLogout, OtherUser, WantPageKey, Writing, Written};
pub use target::Target;
#[cfg(feature = "persist")]
pub(crate) use target::{AnyTarget, WhichUser};
pub use trace::{Trace, action_name};
pub use undo::{History, Undo};

use crate::{MaybeSendSync, definitions::Origin};

/// One stage of a [`Pipeline`], over state `T` and input `A`. For an atom, the input is the new
/// value; for a store, the action. See [the module](crate::middleware) for an example.
pub trait Middleware<T: 'static, A = T>: MaybeSendSync + 'static {
    /// Called once, when a scope first uses the state.
    fn attach(&self, _target: &Target<T>) {}

    /// Passes an input on, changed or not, or refuses it with `None`.
    fn before(&self, _current: &T, input: A) -> Option<A> {
        Some(input)
    }

    /// Called after the state has changed.
    fn after(&self, _target: &Target<T>, _origin: Origin) {}

    /// Whether `before` needs to be called. To show it the result of an atom's `update`, the value
    /// has to be cloned first; return `false` to keep updates and lenses in place.
    fn intercepts(&self) -> bool {
        true
    }

    /// How `Persist` answers a question that comes before `attach`. Its type is private.
    #[doc(hidden)]
    fn __before_attach(&self, _question: &mut dyn Any) {}
}

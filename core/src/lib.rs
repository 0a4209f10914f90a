#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

// Each of these imports only from those after it, and `cargo xtask test lint` checks that.
pub mod adapter;

pub mod middleware;

#[cfg(feature = "persist")]
pub mod storage;

mod logout;

pub mod data;

#[cfg(feature = "persist")]
mod persistence;

mod loading;

pub mod lenses;

mod stores;

mod pipeline;

mod hydration;

mod definitions;

mod reactive;

// Only an inspector reads what this is told.
#[cfg_attr(not(feature = "probes"), allow(dead_code, unused_imports))]
mod probe;

mod unordered;

mod error;

mod platform;

pub mod limits;

pub use data::async_atoms::{AsyncAtom, AsyncFamily};
pub use definitions::{Derived, DerivedFamily, Member, Scoped, WritableDerived};
pub use error::{Error, ErrorKind};
pub use hydration::Snapshot;
pub use lenses::{Fields, Keyed, KeyedCollection, Lens, OptionalLens, Removed};
pub use loading::{AsyncState, AsyncValue, IN_TRANSITION, LoadError, Transition};
#[cfg(feature = "persist")]
pub use persistence::CurrentUser;
pub use platform::{BoxFuture, Job, MaybeSend, MaybeSendSync};
#[cfg(feature = "stream")]
pub use reactive::ValueStream;
pub use reactive::{
    Computed, Effect, EffectGroup, External, Notifier, ReadSignal, RequestAddress, RequestCookies,
    RequestGuard, Scope, Settable, Setter, Signal, Source, Subscribable, Subscription, Tracker,
    Value, WeakScope, WeakSource, WritableComputed,
};
#[cfg(feature = "derive")]
pub use scopeloom_derive::Fields;
use scopeloom_graph as graph;
pub use stores::{Atom, AtomFamily, Reducer, Store};

/// What a state crate needs most. Each adapter's prelude has all of it, so it leaves out the names
/// that a framework uses, such as `Signal` and `Effect`.
pub mod prelude {
    pub use crate::{
        AsyncAtom, AsyncFamily, AsyncState, Atom, AtomFamily, Derived, DerivedFamily, Fields,
        LoadError, Reducer, Scope, Scoped, Subscribable, WritableDerived, data::Mutation, lens,
    };
}

//! Async values: one state machine, compiled once for all types, and the tasks that run it.
//!
//! # The rules
//!
//! A *slot* is all that is known for one set of inputs. A value is *looked at* when it is read or awaited. A
//! *preview* is a transition trying out its writes, and in a *rewind* state is as the server had it, so that
//! a part of the page can hydrate.
//!
//! 1. **Order.** Loads, writes and invalidations count in the order in which they happen here. Data from
//!    elsewhere goes by when its load began: against other such data by the sender's clock, and against
//!    local events by that time clamped to its arrival.
//! 2. **Offers.** The page, a snapshot and storage each make an offer, which is taken if it is for these
//!    inputs and later than the data and the last write. A load that a write or an invalidation overtakes
//!    is dropped. After two drops in a row the next lands, stays invalid, and is refetched. An error keeps
//!    the data, unless the app says that it drops it.
//! 3. **Inputs** are the same, different, or undecided while an awaited parent loads. Different ones start
//!    a new slot, and undecided ones keep everything. The data of the last inputs shows only until the
//!    first load for the new ones ends.
//! 4. **Fresh** data is valid, has no error, and is younger than `stale_after`. A patch or one more page
//!    makes it no fresher.
//! 5. **Layers** lie over the data, oldest first. A confirmed one is a write and an invalidation, and is
//!    folded in once none before it is pending. An answer yields to that of a run that was sent later.
//! 6. **Previews and rewinds** really write atoms. What a transition's writes lead to goes in a second
//!    slot, which its commit swaps in. In a rewind other inputs are ignored, and the page's result shows.
//! 7. **Another user** clears every slot, but those that say who the user is. A guest's sign-in invalidates.
//! 8. **A load starts** only when the value is looked at, and only for a [`Cause`]. A reader looks after
//!    each change, and so does a value that is not cached.
//!
//! Each file imports only from those before it. A step's commands lead to further events, so `Record`'s
//! methods in the later files do call each other.
//!
//! | file | job |
//! |---|---|
//! | `state`, `erased` | an async value's states, with their types and without |
//! | `by_serial`, `waiters`, `task`, `tasks` | futures, and who runs or awaits them |
//! | `query`, `step` | the machine's state and events, and the one pure function that changes it |
//! | `record` | what a scope, a definition and a value keep around that |
//! | `user_change` | waiting for a sign-in or a logout, and telling of the failures that may end a session |
//! | `probing` | what an inspector is told, and the state that it can hold a value in |
//! | `fetch`, `inputs` | one load; what a loader has read, and whether that has changed |
//! | `driver`, `page`, `writing`, `waiting`, `registry`, `preview` | turning what happens into events, and obeying the commands |
//! | `value`, `status`, `transition`, `from_stream` | the public types |

// Some of it serves only storage, and following the user.
#![cfg_attr(not(feature = "persist"), allow(dead_code, unused_imports))]

mod by_serial;
mod driver;
mod erased;
mod fetch;
#[cfg(feature = "stream")]
mod from_stream;
mod inputs;
mod page;
mod parts;
mod preview;
mod probing;
mod query;
mod record;
mod registry;
mod state;
mod status;
mod step;
mod task;
mod tasks;
mod transition;
mod user_change;
mod value;
mod waiters;
mod waiting;
mod writing;

pub(crate) use driver::Seed;
pub(crate) use erased::{Erased, Outcome, ResultCodec, Types, USER_CHANGES, erase};
pub(crate) use fetch::{abandon_load, outside_loaders};
pub(crate) use inputs::{Leaf, is_trigger};
pub(crate) use page::age_key;
pub(crate) use query::{
    Age, AnyChange, Cause, Commands, End, Ending, Event, Layer, Offer, Phase, Policy, Provenance,
    Verdict,
};
#[cfg(feature = "probes")]
pub(crate) use record::Held;
pub(crate) use record::{
    Attempt, Cache, Change, Definition, Loader, Loads, RawValue, Record, Shared, Targets, Work,
};
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) use registry::LOADS;
pub(crate) use registry::{Cleared, SignedIn};
pub use state::{AsyncState, LoadError};
pub use status::LoadStatus;
pub(crate) use task::{Task, TaskKind};
pub use transition::{IN_TRANSITION, Transition};
#[cfg(feature = "storage-registry")]
pub(crate) use user_change::in_change;
pub(crate) use user_change::{Resumed, is_in_change};
pub use value::AsyncValue;
pub(crate) use value::Invariant;
pub(crate) use waiters::{Ticket, Waiters};
pub(crate) use waiting::Wait;

//! All that an inspector is told. Nodes go by their ids.

#![allow(missing_docs)]

use std::{any::Any, fmt::Display, panic::Location, sync::Arc};

use crate::{Error, platform::shareable};

/// Why a load starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    First,
    Inputs,
    /// Another user's data has been cleared.
    User,
    Refresh,
    Invalidation,
    /// A patch has overtaken the last load.
    Write,
    /// Stale data has got a reader.
    Reader,
    Prefetch,
    Focus,
    Reconnection,
    Poll,
    Retry,
    /// One more page of a list.
    Page,
    /// It had failed, and is awaited.
    Awaited,
    /// It had failed, and a load that awaits it is being retried. It gets one try for each of those.
    AwaitedByRetry,
    /// It had taken a parent's error, and the parent has failed anew.
    ParentFailed,
}

/// Where a value has come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Provenance {
    Default,
    /// The scope that this one was forked from.
    Parent,
    Page,
    Snapshot,
    Storage,
    Remote,
    Write,
    Replay,
    Reset,
    Load,
}

/// Takes a member out of its family. It does not keep the member alive.
pub type Remove = Arc<shareable!(Fn())>;

pub enum Happening<'a> {
    /// The next node that is made at `origin` is a family's member.
    Member {
        origin: &'static Location<'static>,
        key: &'a dyn Any,
        remove: Option<Remove>,
    },
    /// The next node that is made at `origin` is an async value with these tags.
    Tagged {
        origin: &'static Location<'static>,
        tags: &'a [String],
    },
    /// Follows the making of an atom's node, or an async value's.
    Described {
        node: usize,
        key: Option<&'a str>,
        type_name: &'static str,
        from: Provenance,
    },
    /// An atom is written, unless the value is the same.
    Write {
        node: usize,
        from: Provenance,
    },
    /// Atoms are given the server's values, or the visitor's back.
    Hydration,
    /// The page has this text under a hydration key.
    Received {
        key: &'a str,
        text: &'a str,
    },
    Load {
        node: usize,
        step: LoadStep,
    },
    /// The values with a tag are invalidated, or with `None` all.
    InvalidatesTag(Option<&'a str>),
    /// All members of the family defined at this place are invalidated.
    InvalidatesFamily(&'static Location<'static>),
    /// A member takes the invalidation that this node has told its family of.
    CatchesUp(usize),
    /// The server has announced a change.
    Announced,
    Run {
        id: usize,
        origin: &'static Location<'static>,
        input: &'a dyn Any,
        queue: Option<&'a str>,
    },
    RunIsSent(usize),
    RunEnds {
        id: usize,
        end: RunEnd,
        result: Option<&'a dyn Any>,
    },
    /// A guest has signed in, and all is invalidated.
    SignedIn,
    /// All is cleared, for a logout or another user.
    UserLeaves,
    Report {
        error: &'a Error,
        fix: Option<&'static str>,
    },
    /// A problem that has no scope to be reported to.
    Logged(&'a dyn Display),
}

/// What has just happened to an async value.
pub enum LoadStep {
    /// With what its loader has read, and the values among those that it has to wait for.
    Began {
        cause: Cause,
        inputs: Vec<usize>,
        awaited: Vec<usize>,
    },
    Loaded,
    Failed,
    Invalidated,
    /// It is to load when it is next looked at.
    Due(Cause),
    Took(Provenance),
    Written,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RunEnd {
    Succeeded,
    Failed,
    /// The server may or may not have made the change.
    Unknown,
    /// It is gone, whether or not it has had an answer.
    Dropped,
}

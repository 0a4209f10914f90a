//! One thing that has happened, and its chain of causes.

use std::{fmt, panic::Location, sync::Arc};

use scopeloom::adapter::__private::probe::{Cause, Provenance, RunEnd};

use crate::{subject::Subject, text::Place};

/// A chain that gets so long is cut to half, since one that goes round, as a poll's does, never ends.
const LONGEST_CHAIN: usize = 24;

/// One entry of [the timeline](crate::Inspector::timeline). It displays as a sentence with its causes, such as
/// "`ISSUE(7)` loaded because `CLOSE` succeeded and invalidated `issues`; run at `row.rs:41`".
///
/// The wording may change between releases. What its methods give does not.
#[derive(Clone)]
pub struct Event(pub(crate) Arc<Facts>);

#[derive(Clone)]
pub(crate) struct Facts {
    /// Later events have higher ones.
    pub(crate) number: u64,
    /// In milliseconds since the inspector began.
    pub(crate) at: u64,
    pub(crate) what: What,
    pub(crate) subject: Option<Arc<Subject>>,
    pub(crate) place: Option<Place>,
    pub(crate) cause: Option<Event>,
}

#[derive(Clone)]
pub(crate) enum What {
    Write(Provenance),
    /// With the value of the app's that it has read, if the change came by one.
    Rerun(Option<Arc<Subject>>),
    Load(Cause),
    Loaded,
    LoadFailed,
    /// Its subject, or else this tag, or else all.
    Invalidation(Option<Arc<str>>),
    Run,
    RunEnd(RunEnd),
    Announcement,
    SignIn,
    UserLeft,
    Button,
}

/// What sort of thing an [`Event`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EventKind {
    /// A value was written, or was given one from the server, storage or another tab.
    Write,
    /// A derived value or an effect ran again, or a subscriber or a component was told of a change.
    Rerun,
    /// A load began. [`Event::reason`] says why.
    Load,
    /// A load ended with data.
    Loaded,
    /// A load ended with an error.
    LoadFailed,
    /// A value, a family, a tag or all was invalidated.
    Invalidation,
    /// A mutation was run.
    Mutation,
    /// Its run succeeded.
    MutationSucceeded,
    /// Its run failed, or may have.
    MutationFailed,
    /// The server announced a change.
    Announcement,
    /// A user signed in or left.
    UserChange,
    /// A button of the panel was pressed.
    Button,
}

/// Why a load began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// It was used for the first time.
    First,
    /// Something that its loader reads changed.
    Input,
    /// It was invalidated, by itself or by a tag.
    Invalidation,
    /// `refresh` was called.
    Refresh,
    /// It was stale, and got a reader.
    Stale,
    /// It was stale, and `prefetch` was called.
    Prefetch,
    /// It was stale, and the page was shown again.
    Focus,
    /// It was stale, and the network came back.
    Reconnection,
    /// Its interval passed.
    Poll,
    /// It had failed.
    Retry,
    /// One more page was asked for.
    Page,
    /// It was cleared, as for another user.
    Cleared,
    /// A write overtook its last load.
    Write,
}

impl Event {
    pub(crate) fn new(mut facts: Facts) -> Self {
        let is_long = |cause: &Self| cause.chain().count() >= LONGEST_CHAIN;
        facts.cause =
            facts.cause.map(|it| if is_long(&it) { it.first(LONGEST_CHAIN / 2) } else { it });
        Self(Arc::new(facts))
    }

    fn first(&self, count: usize) -> Self {
        let cause = self.cause().filter(|_| count > 1).map(|cause| cause.first(count - 1));
        Self(Arc::new(Facts { cause, ..Facts::clone(&self.0) }))
    }

    /// Itself, and then its causes.
    pub(crate) fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |event| event.cause())
    }

    /// What sort of thing it is.
    pub fn kind(&self) -> EventKind {
        match self.0.what {
            What::Write(_) => EventKind::Write,
            What::Rerun(_) => EventKind::Rerun,
            What::Load(_) => EventKind::Load,
            What::Loaded => EventKind::Loaded,
            What::LoadFailed => EventKind::LoadFailed,
            What::Invalidation(_) => EventKind::Invalidation,
            What::Run => EventKind::Mutation,
            What::RunEnd(RunEnd::Succeeded) => EventKind::MutationSucceeded,
            What::RunEnd(_) => EventKind::MutationFailed,
            What::Announcement => EventKind::Announcement,
            What::SignIn | What::UserLeft => EventKind::UserChange,
            What::Button => EventKind::Button,
        }
    }

    /// The name of what it is about: `COUNT`, `ISSUE(7)`, a tag, or words such as `the effect at row.rs:41`.
    /// It is empty for what concerns the whole scope.
    pub fn subject(&self) -> &str {
        match (&self.0.subject, &self.0.what) {
            (Some(subject), _) => &subject.name,
            (None, What::Invalidation(Some(tag))) => tag,
            (None, _) => "",
        }
    }

    /// For the beginning of a load: why.
    pub fn reason(&self) -> Option<Reason> {
        let What::Load(cause) = self.0.what else { return None };
        Some(match cause {
            Cause::First => Reason::First,
            Cause::Inputs | Cause::ParentFailed => Reason::Input,
            Cause::User => Reason::Cleared,
            Cause::Refresh => Reason::Refresh,
            Cause::Invalidation => Reason::Invalidation,
            Cause::Write => Reason::Write,
            Cause::Reader => Reason::Stale,
            Cause::Prefetch => Reason::Prefetch,
            Cause::Focus => Reason::Focus,
            Cause::Reconnection => Reason::Reconnection,
            Cause::Poll => Reason::Poll,
            Cause::Retry | Cause::Awaited | Cause::AwaitedByRetry => Reason::Retry,
            Cause::Page => Reason::Page,
        })
    }

    /// The line of the app that did it, if one did. For a rerun, it is the line that read the changed input.
    pub fn place(&self) -> Option<&'static Location<'static>> {
        self.0.place
    }

    /// What led to it. A chain keeps its latest twelve causes at least.
    pub fn cause(&self) -> Option<&Self> {
        self.0.cause.as_ref()
    }
}

impl fmt::Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

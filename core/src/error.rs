//! The one error type.

use std::{
    any::Any,
    fmt,
    panic::{AssertUnwindSafe, Location},
    sync::Arc,
};

use crate::{
    MaybeSendSync,
    platform::{Portable, shareable},
};

/// Something that went wrong, in words that name the cause.
///
/// ```
/// use scopeloom::{ErrorKind, Snapshot};
///
/// let error = Snapshot::from_json("[]").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Decode);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    key: Option<String>,
    message: String,
    lost: Option<LostValue>,
    place: Place,
}

/// That of the definition which an error is about. It takes no part in comparisons.
#[derive(Clone, Debug)]
struct Place(Option<&'static Location<'static>>);

impl PartialEq for Place {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Place {}

/// It takes no part in comparisons, and is not printed: it may be a visitor's data.
#[derive(Clone)]
struct LostValue(Arc<AssertUnwindSafe<Portable<Box<shareable!(Any)>>>>);

impl PartialEq for LostValue {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for LostValue {}

impl fmt::Debug for LostValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The scope has been disposed.
    Disposed,
    /// JSON cannot hold a value, or would alter it.
    Encode,
    /// Text is damaged, or holds a value of another shape.
    Decode,
    /// Text was written by a newer release of the app or of Scopeloom.
    NewerVersion,
    /// Text or a value is beyond one of the [`limits`](crate::limits).
    Limit,
    /// Two definitions have the same key.
    DuplicateKey,
    /// A scope was handed to a second server render.
    ScopeReused,
    /// A warning: the server rendered one key with two different values.
    RenderedTwice,
    /// Storage is full, disabled or failing.
    Storage,
    /// One write replaced another that it had not seen. [`Error::lost_value`] has what was replaced.
    Conflict,
    /// A warning: pages come from a cache that visitors share, and hold state of the request that
    /// they were rendered for.
    SharedCache,
    /// A storage lacks an optional method.
    Unsupported,
    /// A connection for live updates cannot be made.
    Connection,
    /// The browser has refused an address for its address bar, or a parameter in one is damaged.
    Address,
    /// A warning, in a debug build: the server rendered an atom that was set for the request, and has
    /// no key by which the browser could get that value.
    NotHydrated,
    /// A warning, in a debug build: a value loads again and again, though nothing has changed.
    LoadLoop,
    /// The app's code has panicked in a storage, a migration or a logout.
    Panic,
}

impl Error {
    /// Makes an error, for storage and middleware of your own.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, key: None, message: message.into(), lost: None, place: Place(None) }
    }

    /// Names the hydration or storage key that the error is about.
    #[must_use]
    pub fn with_key(mut self, key: &str) -> Self {
        self.key = Some(key.to_owned());
        self
    }

    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The hydration or storage key that the error is about, if any.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// Where the definition that the error is about stands in the source, if it is about one.
    pub fn defined_at(&self) -> Option<&'static Location<'static>> {
        self.place.0
    }

    pub(crate) fn of_definition(mut self, origin: &'static Location<'static>) -> Self {
        self.place = Place(Some(origin));
        self
    }

    /// For a [conflict](ErrorKind::Conflict) over a `T`: the value that lost, to merge or put back.
    pub fn lost_value<T: 'static>(&self) -> Option<&T> {
        let LostValue(value) = self.lost.as_ref()?;
        value.0.0.downcast_ref()
    }

    pub(crate) fn with_lost_value(mut self, value: impl Any + MaybeSendSync) -> Self {
        self.lost = Some(LostValue(Arc::new(AssertUnwindSafe(Portable(Box::new(value))))));
        self
    }

    #[cold]
    pub(crate) fn disposed() -> Self {
        Self::new(ErrorKind::Disposed, "the scope has been disposed")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(key) = &self.key {
            write!(f, "key `{key}`: ")?;
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

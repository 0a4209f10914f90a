//! The one error type.

use std::fmt;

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
}

impl Error {
    /// Makes an error, for storage and middleware of your own.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, key: None, message: message.into() }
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

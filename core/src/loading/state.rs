//! What an async value can be.

use std::fmt;

/// Where an [`AsyncValue`](crate::AsyncValue) stands.
///
/// ```
/// use scopeloom::AsyncState;
///
/// let reloading = AsyncState::<u32, ()>::Pending(Some(7));
/// assert!(reloading.is_pending());
/// assert_eq!(reloading.value(), Some(&7));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AsyncState<T, E> {
    /// A load is under way. It holds the last value that loaded, if there was one.
    Pending(Option<T>),
    /// The newest load gave a value.
    Ready(T),
    /// The newest load failed.
    Failed(E),
}

impl<T, E> AsyncState<T, E> {
    /// The value, or while reloading the last one.
    pub fn value(&self) -> Option<&T> {
        match self {
            Self::Ready(value) | Self::Pending(Some(value)) => Some(value),
            _ => None,
        }
    }

    /// The error, if the newest load failed.
    pub fn error(&self) -> Option<&E> {
        match self {
            Self::Failed(error) => Some(error),
            _ => None,
        }
    }

    /// Whether a load is under way.
    pub fn is_pending(&self) -> bool {
        matches!(self, Self::Pending(_))
    }
}

/// Why there is no value to show.
///
/// ```
/// assert_eq!(scopeloom::LoadError::Failed("offline").to_string(), "offline");
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadError<E> {
    /// The loader's own error.
    Failed(E),
    /// The load will never end: its request is over, its scope was disposed, or it panicked.
    Cancelled,
}

impl<E: fmt::Display> fmt::Display for LoadError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(error) => error.fmt(f),
            Self::Cancelled => f.write_str("the load was cancelled"),
        }
    }
}

impl<E: fmt::Debug + fmt::Display> std::error::Error for LoadError<E> {}

//! The types that the real browser's interface shares with its stand-ins.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Area {
    Local,
    Session,
}

/// What a logout does to a storage, in one step.
pub(crate) struct Sweep {
    /// What to save under the mark's key.
    pub(crate) mark: String,
    pub(crate) removes: Box<Removes<'static>>,
}

/// Is given a key and its text.
pub(crate) type Removes<'a> = dyn Fn(&str, &str) -> bool + 'a;

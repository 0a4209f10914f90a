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

/// What happens to an event stream.
#[cfg_attr(not(any(target_arch = "wasm32", test)), allow(dead_code))]
pub(crate) enum StreamEvent {
    /// `id` is the last that the stream has had, or empty.
    Message { data: String, id: String },
    /// The connection has ended, or could not be made.
    Ended,
    /// The response was no event stream.
    Refused,
}

/// The head of a response.
pub(crate) struct Answer {
    pub(crate) status: u16,
    pub(crate) content_type: String,
}

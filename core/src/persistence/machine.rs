//! The state machine of one stored value. It does no work itself: see `record`.
//!
//! ```text
//! Waiting --Load--> Loading --Loaded--> Saved --Changed--> Unsaved --Save--> Saving --Done--> Saved
//!                      |                  |                    ^                 |
//!                   Refused             Load --> Loading       +----- Failed ----+
//!                      v
//!                   Stopped --Changed(Overwrite or Remove)--> Unsaved
//! ```
//!
//! Nothing is saved before the load has ended, or over text that was refused. Exactly one task works on
//! a record while it is `Loading` or `Saving`: the one whose event led there. `Closed` is for good.

/// Why the storage has to be written. When two meet, the later in this list counts, but for `then`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    /// The value is the stored one in a newer form. It gives way to whatever is stored meanwhile.
    Upgrade,
    /// It replaces only text that can be read, and reports text that this record has not seen.
    Write,
    /// It does not look at what is there.
    Overwrite,
    Remove,
}

impl Change {
    fn then(self, next: Self) -> Self {
        match (self, next) {
            (Self::Remove, Self::Write | Self::Overwrite) => Self::Overwrite,
            _ => self.max(next),
        }
    }

    fn after(self, earlier: Option<Self>) -> Self {
        earlier.map_or(self, |earlier| earlier.then(self))
    }

    pub(super) fn is_forced(self) -> bool {
        self >= Self::Overwrite
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    /// The load has not begun, since the page is hydrating.
    Waiting(Option<Change>),
    Loading(Option<Change>),
    Saved,
    /// A change waits for its debounce, or for another try.
    Unsaved(Change),
    Saving {
        change: Change,
        next: Option<Change>,
    },
    /// What is stored is unknown, damaged or newer, and is left whole.
    Stopped {
        changed: bool,
    },
    /// A logout has removed the value.
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    Load,
    /// With the change that the stored text itself calls for.
    Loaded(Option<Change>),
    Changed(Change),
    Save,
    Done,
    Failed,
    /// An upgrade has found other text than the one that it was for.
    Overtaken,
    Refused,
    Close,
}

impl State {
    pub(super) fn on(self, event: Event) -> Self {
        use Event::*;
        use State::*;

        let save = |change: Option<Change>| change.map(|change| Saving { change, next: None });
        let save_if_forced = |change: Option<Change>| save(change.filter(|c| c.is_forced()));
        match (self, event) {
            (Closed, _) | (_, Close) => Closed,

            (Waiting(early), Load) => Loading(early),
            (Saved | Stopped { changed: false }, Load) => Loading(None),
            (Loading(early), Loaded(needed)) => save(early.max(needed)).unwrap_or(Saved),

            (Waiting(early), Changed(change)) => Waiting(Some(change.after(early))),
            (Loading(early), Changed(change)) => Loading(Some(change.after(early))),
            (Saved, Changed(change)) => Unsaved(change),
            (Unsaved(earlier), Changed(change)) => Unsaved(earlier.then(change)),
            (Saving { change, next }, Changed(new)) => {
                Saving { change, next: Some(new.after(next)) }
            }
            (Stopped { .. }, Changed(change)) if change.is_forced() => Unsaved(change),
            (Stopped { .. }, Changed(_)) => Stopped { changed: true },

            (Unsaved(change), Save) => Saving { change, next: None },
            (Saving { next, .. }, Done) => save(next).unwrap_or(Saved),
            (Saving { change, next }, Failed) => {
                Unsaved(next.map_or(change, |next| change.then(next)))
            }
            (Saving { next, .. }, Overtaken) => save(next).unwrap_or(Loading(None)),

            (Loading(early), Refused) => {
                save_if_forced(early).unwrap_or(Stopped { changed: early.is_some() })
            }
            (Saving { next, .. }, Refused) => {
                save_if_forced(next).unwrap_or(Stopped { changed: true })
            }
            (Unsaved(change), Refused) if !change.is_forced() => Stopped { changed: true },

            (state, _) => state,
        }
    }

    /// Whether `event`, which has led here, leaves a write unsaved. `None` if that is yet to be seen.
    pub(super) fn has_failed(self, event: Event) -> Option<bool> {
        match (self, event) {
            (Self::Saved | Self::Closed, _) => Some(false),
            (Self::Stopped { changed }, _) => Some(changed),
            (Self::Unsaved(change), Event::Failed) => Some(change != Change::Upgrade),
            _ => None,
        }
    }

    /// Whether a task is working on the record.
    pub(super) fn is_busy(self) -> bool {
        matches!(self, Self::Loading(_) | Self::Saving { .. })
    }

    /// Whether a write now comes before the stored value.
    pub(super) fn is_early(self) -> bool {
        matches!(self, Self::Waiting(_) | Self::Loading(_))
    }

    /// Whether there is work left that needs the atom's value.
    pub(super) fn needs_value(self) -> bool {
        self.is_busy() || matches!(self, Self::Unsaved(_) | Self::Waiting(Some(_)))
    }
}

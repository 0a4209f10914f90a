//! Values that say what they are, and the events by which the oracles judge.

use std::{cell::RefCell, collections::BTreeSet, fmt};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::app::Change;

pub const GUEST: u8 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// Not cached.
    Plain,
    /// Not cached, and with no hydrate key.
    Unkeyed,
    /// An `AsyncAtom` that reads only the cookie. An error drops its data.
    Inbox,
    /// Has a tag and a time limit.
    Post,
    /// Stored.
    Note,
    /// Stored, has a tag, and reads only the cookie.
    Draft,
    /// Polls.
    Ticker,
    /// Awaits the ticker: key 0 by `ready`, and key 1 by `try_ready`.
    Child,
    /// Awaits the unkeyed value.
    Ward,
    /// Batched. One unread member is kept.
    Author,
    /// Paged. Each change adds an item at its head.
    Feed,
}

use Kind::*;

impl Kind {
    pub const ALL: [Self; 11] =
        [Plain, Unkeyed, Inbox, Post, Note, Draft, Ticker, Child, Ward, Author, Feed];

    pub fn ids(self) -> impl Iterator<Item = Id> {
        let count = if matches!(self, Unkeyed | Inbox | Ticker | Ward | Feed) { 1 } else { 2 };
        (0..count).map(move |key| Id(self, key))
    }

    pub fn reads_language(self) -> bool {
        !matches!(self, Inbox | Draft | Author)
    }

    pub fn has_tag(self) -> bool {
        matches!(self, Inbox | Post | Draft | Feed)
    }

    pub fn is_stored(self) -> bool {
        matches!(self, Note | Draft)
    }

    pub fn parent(self) -> Option<Id> {
        match self {
            Child => Some(Id(Ticker, 0)),
            Ward => Some(Id(Unkeyed, 0)),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(pub Kind, pub u8);

impl Id {
    pub fn all() -> impl Iterator<Item = Self> {
        Kind::ALL.into_iter().flat_map(Kind::ids)
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        Self::all().filter(move |id| id.0.parent() == Some(self))
    }

    pub fn tag(self) -> String {
        format!("{:?}{}", self.0, self.1)
    }
}

#[derive(Clone, PartialEq)]
pub struct Facts {
    pub id: Id,
    /// Whose cookie the request had.
    pub user: u8,
    pub language: u8,
    /// How many changes the server had made.
    pub version: u32,
    /// For a child, its parent's version. For a page, its first item.
    pub basis: u32,
    /// When the server read it. Always 0 for the ticker, whose results can so be equal.
    pub read_at: u64,
    /// Whether a request scope loaded it.
    pub is_rendered: bool,
    /// The last local write.
    pub mark: u32,
    /// The server's changes, and those of layers.
    pub changes: BTreeSet<u32>,
}

impl Facts {
    /// Numbers in parentheses, which no layer of JSON escapes.
    fn encode(&self) -> String {
        let Self { id, user, language, version, basis, read_at, is_rendered, mark, .. } = *self;
        let (kind, key, is_rendered) = (id.0 as u8, id.1, u8::from(is_rendered));
        let changes: String = self.changes.iter().map(|change| format!(" {change}")).collect();
        format!(
            "({kind} {key} {user} {language} {version} {basis} {read_at} {is_rendered} {mark}{changes})"
        )
    }

    /// All that a page or a stored text has.
    pub fn all_in(text: &str) -> impl Iterator<Item = Self> {
        text.split('(').skip(1).map(|rest| {
            let numbers = rest.split_once(')').unwrap().0.split(' ');
            let all: Vec<u32> = numbers.map(|number| number.parse().unwrap()).collect();
            Self {
                id: Id(Kind::ALL[all[0] as usize], all[1] as u8),
                user: all[2] as u8,
                language: all[3] as u8,
                version: all[4],
                basis: all[5],
                read_at: all[6].into(),
                is_rendered: all[7] == 1,
                mark: all[8],
                changes: all[9..].iter().copied().collect(),
            }
        })
    }
}

impl fmt::Debug for Facts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, user, language, version, basis, read_at, mark, changes, .. } = self;
        let how = if self.is_rendered { "rendered" } else { "read" };
        write!(f, "<{}: user {user}, language {language}, v{version} {changes:?}, ", id.tag())?;
        write!(f, "basis {basis}, mark {mark}, {how} at {read_at}>")
    }
}

thread_local! {
    static ALIVE: RefCell<[usize; Kind::ALL.len()]> = RefCell::default();
}

/// A loaded value. Its copies are counted.
#[derive(Debug, PartialEq)]
pub struct Doc {
    pub facts: Facts,
}

impl Doc {
    pub fn new(facts: Facts) -> Self {
        ALIVE.with_borrow_mut(|alive| alive[facts.id.0 as usize] += 1);
        Self { facts }
    }

    pub fn alive() -> [usize; Kind::ALL.len()] {
        ALIVE.with_borrow(|alive| *alive)
    }
}

impl Clone for Doc {
    fn clone(&self) -> Self {
        Self::new(self.facts.clone())
    }
}

impl Drop for Doc {
    fn drop(&mut self) {
        ALIVE.with_borrow_mut(|alive| alive[self.facts.id.0 as usize] -= 1);
    }
}

impl Serialize for Doc {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.facts.encode().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Doc {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::new(Facts::all_in(&String::deserialize(deserializer)?).next().unwrap()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Pending,
    Ready,
    Failed,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sighting {
    pub phase: Phase,
    pub docs: Vec<Facts>,
    /// The input at that moment.
    pub language: u8,
    pub is_loading: bool,
    pub has_error: bool,
}

/// What happens in one tab.
#[derive(Clone, Debug)]
pub enum Event {
    Asked(Id),
    Answered(Facts),
    /// An error, a panic or a time limit.
    LoadFailed(Id),
    Dropped(Id),
    /// The server has said who the user is.
    Identified,
    Language(u8),
    Shown(Id, Sighting),
    /// A wait has ended with a value.
    Awaited(Vec<Facts>),
    Sent(u32),
    Succeeded {
        change: Change,
        answer: Facts,
        wrote: bool,
    },
    Failed {
        change: Change,
        is_refused: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Invariant {
    RightData = 1,
    NeverBack,
    Converges,
    EveryRequestHasACause,
    MemoryIsGivenBack,
}

/// Ends the script unless `$holds`.
macro_rules! require {
    ($invariant:ident, $holds:expr, $($message:tt)*) => {
        if !$holds {
            let invariant = $crate::simulation::facts::Invariant::$invariant;
            let text = format!("{} {invariant:?}: {}", invariant as u8, format!($($message)*));
            std::panic::resume_unwind(Box::new(text));
        }
    };
}

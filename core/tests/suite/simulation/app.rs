//! The definitions under test.

use std::{sync::Arc, time::Duration};

use scopeloom::{
    AsyncAtom, AsyncFamily, AsyncState, AsyncValue, Atom, BoxFuture, Scope, Value,
    data::{Layer, Mutation, Pages, SavedData},
    middleware::Persist,
};

use super::{
    facts::{Doc, Event, Facts, GUEST, Id, Kind, Phase, Sighting},
    server::Link,
};

pub const KEEP_FOR: u64 = 30_000;
pub const TIME_LIMIT: u64 = 2000;
pub const POLL_EVERY: u64 = 2000;
pub const RETRIES: u32 = 2;
pub const MAX_PAGES: usize = 2;
const HOUR: u64 = 3_600_000;

pub const fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

impl Kind {
    /// `None` for a kind that is not cached.
    pub const fn stale_after(self) -> Option<u64> {
        match self {
            Self::Plain | Self::Unkeyed => None,
            Self::Ticker => Some(0),
            Self::Post | Self::Feed => Some(10_000),
            _ => Some(HOUR),
        }
    }
}

pub static LANGUAGE: Atom<u8> = Atom::new(|| 0).hydrate("language");
pub static USER: Atom<u8> = Atom::new(|| GUEST).hydrate("user");
pub static ACCOUNT: AsyncAtom<u8, ()> =
    AsyncAtom::load(|scope| link(scope).account()).hydrate("me");

/// Reading it makes the storage known to the scope, which can then clear it.
pub static THEME: Atom<u8> = Atom::new(|| 0).middleware(|pipeline| {
    pipeline.add(Persist::new("theme", link(pipeline.scope())));
});

fn link(scope: &Scope) -> Link {
    scope.service()
}

type Family<T = Doc> = AsyncFamily<u8, T, ()>;
type Loading = BoxFuture<Result<Doc, ()>>;

fn translated(scope: &Scope, id: Id) -> Loading {
    link(scope).get(id, scope.get(&LANGUAGE), None)
}

fn child(scope: &Scope, id: Id, parent: Loading) -> Loading {
    let link = link(scope);
    Box::pin(async move {
        let parent = parent.await?.facts.clone();
        link.get(id, parent.language, Some(parent.version)).await
    })
}

fn storage(scope: &Scope, key: &'static str) -> Persist<SavedData> {
    let persist = Persist::new(key, link(scope));
    if link(scope).setup.per_user { persist.per_user() } else { persist }
}

macro_rules! cached {
    ($kind:ident, $definition:expr) => {
        $definition
            .hydrate(stringify!($kind))
            .stale_after(ms(Kind::$kind.stale_after().unwrap()))
            .keep_for(ms(KEEP_FOR))
            .retries(RETRIES)
    };
}

static PLAIN: Family =
    Family::load(|scope, &key| translated(scope, Id(Kind::Plain, key))).hydrate("Plain");
static UNKEYED: Family = Family::load(|scope, &key| translated(scope, Id(Kind::Unkeyed, key)));
static INBOX: AsyncAtom<Doc, ()> =
    cached!(Inbox, AsyncAtom::load(|scope| link(scope).get(Id(Kind::Inbox, 0), 0, None)))
        .tags(&["Inbox0"])
        .drop_value_if(|()| true);
static POST: Family =
    cached!(Post, Family::load(|scope, &key| translated(scope, Id(Kind::Post, key))))
        .tags(|&key| vec![Id(Kind::Post, key).tag()])
        .time_limit(ms(TIME_LIMIT), || ());
static NOTE: Family =
    cached!(Note, Family::load(|scope, &key| translated(scope, Id(Kind::Note, key))))
        .persist(ms(HOUR), |scope| storage(scope, "notes"));
static DRAFT: Family =
    cached!(Draft, Family::load(|scope, &key| link(scope).get(Id(Kind::Draft, key), 0, None)))
        .tags(|&key| vec![Id(Kind::Draft, key).tag()])
        .persist(ms(HOUR), |scope| storage(scope, "drafts"));
static TICKER: Family =
    cached!(Ticker, Family::load(|scope, &key| translated(scope, Id(Kind::Ticker, key))))
        .poll_every(ms(POLL_EVERY));
static CHILD: Family = cached!(
    Child,
    Family::load(|scope, &key| {
        let parent = scope.resolve(TICKER.key(0));
        let parent: Loading = if key == 0 {
            Box::pin(parent.ready())
        } else {
            Box::pin(futures::TryFutureExt::map_err(parent.try_ready(), drop))
        };
        child(scope, Id(Kind::Child, key), parent)
    })
)
.retries(0);
static WARD: Family = Family::load(|scope, &key| {
    child(scope, Id(Kind::Ward, key), Box::pin(scope.resolve(UNKEYED.key(0)).ready()))
})
.stale_after(ms(HOUR))
.keep_for(ms(KEEP_FOR))
.retries(0);
static AUTHOR: Family =
    cached!(Author, Family::batched(|scope, keys| link(scope).authors(keys), |_| ()))
        .keep_at_most(1);
pub static FEED: Family<Pages<Doc, u32>> = cached!(
    Feed,
    Family::paged(MAX_PAGES, |scope, _, cursor| link(scope).page(scope.get(&LANGUAGE), cursor))
)
.tags(|&key| vec![Id(Kind::Feed, key).tag()])
.time_limit(ms(TIME_LIMIT), || ());

pub fn family(kind: Kind) -> Option<&'static Family> {
    Some(match kind {
        Kind::Plain => &PLAIN,
        Kind::Unkeyed => &UNKEYED,
        Kind::Post => &POST,
        Kind::Note => &NOTE,
        Kind::Draft => &DRAFT,
        Kind::Ticker => &TICKER,
        Kind::Child => &CHILD,
        Kind::Ward => &WARD,
        Kind::Author => &AUTHOR,
        Kind::Inbox | Kind::Feed => return None,
    })
}

/// Any value but the feed.
pub fn single(scope: &Scope, Id(kind, key): Id) -> AsyncValue<Doc, ()> {
    family(kind).map_or_else(|| scope.resolve(&INBOX), |family| scope.resolve(family.key(key)))
}

/// Evaluates `$body` with the handle of `$id`, whichever its type.
macro_rules! with_value {
    ($scope:expr, $id:expr, |$value:ident| $body:expr) => {
        if $id.0 == Kind::Feed {
            let $value = $scope.resolve($crate::simulation::app::FEED.key(0));
            $body
        } else {
            let $value = $crate::simulation::app::single($scope, $id);
            $body
        }
    };
}

/// One document, or pages of them.
pub trait Docs: Value {
    fn facts(&self) -> Vec<Facts>;
    fn edit(&mut self, change: impl Fn(&mut Facts));
}

impl Docs for Doc {
    fn facts(&self) -> Vec<Facts> {
        vec![self.facts.clone()]
    }

    fn edit(&mut self, change: impl Fn(&mut Facts)) {
        change(&mut self.facts);
    }
}

impl Docs for Pages<Doc, u32> {
    fn facts(&self) -> Vec<Facts> {
        self.iter().map(|doc| doc.facts.clone()).collect()
    }

    fn edit(&mut self, change: impl Fn(&mut Facts)) {
        self.iter_mut().for_each(|doc| change(&mut doc.facts));
    }
}

/// What a component that reads `id` would show.
pub fn look(scope: &Scope, id: Id) -> Sighting {
    with_value!(scope, id, |value| {
        let (state, status) = (value.get(), value.status().get());
        let phase = match state {
            AsyncState::Pending(_) => Phase::Pending,
            AsyncState::Ready(_) => Phase::Ready,
            AsyncState::Failed(()) => Phase::Failed,
        };
        Sighting {
            phase,
            docs: state.value().map(Docs::facts).unwrap_or_default(),
            language: scope.get(&LANGUAGE),
            is_loading: status.is_loading() || status.is_paused(),
            has_error: status.error().is_some(),
        }
    })
}

/// How a run shows its change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    Layer,
    /// A layer over the whole family.
    LayerAll,
    /// A layer, and the answer is `set`.
    SetAnswer,
    /// No layer, and an `update` on success.
    Patch,
    /// Only a tag.
    Tag,
}

#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub number: u32,
    pub id: Id,
    pub style: Style,
}

thread_local! {
    /// Each layer has a clone.
    pub static LAYERS: Arc<()> = Arc::default();
}

fn lay(layer: &mut Layer<'_>, &Change { number, id, style }: &Change) {
    let count = LAYERS.with(Arc::clone);
    let add = move |facts: &mut Facts| _ = (facts.changes.insert(number), &count);
    match (style, family(id.0)) {
        (Style::Patch | Style::Tag, _) => {}
        (Style::LayerAll, Some(family)) => layer.update_all(family, move |doc| doc.edit(&add)),
        (_, Some(family)) => layer.update(family.key(id.1), move |doc| doc.edit(&add)),
        _ if id.0 == Kind::Feed => layer.update(FEED.key(0), move |pages| pages.edit(&add)),
        _ => layer.update(&INBOX, move |doc| doc.edit(&add)),
    }
}

fn succeed(scope: &Scope, change: &Change, answer: &Facts) {
    let link = link(scope);
    // An app knows of its own inputs, and that a guest's answer is of no use once signed in.
    let is_rewound = link.server().is_rewound;
    let has_inputs = !is_rewound && answer.language == scope.get(&LANGUAGE);
    let is_of_use = (has_inputs || !change.id.0.reads_language())
        && (answer.user != GUEST || link.server().cookie == GUEST);
    let wrote = match change.style {
        Style::SetAnswer if is_of_use => {
            link.server().set_answers.push((link.tab, answer.clone()));
            single(scope, change.id).set(Doc::new(answer.clone()));
            true
        }
        Style::Patch => {
            single(scope, change.id).update(|doc| _ = doc.facts.changes.insert(change.number))
        }
        _ => false,
    };
    link.log(Event::Succeeded { change: *change, answer: answer.clone(), wrote });
}

const fn mutation() -> Mutation<Change, Facts, bool> {
    Mutation::new(|scope, change| link(scope).send(change, scope.get(&LANGUAGE)))
        .optimistic(lay)
        .on_success(succeed)
        .on_failure(|scope, change, error| {
            let is_refused = *error == scopeloom::LoadError::Failed(true);
            link(scope).log(Event::Failed { change: *change, is_refused });
        })
        .invalidates(|it| Vec::from_iter((it.style == Style::Tag).then(|| it.id.tag())))
        .time_limit(ms(TIME_LIMIT), || false)
}

/// The error says whether the server has refused.
pub static AT_ONCE: Mutation<Change, Facts, bool> = mutation();
pub static QUEUED: Mutation<Change, Facts, bool> = mutation().queue("changes");

impl Change {
    pub fn targets(self) -> impl Iterator<Item = Id> {
        self.id.0.ids().filter(move |id| *id == self.id || self.style == Style::LayerAll)
    }

    pub fn has_layer(self) -> bool {
        !matches!(self.style, Style::Patch | Style::Tag)
    }
}

//! Reports, and the faults that show only in the order of loads.

use std::{
    collections::{BTreeMap, VecDeque},
    fmt,
    sync::Arc,
};

use scopeloom::adapter::__private::probe::Cause;

use crate::{
    event::{Event, What},
    server::ServerLoad,
    subject::Subject,
    text::{Place, bytes, cut},
};

const MOST_PROBLEMS: usize = 200;
const MOST_WATCHED: usize = 1000;

/// A first load that begins within so many milliseconds of another's end, with nothing between, has waited for it.
const WATERFALL_GAP: u64 = 500;

/// So many loads of one value within so many milliseconds are too many.
const REPEATS: (usize, u64) = (10, 10_000);

/// For so many milliseconds a page counts as starting, unless the visitor acts.
const START: u64 = 10_000;

/// From this many bytes a value in the page is big.
const BIG: usize = 10_000;

/// Something that is wrong, and how to mend it. It displays as both.
#[derive(Clone, Debug)]
pub struct Problem {
    kind: ProblemKind,
    message: String,
    fix: Option<&'static str>,
    pub(crate) place: Option<Place>,
    /// What tells it from the others of its kind.
    topic: String,
    pub(crate) count: u32,
}

/// What sort of [`Problem`] it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProblemKind {
    /// An error or a warning that has been [reported](scopeloom::Scope::on_error) or logged.
    Report,
    /// A load that waited for another.
    Waterfall,
    /// A value that loads again and again.
    RepeatedLoads,
    /// A big value in the page that nothing has read.
    UnreadValue,
    /// A load of the server's that the browser made again.
    LoadedTwice,
}

impl Problem {
    fn new(
        kind: ProblemKind,
        topic: String,
        message: String,
        fix: &'static str,
        place: Option<Place>,
    ) -> Self {
        Self { kind, message, fix: Some(fix), place, topic, count: 1 }
    }

    /// What sort it is.
    pub fn kind(&self) -> ProblemKind {
        self.kind
    }

    /// What is wrong. The wording may change between releases.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// How to mend it, unless the message says so.
    pub fn fix(&self) -> Option<&str> {
        self.fix
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.fix.map_or(Ok(()), |fix| write!(f, "; {fix}"))
    }
}

/// One hydration key of the page.
pub(crate) struct PageValue {
    pub(crate) bytes: usize,
    pub(crate) is_used: bool,
}

/// A load as the page starts.
struct EarlyLoad {
    event: Event,
    key: Option<String>,
    had_pages_result: bool,
}

#[derive(Default)]
pub(crate) struct Problems {
    found: VecDeque<Problem>,
    /// The last load to bring a value's first data, unless the visitor or the app has acted since.
    landed: Option<Event>,
    /// By name, since a member may be freed and made again: when its last loads began.
    recent: BTreeMap<String, VecDeque<u64>>,
    has_had_input: bool,
    early: Vec<EarlyLoad>,
    pub(crate) page: BTreeMap<String, PageValue>,
    /// `None` unless the server has sent them.
    pub(crate) server_loads: Option<Vec<ServerLoad>>,
}

impl Problems {
    fn add(&mut self, problem: Problem) {
        let is_same = |it: &&mut Problem| (it.kind, &it.topic) == (problem.kind, &problem.topic);
        match self.found.iter_mut().find(is_same) {
            Some(known) => *known = Problem { count: known.count.saturating_add(1), ..problem },
            None => self.found.push_back(problem),
        }
        self.found.drain(..self.found.len().saturating_sub(MOST_PROBLEMS));
    }

    pub(crate) fn report(
        &mut self,
        message: &str,
        fix: Option<&'static str>,
        place: Option<Place>,
    ) {
        let message = cut(format_args!("{message}"), 2000);
        let topic = message.clone();
        self.add(Problem { kind: ProblemKind::Report, message, fix, place, topic, count: 1 });
    }

    /// The visitor has pressed something.
    #[cfg(all(target_arch = "wasm32", target_os = "unknown"))]
    pub(crate) fn note_input(&mut self) {
        (self.has_had_input, self.landed) = (true, None);
    }

    /// The app has written or run something, and no load has led to that.
    pub(crate) fn note_action(&mut self) {
        self.landed = None;
    }

    pub(crate) fn note_first_data(&mut self, landed: &Event) {
        self.landed = Some(landed.clone());
    }

    /// `awaited` has the values that it must wait for.
    pub(crate) fn note_load(
        &mut self,
        load: &Event,
        key: Option<&str>,
        had_pages_result: bool,
        awaited: &[Arc<Subject>],
    ) {
        let (What::Load(cause), Some(subject)) = (&load.0.what, &load.0.subject) else { return };
        self.look_for_waterfall(load, *cause, subject, awaited);
        let is_by_panel = load.chain().any(|it| matches!(it.0.what, What::Button));
        if !is_by_panel
            && !matches!(cause, Cause::Inputs | Cause::Poll | Cause::Retry | Cause::Page)
        {
            self.count(load, subject);
        }
        let is_early = !self.has_had_input && load.0.at < START && self.early.len() < MOST_WATCHED;
        if is_early && matches!(cause, Cause::First | Cause::Reader | Cause::Inputs) {
            let (event, key) = (load.clone(), key.map(str::to_owned));
            self.early.push(EarlyLoad { event, key, had_pages_result });
        }
    }

    /// A streamed part of the page has brought the result that `load` was for.
    pub(crate) fn note_streamed(&mut self, load: &Event) {
        self.early.retain(|early| early.event.0.number != load.0.number);
    }

    fn look_for_waterfall(
        &mut self,
        load: &Event,
        cause: Cause,
        own: &Subject,
        awaited: &[Arc<Subject>],
    ) {
        const NEEDS_DATA: &str = "if the server can find both from the same inputs, ask for them in one \
                                  request, or give the second a key that does not come from the first";
        const IS_LATE: &str =
            "read it beside the first, or `prefetch` it there, so that both begin together";
        let landed =
            self.landed.clone().filter(|it| load.0.at.saturating_sub(it.0.at) <= WATERFALL_GAP);
        let follows = |it: &Event| load.chain().any(|cause| cause.0.number == it.0.number);
        let (first, words, fix) = match (cause, awaited.first(), landed) {
            (Cause::First, Some(parent), _) => (Some(parent.clone()), "waits for", NEEDS_DATA),
            (Cause::First, _, Some(it)) => (it.0.subject.clone(), "began only after", IS_LATE),
            (Cause::Inputs, _, Some(it)) if follows(&it) => {
                (it.0.subject.clone(), "waits for", NEEDS_DATA)
            }
            _ => return,
        };
        if let Some(first) = first {
            let message =
                format!("a waterfall: {} {words} the load of {}", own.quoted(), first.quoted());
            let (topic, place) =
                (format!("{} {}", first.place, own.place), load.place().or(Some(own.place)));
            self.add(Problem::new(ProblemKind::Waterfall, topic, message, fix, place));
        }
    }

    fn count(&mut self, load: &Event, subject: &Subject) {
        let (now, (most, window)) = (load.0.at, REPEATS);
        if self.recent.len() >= MOST_WATCHED {
            self.recent.retain(|_, times| {
                times.len() > 1 && times.back().is_some_and(|it| it + window >= now)
            });
            (MOST_WATCHED / 2..self.recent.len()).for_each(|_| drop(self.recent.pop_first()));
        }
        let times = self.recent.entry(subject.name.clone()).or_default();
        times.retain(|time| time + window >= now);
        times.push_back(now);
        if times.len() >= most {
            times.clear();
            let message = format!(
                "{} has loaded {most} times within {} s, the last time because {}",
                subject.quoted(),
                window / 1000,
                load.why_it_loaded()
            );
            let fix = "if a reader comes and goes, keep it mounted or give the value `stale_after`; if its \
                       own result leads to a refresh or an invalidation, break that circle";
            let topic = subject.place.to_string();
            self.add(Problem::new(
                ProblemKind::RepeatedLoads,
                topic,
                message,
                fix,
                Some(subject.place),
            ));
        }
    }

    fn loaded_twice(&self, early: &EarlyLoad) -> Option<Problem> {
        let subject = early.event.0.subject.as_ref()?;
        let place = subject.place.to_string();
        let is_it = |load: &ServerLoad| match &early.key {
            Some(_) => load.key == early.key,
            None => load.place == place,
        };
        let fix = match (&early.key, &early.event.0.what) {
            _ if !early.had_pages_result && !self.server_loads.iter().flatten().any(is_it) => {
                return None;
            }
            (None, _) => {
                "add `.hydrate(\"a-key\")` to its definition, so that the page brings its result"
            }
            (_, What::Load(Cause::Reader)) => {
                "give it a `stale_after`, so that the page's result counts as fresh"
            }
            _ => {
                "have the server render with the inputs that the browser has, as from a cookie, and wait for \
                  the load there"
            }
        };
        let (name, why) = (subject.quoted(), early.event.why_it_loaded());
        let family = subject.family();
        // Of a member with no hydration key, the server does not say which it is.
        let message = if early.key.is_none() && family.name != subject.name {
            let family = family.quoted();
            format!(
                "the server loaded a member of {family}, perhaps {name}, which the browser loaded because {why}"
            )
        } else {
            format!("the server loaded {name}, and the browser loaded it again because {why}")
        };
        Some(Problem::new(
            ProblemKind::LoadedTwice,
            subject.name.clone(),
            message,
            fix,
            Some(subject.place),
        ))
    }

    /// Those that are found as they happen, oldest first, and then those of the page.
    pub(crate) fn all(&self) -> Vec<Problem> {
        let unread = self.page.iter().filter(|(_, value)| !value.is_used && value.bytes >= BIG);
        let unread = unread.map(|(key, value)| {
            let message = format!(
                "the page has {} under `{key}`, and nothing has read it",
                bytes(value.bytes)
            );
            let fix =
                "use it on the server only for the pages that show it, or take its `hydrate` away";
            Problem::new(ProblemKind::UnreadValue, key.clone(), message, fix, None)
        });
        let mut twice = Vec::from_iter(self.early.iter().filter_map(|it| self.loaded_twice(it)));
        twice.dedup_by(|one, other| one.topic == other.topic);
        self.found.iter().cloned().chain(unread).chain(twice).collect()
    }

    /// Nothing stays of what a user has done.
    pub(crate) fn clear(&mut self) {
        *self = Self { has_had_input: true, ..Self::default() };
    }
}

//! Cached values and mutations, on a virtual clock.

mod bounds;
mod elsewhere;
mod endings;
mod failures;
mod fixtures;
mod inputs;
mod keeping;
mod lenses;
mod lists;
mod mistakes;
mod model;
mod mutations;
mod order;
mod pages;
mod readers;
mod users;
mod verdicts;
mod writing;

use std::time::Duration;

use scopeloom::{
    AsyncFamily, AsyncValue, BoxFuture, Scope, Source, Subscribable, Subscription,
    data::VirtualEnvironment,
};

use crate::support::{Backend, Log};

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn fetch(scope: &Scope, what: impl ToString) -> BoxFuture<Result<String, String>> {
    scope.service::<Backend>().fetch(what.to_string())
}

/// Fresh for a minute.
static POST: AsyncFamily<u32, String, String> = AsyncFamily::load(|scope, id| fetch(scope, id))
    .hydrate("post")
    .stale_after(seconds(60))
    .tags(|id| vec!["posts".to_owned(), format!("post:{id}")]);

struct App {
    scope: Scope,
    time: VirtualEnvironment,
    backend: Backend,
    counted: std::cell::Cell<usize>,
}

/// A component, with each value that it has shown.
struct Reader {
    shown: Log<Option<String>>,
    _subscription: Subscription,
}

impl Reader {
    fn has_shown(&self) -> Vec<String> {
        self.shown.take().into_iter().map(|value| value.unwrap_or("-".to_owned())).collect()
    }
}

impl App {
    fn new() -> Self {
        Self::of(Scope::new())
    }

    fn of(scope: Scope) -> Self {
        let (time, backend) = (VirtualEnvironment::install(&scope), Backend::of(&scope));
        Self { scope, time, backend, counted: 0.into() }
    }

    fn mount(&self, source: impl Source<Handle = AsyncValue<String, String>>) -> Reader {
        let (shown, value) =
            (Log::new(), self.scope.resolve(source).map(|state| state.value().cloned()));
        let _subscription = value.subscribe(shown.recorder());
        shown.push(value.get());
        self.time.run();
        Reader { shown, _subscription }
    }

    /// A reader of a value that has loaded as `text`.
    fn loaded(&self, id: u32, text: &str) -> Reader {
        let reader = self.mount(POST.key(id));
        self.answer(id, Ok(text));
        self.asked();
        reader.has_shown();
        reader
    }

    /// What has been asked since the last call.
    fn asked(&self) -> Vec<String> {
        self.time.run();
        let mut all = self.backend.asked();
        all.split_off(self.counted.replace(all.len()))
    }

    /// False if nobody was waiting for it any more.
    #[track_caller]
    fn answer(&self, what: impl ToString, answer: Result<&str, &str>) -> bool {
        self.time.run();
        let was_wanted = self.backend.answer(&what.to_string(), answer);
        self.time.run();
        was_wanted
    }

    fn shows(&self, source: impl Source<Handle = AsyncValue<String, String>>) -> String {
        self.scope.get(source).value().cloned().unwrap_or("-".to_owned())
    }
}

/// The virtual environment holds the futures, which hold the scope.
impl Drop for App {
    fn drop(&mut self) {
        self.scope.dispose();
        self.time.run();
    }
}

const NOTHING: [&str; 0] = [];

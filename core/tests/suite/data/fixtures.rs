//! Definitions, a slow storage and a timed server that several groups of tests share.

use futures::FutureExt;
use scopeloom::{
    Error, Snapshot,
    adapter::Provider,
    data::{Environment, Mutation, SavedData},
    middleware::{AsyncStorage, MemoryStorage, Persist, Storage},
};

pub(super) use super::elsewhere::visit;
use super::*;

pub(super) const HOUR: Duration = seconds(3600);

pub(super) const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

pub(super) type Texts = AsyncFamily<u32, String, String>;
pub(super) type Text = scopeloom::AsyncAtom<String, String>;
pub(super) type Edit = Mutation<char, String, String>;

pub(super) trait TextSource: Source<Handle = AsyncValue<String, String>> + Clone {}
impl<S: Source<Handle = AsyncValue<String, String>> + Clone> TextSource for S {}

pub(super) static DOC: Texts =
    AsyncFamily::load(|scope, id| fetch(scope, id)).hydrate("doc").stale_after(HOUR);

pub(super) static NOTE: Texts = AsyncFamily::load(|scope, id| fetch(scope, id))
    .hydrate("note")
    .stale_after(HOUR)
    .persist(HOUR, |scope| stored_as(scope, "note"));

/// A layer that can be applied twice.
pub(super) fn add(letter: char) -> impl Fn(&mut String) + Send + Sync {
    move |text| text.extend(Some(letter).filter(|letter| !text.contains(*letter)))
}

/// In the scope's `MemoryStorage`, which is slow during a `slow_visit`.
pub(super) fn stored_as(scope: &Scope, key: &str) -> Persist<SavedData> {
    match scope.try_service::<Slow>() {
        Some(slow) => Persist::new(key, slow),
        None => Persist::new(key, scope.service::<MemoryStorage>()),
    }
}

/// Takes 50 ms for each load and save.
#[derive(Clone)]
struct Slow(MemoryStorage, VirtualEnvironment);

impl AsyncStorage for Slow {
    fn load_async(&self, _: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        let (texts, key) = (self.0.clone(), key.to_owned());
        Box::pin(self.1.sleep(millis(50)).map(move |()| Ok(texts.get(&key))))
    }

    fn save_async(&self, _: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        let (texts, key, text) = (self.0.clone(), key.to_owned(), text.to_owned());
        Box::pin(self.1.sleep(millis(50)).map(move |()| texts.save(&Scope::new(), &key, &text)))
    }
}

pub(super) fn slow_visit(storage: &MemoryStorage, after: u64) -> App {
    let app = visit(storage, after);
    app.scope.provide(Slow(storage.clone(), app.time.clone()));
    app
}

pub(super) type Visit = fn(&MemoryStorage, u64) -> App;

/// A request, on a clock that is `after` seconds past the start.
pub(super) fn server_at(after: u64) -> App {
    let server = App::of(Scope::for_request());
    server.scope.provide(MemoryStorage::new());
    server.time.advance(seconds(after));
    server
}

/// The snapshot of a request that has loaded member 1 as `text`.
pub(super) fn snapshot_at(after: u64, family: &'static Texts, text: &str) -> Snapshot {
    let server = server_at(after);
    let _reader = server.load(family.key(1), text);
    server.scope.snapshot().unwrap()
}

#[derive(Clone)]
struct Timed(VirtualEnvironment, Backend);

/// A request that answers itself after `delay` ms, with `what` and how often that has been asked.
pub(super) fn after(delay: u64, scope: &Scope, what: &str) -> BoxFuture<Result<String, String>> {
    let (Timed(time, backend), what) = (scope.service(), what.to_owned());
    Box::pin(async move {
        backend.fetch(what.clone()).now_or_never();
        let count = backend.asked().iter().filter(|asked| **asked == what).count();
        time.sleep(millis(delay)).await;
        Ok(format!("{what} #{count}"))
    })
}

impl App {
    /// One whose loaders can use [`after`].
    pub(super) fn timed() -> Self {
        let app = Self::new();
        app.scope.provide(Timed(app.time.clone(), app.backend.clone()));
        app
    }

    /// How often `what` has been asked in all.
    pub(super) fn requests(&self, what: &str) -> usize {
        self.time.run();
        self.backend.asked().iter().filter(|asked| *asked == what).count()
    }

    /// Answers all that has been asked since `asked` was last called, and all that follows from it.
    pub(super) fn serve(&self, answer: Result<&str, &str>) {
        for _ in 0..10 {
            for what in std::collections::BTreeSet::from_iter(self.asked()) {
                self.answer(what, answer);
            }
        }
    }

    /// A reader of a value that has loaded as `text`.
    pub(super) fn load(&self, source: impl TextSource, text: &str) -> Reader {
        let reader = self.mount(source);
        self.serve(Ok(text));
        reader.has_shown();
        reader
    }

    /// What a new reader shows once a slow storage has answered, with no answer from the server.
    pub(super) fn opens(&self, source: impl TextSource) -> String {
        let _reader = self.mount(source.clone());
        self.time.advance(millis(500));
        self.shows(source)
    }

    pub(super) fn hydrate(&self, page: &Snapshot) -> Provider {
        Provider::hydrating(Some(self.scope.clone()), Some(&page.to_json()))
    }

    /// Lets the family's unread members expire.
    pub(super) fn evict(&self, family: &Texts) {
        self.time.advance(seconds(600));
        assert_eq!(family.len(&self.scope), 0);
    }
}

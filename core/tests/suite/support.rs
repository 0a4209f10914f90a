use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    task::{Context, Waker},
};

use futures::{FutureExt, channel::oneshot, future::Shared};
use scopeloom::{
    BoxFuture, Error, Scope,
    middleware::{AsyncStorage, MemoryStorage, Storage},
};

/// Clones the named variables into a closure.
macro_rules! with {
    ($($name:ident),* => $closure:expr) => {{
        $(let $name = $name.clone();)*
        $closure
    }};
}

pub struct Log<T>(Arc<Mutex<Vec<T>>>);

impl<T> Log<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn push(&self, item: T) {
        self.0.lock().unwrap().push(item);
    }

    pub fn take(&self) -> Vec<T> {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    pub fn recorder(&self) -> impl FnMut(&T) + Send + use<T>
    where
        T: Clone + Send,
    {
        let log = self.clone();
        move |item| log.push(item.clone())
    }
}

impl<T> Clone for Log<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

#[derive(Clone, Default)]
pub struct Count(Arc<AtomicUsize>);

impl Count {
    pub fn bump(&self) {
        self.0.fetch_add(1, SeqCst);
    }

    pub fn get(&self) -> usize {
        self.0.load(SeqCst)
    }

    pub fn take(&self) -> usize {
        self.0.swap(0, SeqCst)
    }
}

/// Counts the copies of itself that are alive.
#[derive(Clone, Default, Debug, PartialEq)]
pub struct Token(Arc<()>);

impl Token {
    pub fn others(&self) -> usize {
        Arc::strong_count(&self.0) - 1
    }
}

/// Fewer rounds under valgrind, which runs some fifty times slower.
pub fn scaled(rounds: usize) -> usize {
    if std::env::var_os("SCOPELOOM_SLOW").is_some() { rounds / 10 } else { rounds }
}

/// The message of the panic that `f` ends in, if it does.
pub fn caught<R>(f: impl FnOnce() -> R) -> Option<String> {
    let panic = catch_unwind(AssertUnwindSafe(f)).err()?;
    let text = panic.downcast_ref::<String>().map(String::as_str);
    Some(text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or_default().to_owned())
}

/// The message of the panic that `f` must end in.
#[track_caller]
pub fn panic_of<R>(f: impl FnOnce() -> R) -> String {
    caught(f).expect("expected a panic")
}

/// Panics without the hook's message and backtrace.
pub fn boom() -> ! {
    std::panic::resume_unwind(Box::new("boom"))
}

pub fn errors_of(scope: &Scope) -> Log<Error> {
    let errors = Log::new();
    scope.on_error(with!(errors => move |error| errors.push(error.clone())));
    errors
}

/// Drives a scope's tasks as far as they go, and says whether it has settled.
pub fn pump(scope: &Scope) -> bool {
    let mut settled = std::pin::pin!(scope.settled());
    (0..10).any(|_| settled.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready())
}

type Answer = Result<String, String>;

/// A backend that answers when the test says so.
#[derive(Clone, Default)]
pub struct Backend(Arc<Mutex<Vec<Call>>>);

type Call = (String, Option<oneshot::Sender<Answer>>);

impl Backend {
    pub fn of(scope: &Scope) -> Self {
        let backend = Self::default();
        scope.provide(backend.clone());
        backend
    }

    pub fn fetch(&self, what: String) -> BoxFuture<Answer> {
        let this = self.clone();
        Box::pin(async move {
            let (sender, answer) = oneshot::channel();
            this.0.lock().unwrap().push((what, Some(sender)));
            answer.await.unwrap()
        })
    }

    pub fn asked(&self) -> Vec<String> {
        self.0.lock().unwrap().iter().map(|request| request.0.clone()).collect()
    }

    /// Answers the newest request for `what`. False if its load was dropped.
    #[track_caller]
    pub fn answer(&self, what: &str, answer: Result<&str, &str>) -> bool {
        let mut requests = self.0.lock().unwrap();
        let request = requests.iter_mut().rfind(|request| request.0 == what).expect("it was asked");
        let sender = request.1.take().expect("answered once");
        drop(requests);
        sender.send(answer.map(str::to_owned).map_err(str::to_owned)).is_ok()
    }
}

/// A stored value of version 1.
pub fn stored(json: &str) -> String {
    format!(r#"{{"scopeloom":1,"version":1,"value":{json}}}"#)
}

/// A storage that answers nothing until it is released. It can only load and save.
#[derive(Clone)]
pub struct Held {
    pub texts: MemoryStorage,
    released: Shared<oneshot::Receiver<()>>,
    release: Arc<Mutex<Option<oneshot::Sender<()>>>>,
}

impl Held {
    /// Gives `scope` one as a service.
    pub fn of(scope: &Scope) -> Self {
        let (release, released) = oneshot::channel();
        let (released, release) = (released.shared(), Arc::new(Mutex::new(Some(release))));
        let held = Self { texts: MemoryStorage::new(), released, release };
        scope.provide(held.clone());
        held
    }

    pub fn open(&self) {
        self.release.lock().unwrap().take();
    }

    pub fn release(&self, scope: &Scope) {
        self.open();
        assert!(pump(scope));
    }
}

impl AsyncStorage for Held {
    fn load_async(&self, _: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        let (texts, key) = (self.texts.clone(), key.to_owned());
        Box::pin(self.released.clone().map(move |_| Ok(texts.get(&key))))
    }

    fn save_async(&self, _: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        let (texts, key, text) = (self.texts.clone(), key.to_owned(), text.to_owned());
        Box::pin(self.released.clone().map(move |_| texts.save(&Scope::new(), &key, &text)))
    }
}

//! A browser for the model test: several pages on one thread, where nothing happens until the test
//! says so.

#[path = "simulated_events.rs"]
pub(crate) mod events;
#[path = "no_history.rs"]
pub(crate) mod history;
mod types;

use std::{
    cell::RefCell,
    collections::{BTreeMap, VecDeque},
    rc::Rc,
    time::Duration,
};

use scopeloom::{Error, ErrorKind, Job};
pub(crate) use types::{Area, Removes, Sweep};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Place {
    Local,
    /// Of this tab.
    Session(usize),
    Cookies,
    Database,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Health {
    #[default]
    Good,
    /// Text can be read and removed, and not saved.
    Full,
    /// Every IndexedDB transaction fails.
    DatabaseDown,
    /// A save of the app's panics.
    Panicking,
}

/// A text that a page has saved, replaced or removed.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub(crate) page: usize,
    pub(crate) old: Option<String>,
    pub(crate) new: Option<String>,
}

#[derive(Clone)]
pub(crate) enum Handler {
    Timer(Rc<dyn Fn()>),
    Hidden(Rc<dyn Fn()>),
    Restored(Rc<dyn Fn()>),
    CookiesInDoubt(Rc<dyn Fn()>),
    Message(String, Rc<dyn Fn(Option<String>)>),
}

#[derive(Default)]
pub(crate) struct Page {
    pub(crate) tab: usize,
    /// When it was asked for.
    pub(crate) start: u64,
    /// It changes nothing any more.
    pub(crate) is_dead: bool,
    /// Messages, and the news of requests that have ended.
    pub(crate) tasks: VecDeque<Box<dyn FnOnce()>>,
}

#[derive(Default)]
pub(crate) struct Browser {
    pub(crate) now: u64,
    pub(crate) health: Health,
    /// The page whose code is running.
    pub(crate) running: usize,
    pub(crate) pages: Vec<Page>,
    pub(crate) texts: BTreeMap<(Place, String), String>,
    pub(crate) changes: Vec<Change>,
    /// By number, each with its page.
    pub(crate) handlers: BTreeMap<u64, (usize, Handler)>,
    /// All pages' IndexedDB transactions, in the order begun.
    pub(crate) transactions: VecDeque<(usize, Box<dyn FnOnce()>)>,
    last_number: u64,
}

thread_local! {
    static BROWSER: RefCell<Browser> = RefCell::default();
}

pub(crate) fn with<R>(f: impl FnOnce(&mut Browser) -> R) -> R {
    BROWSER.with_borrow_mut(f)
}

fn refused(why: &str) -> Error {
    Error::new(ErrorKind::Storage, why)
}

impl Browser {
    fn place(&self, area: Area) -> Place {
        match area {
            Area::Local => Place::Local,
            Area::Session => Place::Session(self.pages[self.running].tab),
        }
    }

    fn get(&self, place: Place, key: &str) -> Option<String> {
        self.texts.get(&(place, key.to_owned())).cloned()
    }

    fn all(&self, place: Place) -> Vec<(String, String)> {
        let here = self.texts.iter().filter(|((other, _), _)| *other == place);
        here.map(|((_, key), text)| (key.clone(), text.clone())).collect()
    }

    fn put(&mut self, place: Place, key: &str, text: Option<&str>) -> Option<String> {
        let (key, new) = ((place, key.to_owned()), text.map(str::to_owned));
        let old = match new.clone() {
            Some(text) => self.texts.insert(key, text),
            None => self.texts.remove(&key),
        };
        self.changes.push(Change { page: self.running, old: old.clone(), new });
        old
    }

    /// As `put`, for the running page's own call.
    fn write(&mut self, place: Place, key: &str, text: Option<&str>) -> Result<(), Error> {
        if self.pages[self.running].is_dead {
            return Err(refused("dead"));
        }
        if self.health == Health::Panicking && text.is_some() && !key.starts_with("scopeloom.") {
            std::panic::resume_unwind(Box::new("a save panics"));
        }
        // A logout's own few bytes always fit, since it has just made room.
        if self.health == Health::Full && text.is_some() && !key.starts_with("scopeloom.") {
            return Err(refused("full"));
        }
        self.put(place, key, text);
        Ok(())
    }
}

pub(crate) struct Listening(u64);

impl Drop for Listening {
    fn drop(&mut self) {
        let _handler = with(|browser| browser.handlers.remove(&self.0));
    }
}

fn listen(handler: Handler) -> Listening {
    with(|browser| {
        browser.last_number += 1;
        browser.handlers.insert(browser.last_number, (browser.running, handler));
        Listening(browser.last_number)
    })
}

pub(crate) fn microtask(job: Job) {
    with(|browser| browser.pages[browser.running].tasks.push_front(job));
}

pub(crate) fn after(_: Duration, job: impl Fn() + 'static) -> Option<Listening> {
    Some(listen(Handler::Timer(Rc::new(job))))
}

pub(crate) fn on_hidden(handler: impl Fn() + 'static) -> Vec<Listening> {
    vec![listen(Handler::Hidden(Rc::new(handler)))]
}

pub(crate) fn is_hidden() -> bool {
    false
}

pub(crate) fn on_restored(handler: impl Fn() + 'static) -> Option<Listening> {
    Some(listen(Handler::Restored(Rc::new(handler))))
}

pub(crate) fn on_cookies_in_doubt(handler: impl Fn() + 'static) -> Vec<Listening> {
    vec![listen(Handler::CookiesInDoubt(Rc::new(handler)))]
}

pub(crate) fn forget_page_state() {}

pub(crate) fn page_start() -> Option<u64> {
    with(|browser| Some(browser.pages[browser.running].start))
}

pub(crate) fn now() -> u64 {
    with(|browser| browser.now)
}

pub(crate) fn random() -> u64 {
    with(|browser| browser.running as u64)
}

pub(crate) fn load(area: Area, key: &str) -> Result<Option<String>, Error> {
    Ok(with(|browser| browser.get(browser.place(area), key)))
}

pub(crate) fn save(area: Area, key: &str, text: &str) -> Result<(), Error> {
    with(|browser| browser.write(browser.place(area), key, Some(text)))
}

pub(crate) fn remove(area: Area, key: &str) -> Result<(), Error> {
    with(|browser| browser.write(browser.place(area), key, None))
}

pub(crate) fn remove_where(area: Area, removes: &Removes<'_>) -> Result<(), Error> {
    let all = with(|browser| browser.all(browser.place(area)));
    all.iter().filter(|(key, text)| removes(key, text)).try_for_each(|(key, _)| remove(area, key))
}

pub(crate) fn cookies() -> Result<String, Error> {
    let all = with(|browser| browser.all(Place::Cookies));
    Ok(all.iter().map(|(name, value)| format!("{name}={value}; ")).collect())
}

pub(crate) fn set_cookie(line: &str) -> Result<Option<String>, Error> {
    let (name, value) = line.split(';').next().and_then(|pair| pair.split_once('=')).unwrap();
    with(|browser| browser.write(Place::Cookies, name, Some(value).filter(|v| !v.is_empty())))?;
    cookies().map(Some)
}

pub(crate) fn matches(_query: &str) -> bool {
    false
}

pub(crate) fn on_media_change(_query: &str, _: impl Fn()) -> Option<Listening> {
    None
}

pub(crate) mod database {
    use std::{
        future::poll_fn,
        sync::{Arc, Mutex},
        task::Poll,
    };

    use super::{Error, Health, Place, Sweep, refused, with};

    /// A future, and the function that has one of the running page's tasks resolve it.
    fn later<R: Send + 'static>() -> (impl Future<Output = R>, impl FnOnce(R)) {
        let (slot, page) = (Arc::new(Mutex::new(None)), with(|browser| browser.running));
        let filled = slot.clone();
        let future = poll_fn(move |cx| {
            cx.waker().wake_by_ref();
            slot.lock().unwrap().take().map_or(Poll::Pending, Poll::Ready)
        });
        (future, move |result| {
            let fill = Box::new(move || *filled.lock().unwrap() = Some(result));
            with(|browser| browser.pages[page].tasks.push_back(fill));
        })
    }

    /// Waits for the connection every third time, as if it had been lost.
    async fn open() {
        if with(|browser| browser.now % 3 == 0) {
            let (opened, open) = later();
            open(());
            opened.await;
        }
    }

    fn transact<R: Send + 'static>(
        run: impl FnOnce() -> Result<R, Error> + 'static,
    ) -> impl Future<Output = Result<R, Error>> {
        let (result, finish) = later();
        let run = Box::new(move || match with(|browser| browser.health) {
            Health::DatabaseDown => finish(Err(refused("down"))),
            _ => finish(run()),
        });
        with(|browser| {
            if !browser.pages[browser.running].is_dead {
                browser.transactions.push_back((browser.running, run));
            }
        });
        result
    }

    pub(crate) async fn load(key: String) -> Result<Option<String>, Error> {
        open().await;
        transact(move || Ok(with(|browser| browser.get(Place::Database, &key)))).await
    }

    pub(crate) async fn swap(
        key: &str,
        text: Option<&str>,
        admit: impl Fn() -> Result<(), Error>,
    ) -> Result<Option<String>, Error> {
        open().await;
        admit()?;
        let (key, text) = (key.to_owned(), text.map(str::to_owned));
        let swap = move |browser: &mut super::Browser| match browser.health {
            Health::Full if text.is_some() => Err(refused("full")),
            _ => Ok(browser.put(Place::Database, &key, text.as_deref())),
        };
        transact(|| with(swap)).await
    }

    pub(crate) async fn sweep(
        mark_key: &'static str,
        plan: impl Fn(Option<String>) -> Option<Sweep> + 'static,
    ) -> Result<(), Error> {
        open().await;
        let sweep = move || {
            // Unlike the others, this transaction needs its page's script halfway.
            let (mark, is_dead) = with(|browser| {
                (browser.get(Place::Database, mark_key), browser.pages[browser.running].is_dead)
            });
            if let Some(Sweep { mark, removes }) = plan(mark).filter(|_| !is_dead) {
                let all = with(|browser| browser.all(Place::Database));
                for (key, _) in all.iter().filter(|(key, text)| removes(key, text)) {
                    with(|browser| browser.put(Place::Database, key, None));
                }
                with(|browser| browser.put(Place::Database, mark_key, Some(&mark)));
            }
            Ok(())
        };
        transact(sweep).await
    }
}

pub(crate) struct Channel(String, Listening);

impl Channel {
    pub(crate) fn open(name: &str, handler: impl Fn(Option<String>) + 'static) -> Option<Self> {
        Some(Self(name.to_owned(), listen(Handler::Message(name.to_owned(), Rc::new(handler)))))
    }

    pub(crate) fn post(&self, text: &str) {
        with(|Browser { handlers, pages, running, .. }| {
            for (number, (page, handler)) in handlers.iter() {
                if let Handler::Message(name, handler) = handler
                    && *name == self.0
                    && *number != self.1.0
                    && !pages[*running].is_dead
                {
                    let (handler, text) = (handler.clone(), text.to_owned());
                    pages[*page].tasks.push_back(Box::new(move || handler(Some(text))));
                }
            }
        });
    }
}

pub(crate) enum Monitor {}

impl Monitor {
    pub(crate) fn connect(_options: &str, _: impl Fn(String)) -> Option<Self> {
        None
    }

    pub(crate) fn call(&self, _method: &str, _arguments: &[&str]) {
        match *self {}
    }
}

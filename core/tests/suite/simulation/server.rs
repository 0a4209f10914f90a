//! The server, which knows the truth, and the browser's storage.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex, MutexGuard},
};

use scopeloom::{
    BoxFuture, Error, Scope,
    data::{Environment, VirtualEnvironment},
    middleware::{AsyncStorage, Logout},
};

use super::{
    app::{Change, TIME_LIMIT, ms},
    facts::{Doc, Event, Facts, Id, Kind},
    script::{Health, Setup},
};
use crate::support::boom;

pub const PAGE_SIZE: u32 = 2;

#[derive(Default)]
pub struct Server {
    pub cookie: u8,
    pub latency: u64,
    pub health: Health,
    pub changes: BTreeMap<Id, BTreeSet<u32>>,
    /// Whether a tab is rewound, in which its inputs read as the page's.
    pub is_rewound: bool,
    /// The answers that were `set`, each with its tab. They are dated later than they were read.
    pub set_answers: Vec<(Option<usize>, Facts)>,
    /// Each with its tab and its time.
    pub events: Vec<(usize, u64, Event)>,
    pub stored: BTreeMap<String, String>,
    /// Each save's key, with the text before and after.
    pub saves: Vec<(String, Option<String>, String)>,
    /// The kinds of which a save had an invalidation, or a value with a tag.
    pub marked: BTreeSet<Kind>,
    /// Each operation on the storage has a clone while it is under way.
    pub storing: Arc<()>,
}

/// A scope's way to the server and the storage.
#[derive(Clone)]
pub struct Link {
    pub setup: Setup,
    pub clock: VirtualEnvironment,
    /// `None` for a request scope, which is answered at once.
    pub tab: Option<usize>,
    server: Arc<Mutex<Server>>,
    start: u64,
}

/// A request under way.
struct Request(Link, Vec<Id>, u64);

impl Drop for Request {
    fn drop(&mut self) {
        let Self(link, ids, sent_at) = self;
        for &id in &*ids {
            let is_late =
                matches!(id.0, Kind::Post | Kind::Feed) && link.now() >= *sent_at + TIME_LIMIT;
            link.log(if is_late { Event::LoadFailed(id) } else { Event::Dropped(id) });
        }
    }
}

impl Link {
    pub fn new(setup: Setup, clock: VirtualEnvironment) -> Self {
        let server = Server { cookie: setup.user, latency: 100, ..Server::default() };
        let start = clock.now().as_millis() as u64;
        Self { setup, clock, tab: None, server: Arc::new(Mutex::new(server)), start }
    }

    pub fn of_tab(&self, tab: usize) -> Self {
        Self { tab: Some(tab), ..self.clone() }
    }

    pub fn server(&self) -> MutexGuard<'_, Server> {
        self.server.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub fn now(&self) -> u64 {
        self.clock.now().as_millis() as u64 - self.start
    }

    pub fn log(&self, event: Event) {
        let now = self.now();
        self.server().events.extend(self.tab.map(|tab| (tab, now, event)));
    }

    pub fn changes(&self, id: Id) -> BTreeSet<u32> {
        self.server().changes.get(&id).cloned().unwrap_or_default()
    }

    pub fn commit(&self, id: Id, change: u32) {
        self.server().changes.entry(id).or_default().insert(change);
    }

    pub fn truth(&self, id: Id, language: u8) -> Facts {
        let (changes, is_dated) = (self.changes(id), id.0 != Kind::Ticker);
        Facts {
            id,
            user: self.server().cookie,
            language: if id.0.reads_language() { language } else { 0 },
            version: changes.len() as u32,
            basis: 0,
            read_at: if is_dated { self.now() } else { 0 },
            is_rendered: is_dated && self.tab.is_none(),
            mark: 0,
            changes,
        }
    }

    /// The tabs that have `set` a run's answer which `doc` is a copy of.
    pub fn tabs_that_set(&self, doc: &Facts) -> impl Iterator<Item = Option<usize>> {
        let answers = self.server().set_answers.clone().into_iter();
        answers.filter(|(_, it)| (it.id, it.read_at) == (doc.id, doc.read_at)).map(|(tab, _)| tab)
    }

    async fn wait(&self, time: u64) {
        if self.tab.is_some() && time > 0 {
            self.clock.sleep(ms(time)).await;
        }
    }

    fn conditions(&self) -> (u64, Health) {
        let server = self.server();
        (server.latency, server.health)
    }

    /// The server reads as the request is sent, so a later request never has older data.
    async fn ask(&self, ids: Vec<Id>, language: u8) -> Result<Vec<Facts>, ()> {
        let answers: Vec<_> = ids.iter().map(|&id| self.truth(id, language)).collect();
        ids.iter().for_each(|&id| self.log(Event::Asked(id)));
        let ((latency, health), mut request) =
            (self.conditions(), Request(self.clone(), ids, self.now()));
        self.wait(latency).await;
        request.1.clear();
        for answer in answers.iter().cloned() {
            let works = health == Health::Working;
            self.log(if works { Event::Answered(answer) } else { Event::LoadFailed(answer.id) });
        }
        match health {
            Health::Working => Ok(answers),
            Health::Panicking if self.tab.is_some() => boom(),
            _ => Err(()),
        }
    }

    pub fn get(self, id: Id, language: u8, parent: Option<u32>) -> BoxFuture<Result<Doc, ()>> {
        Box::pin(async move {
            let facts = self.ask(vec![id], language).await?.remove(0);
            Ok(Doc::new(Facts { basis: parent.unwrap_or(0), ..facts }))
        })
    }

    pub async fn authors(self, mut keys: Vec<u8>) -> Result<Vec<(u8, Doc)>, ()> {
        keys.sort_unstable();
        let found =
            self.ask(keys.into_iter().map(|key| Id(Kind::Author, key)).collect(), 0).await?;
        Ok(found.into_iter().map(|facts| (facts.id.1, Doc::new(facts))).collect())
    }

    /// Items are numbered downwards from the head, and a cursor is a page's first item.
    pub async fn page(self, language: u8, cursor: Option<u32>) -> Result<(Doc, Option<u32>), ()> {
        let facts = self.ask(vec![Id(Kind::Feed, 0)], language).await?.remove(0);
        let basis = cursor.unwrap_or(5 * PAGE_SIZE + facts.version);
        Ok((Doc::new(Facts { basis, ..facts }), basis.checked_sub(PAGE_SIZE)))
    }

    pub async fn account(self) -> Result<u8, ()> {
        let user = self.server().cookie;
        self.wait(self.conditions().0).await;
        self.log(Event::Identified);
        Ok(user)
    }

    /// The change is made halfway between the request and its answer.
    pub async fn send(self, change: Change, language: u8) -> Result<Facts, bool> {
        self.log(Event::Sent(change.number));
        let ((latency, health), user) = (self.conditions(), self.truth(change.id, 0).user);
        self.wait(latency / 2).await;
        if health != Health::Failing {
            change.targets().for_each(|id| self.commit(id, change.number));
        }
        let answer = Facts { user, ..self.truth(change.id, language) };
        self.wait(latency / 2).await;
        match health {
            Health::Working => Ok(answer),
            Health::Failing => Err(true),
            Health::Panicking => boom(),
        }
    }

    fn store<T: Send + 'static>(
        &self,
        operation: impl FnOnce(&mut Server) -> T + Send + 'static,
    ) -> BoxFuture<Result<T, Error>> {
        let (this, under_way) = (self.clone(), self.server().storing.clone());
        Box::pin(async move {
            let _under_way = under_way;
            this.wait(this.setup.storage_delay).await;
            // A request scope has no browser.
            Ok(match this.tab {
                Some(_) => operation(&mut this.server()),
                None => operation(&mut Server::default()),
            })
        })
    }
}

impl AsyncStorage for Link {
    fn load_async(&self, _: &Scope, key: &str) -> BoxFuture<Result<Option<String>, Error>> {
        let key = key.to_owned();
        self.store(move |server| server.stored.get(&key).cloned())
    }

    fn save_async(&self, _: &Scope, key: &str, text: &str) -> BoxFuture<Result<(), Error>> {
        let (key, text) = (key.to_owned(), text.to_owned());
        self.store(move |server| {
            let before = server.stored.insert(key.clone(), text.clone());
            if key.starts_with("drafts") || text.contains("invalid:") || !text.contains("[null,") {
                server.marked.insert(if key.starts_with("notes") {
                    Kind::Note
                } else {
                    Kind::Draft
                });
            }
            server.saves.push((key, before, text));
        })
    }

    fn remove_async(&self, _: &Scope, key: &str) -> BoxFuture<Result<(), Error>> {
        let key = key.to_owned();
        self.store(move |server| _ = server.stored.remove(&key))
    }

    fn clear_async(&self, _: &Scope, logout: &Logout) -> BoxFuture<Result<(), Error>> {
        let logout = logout.clone();
        self.store(move |server| server.stored.retain(|key, text| !logout.removes(key, text)))
    }
}

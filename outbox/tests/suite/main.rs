//! An outbox in virtual tabs, against a server that keeps a list.

mod cases;
mod simulation;

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex},
    time::Duration,
};

use futures::{FutureExt, channel::oneshot};
use scopeloom::{AsyncAtom, Error, Scope, adapter::is_key_of, data::VirtualEnvironment};
use scopeloom_outbox::{Outbox, OutboxBuilder, VirtualStorage};
use scopeloom_web::Identity;
use serde::{Deserialize, Serialize};

/// An item has a negative id until the server has given it one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Change {
    Add { id: i64, title: String },
    Rename { id: i64, title: String },
}

fn add(id: i64, title: &str) -> Change {
    Change::Add { id, title: title.to_owned() }
}

fn rename(id: i64, title: &str) -> Change {
    Change::Rename { id, title: title.to_owned() }
}

impl Change {
    fn title(&self) -> &str {
        let (Self::Add { title, .. } | Self::Rename { title, .. }) = self;
        title
    }
}

/// `made_as` is the temporary id, by which an optimistic update finds that the item is there already.
#[derive(Clone, Debug, PartialEq)]
struct Item {
    id: i64,
    made_as: i64,
    title: String,
}

static USER: Identity<String, u16> =
    Identity::new("user", String::clone).ends_if(|&status| status == 401);

static ITEMS: AsyncAtom<Vec<Item>, u16> = AsyncAtom::load(|scope| {
    let (server, user) = (scope.service::<Server>(), scope.untrack(|| scope.get(&USER)));
    let latency = scopeloom::adapter::with_environment(scope, |clock| clock.sleep(LOAD));
    let items = server.0.lock().unwrap().items.get(&user).cloned().unwrap_or_default();
    async move {
        server.0.lock().unwrap().loads += 1;
        latency.await;
        Ok(items)
    }
})
.cached();

const LOAD: Duration = Duration::from_millis(50);

fn define(outbox: &mut OutboxBuilder<Change, i64, u16>) {
    let send = |scope: &Scope, change, key| {
        let (answer, answered) = oneshot::channel();
        scope.service::<Server>().0.lock().unwrap().requests.push_back(Request {
            change,
            key,
            answer,
        });
        answered.map(|answer| answer.unwrap_or(Err(503)))
    };
    outbox.send(send, |&status| status >= 500).per_user_of(&USER).optimistic(|layer, change| {
        let change = change.clone();
        layer.update(&ITEMS, move |items| match change.clone() {
            Change::Add { id, .. } if items.iter().any(|item| item.made_as == id) => {}
            Change::Add { id, title } => items.push(Item { id, made_as: id, title }),
            Change::Rename { id, title } => {
                items
                    .iter_mut()
                    .filter(|item| item.id == id)
                    .for_each(|item| item.title.clone_from(&title));
            }
        });
    });
    outbox.server_ids(
        |change| if let Change::Add { id, .. } = change { Some(*id) } else { None },
        |&real| Some(real),
        |change| if let Change::Rename { id, .. } = change { vec![id] } else { Vec::new() },
    );
}

static CHANGES: Outbox<Change, i64, u16> = Outbox::new("list", define);

struct Request {
    change: Change,
    key: String,
    answer: oneshot::Sender<Result<i64, u16>>,
}

#[derive(Clone, Default)]
struct Server(Arc<Mutex<Data>>);

#[derive(Default)]
struct Data {
    /// Whose cookie the browser has.
    session: Option<String>,
    requests: VecDeque<Request>,
    loads: usize,
    items: BTreeMap<Option<String>, Vec<Item>>,
    receipts: BTreeMap<String, i64>,
    /// Each change that was made, with its user.
    log: Vec<(Option<String>, Change)>,
}

impl Data {
    /// As `Idempotency::once` does. A title that begins with `!` is refused.
    fn handle(&mut self, Request { change, key, .. }: &Request) -> Result<i64, u16> {
        if !is_key_of(key, self.session.as_deref()) {
            return Err(if self.session.is_some() { 503 } else { 401 });
        } else if let Some(&answer) = self.receipts.get(key) {
            return Ok(answer);
        }
        let (items, next) =
            (self.items.entry(self.session.clone()).or_default(), self.log.len() as i64 + 1);
        match change.clone() {
            _ if change.title().starts_with('!') => return Err(422),
            Change::Add { id, title } => items.push(Item { id: next, made_as: id, title }),
            Change::Rename { id, title } => {
                items.iter_mut().find(|item| item.id == id).ok_or(404u16)?.title = title
            }
        }
        self.log.push((self.session.clone(), change.clone()));
        self.receipts.insert(key.clone(), next);
        Ok(next)
    }
}

/// One browser, whose tabs share a clock and a network.
struct World {
    server: Server,
    storage: VirtualStorage,
    time: VirtualEnvironment,
    template: Scope,
    errors: Arc<Mutex<Vec<Error>>>,
}

impl World {
    fn new() -> Self {
        let (template, server, errors) =
            (Scope::new(), Server::default(), Arc::<Mutex<Vec<Error>>>::default());
        let (time, heard) = (VirtualEnvironment::install(&template), errors.clone());
        template.provide(server.clone());
        template.on_error(move |error| heard.lock().unwrap().push(error.clone()));
        server.0.lock().unwrap().session = Some("ada".to_owned());
        Self { server, storage: VirtualStorage::new(), time, template, errors }
    }

    fn data(&self) -> std::sync::MutexGuard<'_, Data> {
        self.server.0.lock().unwrap()
    }

    /// A tab of the session's user, which has not started an outbox.
    fn bare_tab(&self) -> Scope {
        let (tab, user) = (self.template.fork(), self.data().session.clone());
        self.storage.install(&tab);
        tab.set(&USER, user);
        tab.effect_with(|tab| _ = tab.get(&ITEMS));
        tab
    }

    fn tab(&self) -> Scope {
        let tab = self.bare_tab();
        CHANGES.start(&tab);
        self.time.advance(LOAD);
        tab
    }

    /// The oldest request that has reached the server.
    fn request(&self) -> Request {
        self.time.run();
        self.data().requests.pop_front().expect("there is no request")
    }

    fn answer(&self) -> Change {
        let request = self.request();
        let answer = self.data().handle(&request);
        _ = request.answer.send(answer);
        self.time.run();
        request.change
    }

    fn requests(&self) -> usize {
        self.time.run();
        self.data().requests.len()
    }
}

fn titles(tab: &Scope) -> Vec<String> {
    tab.get(&ITEMS).value().into_iter().flatten().map(|item| item.title.clone()).collect()
}

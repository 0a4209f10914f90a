//! One page in the browser, and the renders that it gets from the server.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
};

use futures::FutureExt;
use scopeloom::{
    BoxFuture, Effect, IN_TRANSITION, Scope, Snapshot,
    adapter::Provider,
    data::{Environment, MutationRun, VirtualEnvironment},
    middleware::CurrentUser,
};

use super::{
    app::*,
    facts::{Event, Facts, GUEST, Id, Kind},
    oracle::Oracle,
    script::Identity,
    server::Link,
};

fn connect(scope: &Scope, link: &Link) {
    scope.provide(link.clone());
    scope.on_error(|_| {});
    let find: fn(&Scope) -> Option<u8> = match link.setup.identity {
        Identity::Absent => return,
        Identity::FromAtom => |scope| Some(scope.get(&USER)),
        Identity::FromLoad => |scope| scope.get(&ACCOUNT).value().copied(),
    };
    scope.provide(CurrentUser::new(move |scope| {
        find(scope).filter(|user| *user != GUEST).map(|user| user.to_string())
    }));
}

#[derive(Clone)]
pub struct Render {
    pub ids: [Id; 3],
    /// The state of the first of `ids`, and of them all, which a part that is streamed later brings.
    pub shell: String,
    pub page: String,
    pub snapshot: Snapshot,
    pub language: u8,
    pub made_at: u64,
}

impl Render {
    pub fn new(link: &Link, ids: [Id; 3], language: u8) -> Self {
        let scope = Scope::for_request();
        let clock = VirtualEnvironment::install(&scope);
        clock.advance(link.clock.now() - clock.now() + ms(link.setup.skew));
        scope.set(&LANGUAGE, language);
        scope.set(&USER, link.server().cookie);
        connect(&scope, link);
        let provider = Provider::server(Some(scope.clone())).unwrap();
        scope.get(&ACCOUNT);
        clock.run();
        let [shell, page] = [&ids[..1], &ids[1..]].map(|ids| {
            for &id in ids {
                with_value!(&scope, id, |value| scope.on_cleanup(move || drop(value)));
            }
            clock.run();
            provider.capture().to_json()
        });
        let snapshot = scope.snapshot().unwrap();
        drop(provider);
        clock.run();
        Self { ids, shell, page, snapshot, language, made_at: link.now() }
    }
}

#[derive(Default)]
pub struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, SeqCst);
    }
}

type Wait = (Id, BoxFuture<Option<Vec<Facts>>>, Arc<Woken>);

pub struct Tab {
    pub scope: Scope,
    pub link: Link,
    pub oracle: Oracle,
    pub opened_at: u64,
    /// For a page that a server rendered.
    pub provider: Option<Provider>,
    /// The render whose later part is yet to arrive.
    pub streaming: Option<Render>,
    pub readers: BTreeMap<Id, Effect>,
    pub waits: Vec<Wait>,
    /// Those of all waits, ended or not.
    pub wakers: Vec<Arc<Woken>>,
    pub runs: Vec<MutationRun<Facts, bool>>,
    _watcher: Effect,
}

impl Tab {
    /// `root` runs the futures of all tabs, on their one clock.
    pub fn open(root: &Scope, link: Link, render: Option<Render>) -> Self {
        let (scope, user, setup) = (Scope::new(), link.server().cookie, link.setup);
        scope.set_environment(link.clock.clone());
        crate::look_at(&scope);
        scope.set_spawner(with!(root => move |future| root.spawn(future)));
        let mut oracle =
            Oracle::new(link.clone(), user, render.as_ref().map_or(0, |it| it.language));
        if render.is_none() {
            scope.set(&USER, user);
            oracle.awaits_account = setup.identity == Identity::FromLoad;
        }
        connect(&scope, &link);
        let streaming = render.clone().filter(|_| setup.streams);
        let provider = render.map(|render| {
            (oracle.is_rewound, oracle.page) = (true, Facts::all_in(&render.page).collect());
            // Only a failure is left without data, and is tried again.
            let has_failed = |id: &Id| oracle.page.iter().all(|doc| doc.id != *id);
            let failed: Vec<_> = render.ids.into_iter().filter(has_failed).collect();
            failed.into_iter().for_each(|id| oracle.budget.offer(id));
            Provider::hydrating(
                Some(scope.clone()),
                Some(if setup.streams { &render.shell } else { &render.page }),
            )
        });
        scope.get(&THEME);
        if setup.identity == Identity::FromLoad {
            scope.get(&ACCOUNT);
        }
        let _watcher = scope.effect_with(with!(link => move |scope| {
            link.log(Event::Language(scope.get(&LANGUAGE)));
        }));
        let (readers, waits, wakers, runs) = Default::default();
        let opened_at = link.now();
        Self {
            scope,
            link,
            oracle,
            opened_at,
            provider,
            streaming,
            readers,
            waits,
            wakers,
            runs,
            _watcher,
        }
    }

    pub fn mount(&mut self, id: Id) {
        self.oracle.mount(id);
        let link = self.link.clone();
        let reader =
            self.scope.effect_with(move |scope| link.log(Event::Shown(id, look(scope, id))));
        self.readers.insert(id, reader);
        // Effects wait for the resume, but a component that hydrates reads.
        if self.oracle.is_rewound {
            self.peek(id);
        }
    }

    pub fn unmount(&mut self, id: Id) -> bool {
        let Some(reader) = self.readers.remove(&id) else { return false };
        reader.dispose();
        self.oracle.unmount(id);
        true
    }

    pub fn peek(&mut self, id: Id) {
        self.oracle.use_once(id);
        self.link.log(Event::Shown(id, look(&self.scope, id)));
    }

    pub fn peek_at_all(&mut self) {
        Vec::from_iter(self.readers.keys().copied()).into_iter().for_each(|id| self.peek(id));
    }

    pub fn wait_for(&mut self, id: Id) {
        let wait = with_value!(&self.scope, id, |value| {
            value.try_ready().map(|result| result.ok().map(|docs| docs.facts())).boxed()
        });
        let woken = Arc::new(Woken(true.into()));
        self.wakers.push(woken.clone());
        self.waits.push((id, wait, woken));
    }

    /// Polls only the waits that have been woken, so that a lost wake-up shows.
    pub fn poll_waits(&mut self) {
        self.waits.retain_mut(|(id, wait, woken)| {
            if !woken.0.swap(false, SeqCst) {
                return true;
            }
            self.oracle.budget.want(*id, self.link.now());
            let waker = Waker::from(woken.clone());
            let Poll::Ready(docs) = wait.poll_unpin(&mut Context::from_waker(&waker)) else {
                return true;
            };
            self.link.log(Event::Awaited(docs.unwrap_or_default()));
            false
        });
        self.runs.retain_mut(|run| run.now_or_never().is_none());
    }

    /// Between two steps.
    pub fn rest(&mut self) {
        if self.oracle.is_rewound {
            return;
        }
        self.oracle.budget.in_transition = self.scope.get(&IN_TRANSITION);
        for &id in self.readers.keys() {
            let parent = id.0.parent().map(|parent| look(&self.scope, parent));
            self.oracle.rest(id, &look(&self.scope, id), parent);
        }
    }

    pub fn is_loading(&self) -> bool {
        self.readers.keys().any(|&id| look(&self.scope, id).is_loading)
    }

    pub fn check_quiet(&self, stale_before: u64) {
        require!(Converges, self.waits.is_empty(), "a wait never ends: {:?}", self.waits[0].0);
        require!(Converges, self.runs.is_empty(), "a run never ends");
        require!(Converges, !self.scope.get(&IN_TRANSITION), "a transition never ends");
        for &id in self.readers.keys() {
            self.oracle.check_quiet(id, &look(&self.scope, id), stale_before);
        }
    }

    pub fn check_empty(&self) {
        for kind in Kind::ALL.into_iter().filter(|kind| *kind != Kind::Inbox) {
            let len = family(kind).map_or_else(|| FEED.len(&self.scope), |it| it.len(&self.scope));
            require!(MemoryIsGivenBack, len == 0, "members stay: {len} of {kind:?}");
        }
        let are_freed = self.wakers.iter().all(|waker| Arc::strong_count(waker) == 1);
        require!(MemoryIsGivenBack, are_freed, "the waker of a wait is kept");
    }
}

impl Drop for Tab {
    fn drop(&mut self) {
        self.scope.dispose();
    }
}

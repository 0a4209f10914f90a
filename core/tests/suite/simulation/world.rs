//! A browser and its server: time, the tabs, and the checks that span them.

use std::sync::Arc;

use scopeloom::{
    Scope,
    data::{Environment, VirtualEnvironment},
};

use super::{
    app::{LAYERS, ms},
    facts::{Doc, Event, Facts, GUEST, Id, Kind},
    script::{Health, Setup, Step},
    server::Link,
    tab::{Render, Tab},
};
use crate::support::{Log, caught};

/// Longer than the slowest request with its retries.
const SETTLING: u64 = 15_000;

pub struct World {
    root: Scope,
    pub link: Link,
    /// Steps act on the first.
    pub tabs: Vec<Tab>,
    tabs_opened: usize,
    /// The newest is first.
    pub renders: Vec<Render>,
    /// Names changes and writes.
    pub last_number: u32,
    pub is_logging_out: bool,
    pub user_since: u64,
    /// Whose data may be in a storage that is not for each user, besides a guest's.
    pub may_be_stored: u8,

    trace: Option<Log<String>>,
}

impl World {
    pub fn new(setup: Setup, trace: Option<Log<String>>) -> Self {
        let root = Scope::new();
        let mut world = Self {
            link: Link::new(setup, VirtualEnvironment::install(&root)),
            root,
            tabs: Vec::new(),
            tabs_opened: 0,
            renders: Vec::new(),
            last_number: 0,
            is_logging_out: false,
            user_since: 0,
            may_be_stored: setup.user,

            trace,
        };
        world.add_tab(None);
        world.pass(1);
        world
    }

    fn note(&self, line: impl FnOnce() -> String) {
        self.trace.iter().zip([line]).for_each(|(trace, line)| trace.push(line()));
    }

    /// Each step has a millisecond of its own, so that times give the order.
    pub fn step(&mut self, step: Step) -> bool {
        self.note(|| format!("{:>6} {step:?}", self.link.now()));
        let had_effect = self.take(step);
        self.tabs.iter().for_each(|tab| crate::look_at(&tab.scope));
        self.pass(1);
        had_effect
    }

    pub fn add_tab(&mut self, render: Option<Render>) {
        let mut tab = Tab::open(&self.root, self.link.of_tab(self.tabs_opened), render);
        if self.link.setup.storage_delay > 0 || !self.tabs.is_empty() {
            // A stored value or mark may come once its first load has begun, and a transition's too.
            let stored = Id::all().filter(|id| id.0.is_stored()).flat_map(|id| [id; 2]);
            stored.for_each(|id| tab.oracle.budget.offer(id));
        }
        if !self.link.setup.per_user && self.may_be_stored != GUEST {
            tab.oracle.user = self.may_be_stored;
        }
        self.tabs.insert(0, tab);
        self.tabs_opened += 1;
    }

    /// Their saves end first.
    pub fn close_tabs(&mut self, kept: usize) {
        if self.tabs.len() > kept {
            self.pass_until(|world| !world.is_storing());
            self.tabs.truncate(kept);
            self.pass(1);
        }
    }

    pub fn is_storing(&self) -> bool {
        Arc::strong_count(&self.link.server().storing) > 1
    }

    /// Runs `f`, through which a scripted panic may pass.
    fn survive(f: impl FnOnce()) -> bool {
        let Some(panic) = caught(f) else { return true };
        assert_eq!(panic, "boom");
        false
    }

    pub fn pass(&mut self, time: u64) {
        let clock = self.link.clock.clone();
        let end = clock.now() + ms(time);
        self.link.server().is_rewound = self.tabs.iter().any(|tab| tab.oracle.is_rewound);
        loop {
            self.judge();
            self.tabs.iter_mut().for_each(Tab::poll_waits);
            // Waits are polled between slices.
            let has_waits = self.tabs.iter().any(|tab| !tab.waits.is_empty());
            let slice = (end - clock.now()).min(ms(if has_waits { 50 } else { 5000 }));
            if Self::survive(|| clock.advance(slice)) && clock.now() == end {
                break;
            }
        }
        self.judge();
        self.tabs.iter_mut().for_each(Tab::rest);
        self.check_storage();
    }

    pub fn pass_until(&mut self, is_done: impl Fn(&Self) -> bool) {
        for _ in 0..100 {
            if is_done(self) {
                return;
            }
            self.pass(70);
        }
    }

    /// Hands the oracles all that has happened.
    fn judge(&mut self) {
        let events = std::mem::take(&mut self.link.server().events);
        let is_visible = self.link.clock.is_visible();
        // Other tabs, and what a transition loads, may find an invalidation there.
        let marked = std::mem::take(&mut self.link.server().marked);
        for id in marked
            .into_iter()
            .filter(|_| {
                self.tabs.len() > 1 || self.tabs.iter().any(|tab| tab.oracle.budget.in_transition)
            })
            .flat_map(Kind::ids)
            .collect::<Vec<_>>()
        {
            self.tabs.iter_mut().for_each(|tab| tab.oracle.budget.offer(id));
        }
        for (number, time, event) in events {
            self.note(|| format!("{time:>6}     tab {number}: {event:?}"));
            let changed = match event {
                Event::Answered(Facts { id, .. }) | Event::Shown(id, _) => Some(id),
                Event::Succeeded { change, .. } => Some(change.id),
                _ => None,
            };
            for tab in &mut self.tabs {
                if tab.link.tab == Some(number) {
                    tab.oracle.on_event(&event, time, is_visible);
                } else if let Some(id) = changed.filter(|id| id.0.is_stored()) {
                    // This tab may find it in the storage, with a tag or an invalidation.
                    tab.oracle.budget.offer(id);
                }
            }
        }
    }

    fn check_storage(&mut self) {
        let setup = self.link.setup;
        let saves = std::mem::take(&mut self.link.server().saves);
        // A slow save can cross another tab's, a `set` wins over newer data, and so may a skewed render.
        let is_ordered = setup.storage_delay == 0 && setup.skew == 0;
        for (key, before, after) in saves {
            self.note(|| format!("{:>10} {key}: {:?}", "", Vec::from_iter(Facts::all_in(&after))));
            for new in Facts::all_in(&after) {
                let owner = key.split_once('@').map_or(GUEST, |(_, user)| user.parse().unwrap());
                let is_theirs = !setup.per_user || [GUEST, owner].contains(&new.user);
                require!(RightData, is_theirs, "stored as another user's: {key} has {new:?}");
                let what = |doc: &Facts| (doc.id, doc.user, doc.language);
                let mut old = Facts::all_in(before.as_deref().unwrap_or_default());
                let goes_back =
                    old.any(|old| what(&old) == what(&new) && old.version > new.version);
                let may_go_back = !is_ordered || self.link.tabs_that_set(&new).next().is_some();
                require!(NeverBack, may_go_back || !goes_back, "older data is stored: {new:?}");
            }
        }
        // A page leaves the storage alone while it hydrates.
        if !setup.per_user && !self.is_storing() && !self.link.server().is_rewound {
            let texts = Vec::from_iter(self.link.server().stored.values().cloned());
            for doc in texts.iter().flat_map(|text| Facts::all_in(text)) {
                let is_theirs = [GUEST, self.may_be_stored].contains(&doc.user);
                require!(RightData, is_theirs, "another user's data is in the storage: {doc:?}");
            }
        }
    }

    pub fn set_visible(&mut self, is_on: bool) -> bool {
        self.switch(self.link.clock.is_visible(), is_on, VirtualEnvironment::set_visible)
    }

    pub fn set_online(&mut self, is_on: bool) -> bool {
        self.switch(self.link.clock.is_online(), is_on, VirtualEnvironment::set_online)
    }

    fn switch(&mut self, was_on: bool, is_on: bool, set: fn(&VirtualEnvironment, bool)) -> bool {
        if is_on && !was_on {
            for Tab { oracle, .. } in &mut self.tabs {
                let read = Vec::from_iter(Id::all().filter(|id| oracle.is_read(*id)));
                read.into_iter().for_each(|id| oracle.budget.want(id, self.link.now()));
            }
        }
        if is_on != was_on {
            Self::survive(|| set(&self.link.clock, is_on));
            self.pass(0);
        }
        is_on != was_on
    }

    /// Lets all go quiet, and checks what is shown: before a focus, and after one.
    pub fn settle(&mut self) {
        self.resume();
        self.land_logout();
        self.link.server().latency = 100;
        self.link.server().health = Health::Working;
        self.set_online(true);
        self.set_visible(true);
        self.pass(SETTLING);
        self.check_quiet(0);
        let stale_before = self.link.now() - SETTLING;
        self.set_visible(false);
        self.set_visible(true);
        self.check_quiet(stale_before);
    }

    fn check_quiet(&mut self, stale_before: u64) {
        // A poll may be under way, and many runs may be in a queue.
        let is_busy = |tab: &Tab| tab.is_loading() || !tab.waits.is_empty() || !tab.runs.is_empty();
        self.pass_until(|world| !world.tabs.iter().any(is_busy));
        self.tabs.iter().for_each(|tab| tab.check_quiet(stale_before));
        let is_asking = |tab: &Tab| Id::all().any(|id| tab.oracle.requests(id).0 > 0);
        let layers = LAYERS.with(Arc::strong_count) - 1;
        let may_stay = self.tabs.iter().any(is_asking);
        require!(MemoryIsGivenBack, layers == 0 || may_stay, "layers outlive their runs: {layers}");
    }

    /// `before` is what was alive before this world.
    pub fn finish(&mut self, before: [usize; Kind::ALL.len()]) {
        self.step(Step::Settle);
        self.note(|| format!("{:>6} all readers go", self.link.now()));
        for tab in &mut self.tabs {
            Id::all().for_each(|id| _ = tab.unmount(id));
        }
        self.pass(360_000);
        self.tabs.iter().for_each(Tab::check_empty);
        for kind in Kind::ALL {
            let alive = Doc::alive()[kind as usize] - before[kind as usize];
            // An atom lives as long as its scope: its data, the page's, and its state and status.
            let most = if kind == Kind::Inbox { 6 * self.tabs.len() } else { 0 };
            require!(MemoryIsGivenBack, alive <= most, "values stay: {alive} of {kind:?}");
        }
        self.close_tabs(0);
        require!(MemoryIsGivenBack, Doc::alive() == before, "values outlive their scope");
    }
}

/// The clock holds the futures, which hold the scopes.
impl Drop for World {
    fn drop(&mut self) {
        self.tabs.clear();
        self.root.dispose();
        while caught(|| self.link.clock.advance(ms(SETTLING))).is_some() {}
    }
}

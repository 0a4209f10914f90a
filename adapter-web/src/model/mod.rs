//! A seeded model test of stored state: three tabs and many visits, with slow, failing and full storage,
//! early writes, logouts, user switches on either side, two versions of the app, callbacks that panic, and pages
//! that hydrate late, are restored or die at any step. Every other seed has an `Identity`.
//!
//! `SCOPELOOM_SEEDS=a..b` chooses the seeds, and `SCOPELOOM_TRACE=1` prints each step.

mod app;
mod cases;
mod checks;
mod page;
mod server;
mod users;

use std::{
    env,
    sync::{Arc, Mutex},
};

use app::{Edit, Slot, Users, user};
use fastrand::Rng;
use page::Page;
use server::Html;

use crate::browser::{self, Browser, Health};

const TABS: usize = 3;

#[derive(Clone, Copy, Debug)]
struct Write {
    page: usize,
    slot: Slot,
    edit: Edit,
    user: Option<u8>,
    /// How many logouts its page had heard of.
    logouts_heard: usize,
}

struct World {
    rng: Rng,
    pages: Vec<Page>,
    /// Each tab's latest page.
    tabs: [usize; TABS],
    /// The page that each is loading, if any, with its version.
    loading: [Option<(Html, u32)>; TABS],
    users: Users,
    /// Whom the server renders pages for.
    session: Option<u8>,
    /// By number, from 1.
    writes: Vec<Write>,
    /// The user of each.
    logouts: Vec<Option<u8>>,
    logout_count: Arc<Mutex<usize>>,
    /// How many of the browser's changes have been checked.
    checked: usize,
    trace: bool,
}

impl World {
    fn new(seed: u64) -> Self {
        let _last_seeds = browser::with(std::mem::take::<Browser>);
        let mut world = Self {
            rng: Rng::with_seed(seed),
            pages: Vec::new(),
            tabs: [0; TABS],
            loading: Default::default(),
            users: if seed.is_multiple_of(2) { Users::Atom } else { Users::Identity },
            session: None,
            writes: Vec::new(),
            logouts: Vec::new(),
            logout_count: Arc::default(),
            checked: 0,
            trace: env::var_os("SCOPELOOM_TRACE").is_some(),
        };
        // It has no tab, and stands for the network.
        world.pages.push(Page::open(TABS, (1, Users::Atom), None, Arc::default()));
        world.pages[0].die();
        browser::with(|browser| browser.pages[0].is_dead = false);
        (0..TABS).for_each(|tab| world.visit(tab, 1, None));
        world
    }

    fn say(&self, what: std::fmt::Arguments<'_>) {
        if self.trace {
            eprintln!("{what}");
        }
    }

    fn visit(&mut self, tab: usize, version: u32, html: Option<Html>) {
        self.say(format_args!(
            "page {} opens in tab {tab}, at version {version}",
            self.pages.len()
        ));
        self.tabs[tab] = self.pages.len();
        let mut page =
            Page::open(tab, (version, self.users), html.as_ref(), self.logout_count.clone());
        if let Some(html) = html.filter(|_| self.users == Users::Atom) {
            let user = user(&page.scope()).get();
            assert!(user.is_none() || html.logouts == self.logouts.len(), "it has missed a logout");
            page.has_signed_in = user.is_some();
        }
        // Its microtasks.
        while page.run_task() {}
        self.pages.push(page);
    }

    fn edit(&mut self, at: usize, slot: Slot, edit: Edit) {
        let page = &mut self.pages[at];
        let edit = if slot == Slot::Log && edit != Edit::Remove { Edit::Push } else { edit };
        let replaces = matches!(edit, Edit::Set | Edit::Retitle | Edit::Reset);
        let removes = edit == Edit::Remove || matches!((slot, edit), (Slot::Draft(_), Edit::Reset));
        if (page.is_loading(slot) && replaces) || removes {
            page.replaced_unseen.insert(slot);
        }
        let scope = page.scope();
        let (user, logouts_heard) = (
            user(&scope).get().filter(|_| slot.is_per_user()),
            *page.logouts_heard.lock().unwrap(),
        );
        self.writes.push(Write { page: at, slot, edit, user, logouts_heard });
        page.handle(slot).edit(&scope, edit, self.writes.len());
        self.say(format_args!("write {}: {:?}", self.writes.len(), self.writes.last().unwrap()));
    }

    /// Runs the oldest transaction, and says whether there was one.
    fn run_transaction(&mut self) -> bool {
        let Some((page, run)) = browser::with(|browser| browser.transactions.pop_front()) else {
            return false;
        };
        browser::with(|browser| browser.running = page);
        run();
        true
    }

    /// Lets all that can happen in the active pages happen.
    fn settle(&mut self) {
        self.say(format_args!("all settles"));
        for round in 0.. {
            assert!(round < 2000, "the pages never fall silent");
            let mut is_busy = self.run_transaction();
            for page in self.pages.iter().filter(|page| page.is_active()) {
                is_busy |= page.run_task() | page.fire_timers() | page.poll();
            }
            if !is_busy {
                return;
            }
        }
    }

    fn step(&mut self) {
        browser::with(|browser| browser.now += 1);
        let tab = self.rng.usize(..TABS);
        let (at, slot) = (self.tabs[tab], self.rng.choice(Slot::ALL).unwrap());
        if self.loading[tab].is_some() {
            if let Some((html, version)) = self.loading[tab].take_if(|_| self.rng.u8(..4) == 0) {
                self.visit(tab, version, Some(html));
            }
            return;
        }
        if self.pages[at].is_frozen {
            if self.rng.u8(..4) == 0 {
                self.say(format_args!("page {at} comes back"));
                self.pages[at].restore();
            }
            return;
        }
        match self.rng.u8(..100) {
            0..24 => {
                let edit = self.rng.choice(Edit::ALL).unwrap();
                self.edit(at, slot, edit);
            }
            24..28 => _ = self.pages[at].handle(slot),
            28..30 => {
                let _scope = self.pages[at].scope();
                self.pages[at].in_use.retain(|slot, _| !matches!(slot, Slot::Draft(_)));
            }
            30..50 => _ = self.run_transaction(),
            50..70 => _ = self.pages[at].run_task(),
            70..78 => _ = self.pages[at].fire_timers(),
            78..83 => {
                let user = self.rng.choice([None, Some(1), Some(2)]).unwrap();
                self.switch_user(at, user);
            }
            83..85 => self.log_out(at),
            85..90 => {
                if self.rng.bool() {
                    self.pages[at].hide();
                }
                self.pages[at].die();
                let version = if self.rng.u8(..6) == 0 { 2 } else { 1 };
                if self.rng.bool() {
                    self.say(format_args!("tab {tab} asks for a page"));
                    self.loading[tab] = Some((self.render(), version));
                } else {
                    self.visit(tab, version, None);
                }
            }
            90..92 => {
                self.say(format_args!("page {at} is frozen"));
                self.pages[at].hide();
                self.pages[at].is_frozen = true;
            }
            92..96 => {
                let faults = [Health::Full, Health::DatabaseDown, Health::Panicking];
                let health = self.rng.choice([[Health::Good; 3], faults].concat()).unwrap();
                browser::with(|browser| browser.health = health);
            }
            _ => {
                self.settle();
                self.check_users();
                self.settle();
                self.check_losses();
            }
        }
        if self.pages[self.tabs[tab]].is_active() {
            self.pages[self.tabs[tab]].poll();
        }
        self.check_pages();
    }

    /// With storage mended and a new visit in each tab, nothing private is left, and saving works.
    fn finish(&mut self) {
        browser::with(|browser| browser.health = Health::Good);
        self.pages.iter_mut().filter(|page| page.is_frozen).for_each(Page::restore);
        for tab in 0..TABS {
            self.loading[tab]
                .take()
                .into_iter()
                .for_each(|(html, it)| self.visit(tab, it, Some(html)));
        }
        self.settle();
        self.check_users();
        self.settle();
        self.check_losses();
        for tab in 0..TABS {
            self.pages[self.tabs[tab]].die();
            self.visit(tab, 2, None);
        }
        self.settle();
        self.check_storage();

        let first = self.writes.len() + 1;
        Slot::ALL.into_iter().for_each(|slot| self.edit(self.tabs[0], slot, Edit::Push));
        self.settle();
        self.pages[self.tabs[0]].die();
        self.visit(0, 2, None);
        Slot::ALL.into_iter().for_each(|slot| _ = self.pages[self.tabs[0]].handle(slot));
        self.settle();
        for (write, slot) in (first..).zip(Slot::ALL) {
            assert_eq!(
                self.pages[self.tabs[0]].handle(slot).get().items.last(),
                Some(&write),
                "{slot:?}"
            );
        }
        self.check_pages();
        self.check_losses();
        self.pages.iter_mut().for_each(Page::die);
    }
}

fn run(seed: u64) {
    let run = || {
        let mut world = World::new(seed);
        (0..300).for_each(|_| world.step());
        world.finish();
        let _browser = browser::with(std::mem::take::<Browser>);
    };
    assert!(std::panic::catch_unwind(run).is_ok(), "seed {seed} failed");
}

#[test]
fn nothing_is_made_up_lost_unreported_or_left_after_a_logout() {
    let seeds = env::var("SCOPELOOM_SEEDS").unwrap_or("0..200".to_owned());
    let (from, to) = seeds.split_once("..").expect("seeds such as 0..200");
    (from.parse().unwrap()..to.parse().unwrap()).for_each(run);
}

#[test]
fn a_sweep_that_was_queued_before_a_logout_does_not_count_for_it() {
    run(1638);
}

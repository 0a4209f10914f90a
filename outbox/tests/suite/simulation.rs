//! Tabs that die at any step, users who change, and a network that loses requests and answers.

use std::{collections::BTreeMap, time::Duration};

use fastrand::Rng;
use scopeloom::Scope;

use crate::{CHANGES, Change, ITEMS, USER, World, add, rename, titles};

const USERS: [&str; 2] = ["ada", "bob"];

struct Run {
    world: World,
    random: Rng,
    /// Each with a number of its own.
    tabs: Vec<(usize, Scope)>,
    /// Each change that `add` has taken, by its title: its user, its tab, and its time in steps.
    accepted: BTreeMap<String, (String, usize, usize)>,
    /// The titles of the refusals that a tab has shown.
    reported: Vec<String>,
    step: usize,
}

impl Run {
    fn user(&self) -> String {
        self.world.data().session.clone().unwrap()
    }

    fn open_tab(&mut self) {
        let tab = self.world.bare_tab();
        CHANGES.start(&tab);
        self.tabs.push((self.step, tab));
    }

    /// The cookie changes first. Until they are told, the tabs go on as the last user.
    fn change_user(&mut self, user: &str) {
        self.world.data().session = Some(user.to_owned());
        if self.random.bool() {
            self.serve();
        }
        self.tabs.iter().for_each(|(_, tab)| tab.set(&USER, Some(user.to_owned())));
    }

    fn edit(&mut self, at: usize) {
        let (number, tab) = self.tabs[at].clone();
        let title = format!("{}{}", if self.random.u8(..8) == 0 { "!" } else { "" }, self.step);
        let shown = tab.get(&ITEMS).value().cloned().unwrap_or_default();
        let change = match self.random.choice(&shown).filter(|_| self.random.bool()) {
            Some(item) => rename(item.id, &title),
            None => add(-(self.step as i64), &title),
        };
        if CHANGES.add(&tab, change).is_ok() {
            assert!(
                titles(&tab).contains(&title) || tab.get(&ITEMS).value().is_none(),
                "{title} does not show"
            );
            self.accepted.insert(title, (self.user(), number, self.step));
        }
    }

    /// Any request may be next, also that of a tab which has given up on it or died.
    fn serve(&mut self) {
        let mut data = self.world.data();
        let at = self.random.usize(..data.requests.len().max(1));
        let Some(request) = data.requests.remove(at) else { return };
        match self.random.u8(..6) {
            0 => drop(request),
            1 => drop(data.handle(&request)),
            _ => {
                let answer = data.handle(&request);
                _ = request.answer.send(answer);
            }
        }
    }

    fn read_refusals(&mut self, at: usize) {
        let tab = self.tabs[at].1.clone();
        for refusal in tab.get(&CHANGES).refusals() {
            self.reported.push(refusal.change().unwrap().title().to_owned());
            CHANGES.dismiss(&tab, refusal);
        }
    }

    fn take_step(&mut self) {
        self.step += 1;
        let at = self.random.usize(..self.tabs.len().max(1));
        match self.random.u8(..20) {
            _ if self.tabs.is_empty() => self.open_tab(),
            0 if self.tabs.len() < 3 => self.open_tab(),
            1 => self.tabs.swap_remove(at).1.dispose(),
            2 => self.world.time.set_online(self.random.u8(..3) > 0),
            3 => self.world.time.set_visible(self.random.bool()),
            4 => {
                let user = USERS[self.random.usize(..4) / 3];
                self.change_user(user);
            }
            5 => self.read_refusals(at),
            6 => self.world.time.advance(Duration::from_secs(self.random.u64(..40))),
            7..=11 => self.edit(at),
            12..=16 => self.serve(),
            _ => self.world.time.advance(Duration::from_millis(self.random.u64(..80))),
        }
    }

    /// With a sound network, each user comes back.
    fn drain(&mut self) {
        self.world.time.set_online(true);
        self.step += 1;
        self.open_tab();
        for user in USERS {
            self.change_user(user);
            self.world.time.advance(Duration::from_secs(60));
            while self.tabs.iter().any(|(_, tab)| tab.get(&CHANGES).waiting() > 0) {
                if self.world.requests() > 0 {
                    self.world.answer();
                }
                self.world.time.advance(Duration::from_secs(1));
                self.step += 1;
                assert!(self.step < 5000, "the outbox is stuck");
            }
            self.world.time.advance(Duration::from_secs(60));
            self.read_refusals(0);
            self.world.time.run();
            let stored =
                self.world.data().items.get(&Some(user.to_owned())).cloned().unwrap_or_default();
            for (_, tab) in &self.tabs {
                assert_eq!(
                    tab.get(&ITEMS).value(),
                    Some(&stored),
                    "a tab shows what the server does not have"
                );
                assert!(tab.get(&CHANGES).refusals().is_empty());
            }
        }
    }

    fn check(&self) {
        let log = &self.world.data().log;
        let made = Vec::from_iter(
            log.iter().map(|(user, change)| (user, &self.accepted[change.title()], change)),
        );
        for (at, (user, (author, tab, step), change)) in made.iter().enumerate() {
            assert_eq!(user.as_ref(), Some(author), "{change:?} was made as another user");
            assert!(
                !matches!(change, Change::Rename { id: ..0, .. }),
                "{change:?} has a temporary id"
            );
            let is_overtaken = |later: &&(_, &(String, usize, usize), _)| {
                (&later.1.0, later.1.1) == (author, *tab) && later.1.2 < *step
            };
            assert_eq!(made[at..].iter().find(is_overtaken), None, "{change:?} has overtaken it");
        }
        for title in self.accepted.keys() {
            let times = log.iter().filter(|(_, change)| change.title() == title).count();
            assert_eq!(
                times + usize::from(self.reported.contains(title)),
                1,
                "{title} was made {times} times"
            );
        }
    }
}

#[test]
fn each_accepted_change_is_made_once_and_in_order_or_is_reported() {
    let (mut made, mut reported) = (0, 0);
    let seeds = std::env::var("SCOPELOOM_SEEDS").map_or(0..150, |seeds| {
        let (first, end) = seeds.split_once("..").expect("a range, such as 0..100");
        first.parse().unwrap()..end.parse().unwrap()
    });
    for seed in seeds {
        println!("seed {seed}");
        let (accepted, random) = (BTreeMap::new(), Rng::with_seed(seed));
        let mut run = Run {
            world: World::new(),
            random,
            tabs: Vec::new(),
            accepted,
            reported: Vec::new(),
            step: 0,
        };
        (0..120).for_each(|_| run.take_step());
        run.drain();
        run.check();
        assert_eq!(*run.world.errors.lock().unwrap(), []);
        (made, reported) = (made + run.world.data().log.len(), reported + run.reported.len());
    }
    assert!(made > 3 * reported && reported > 100, "{made} were made, and {reported} reported");
}

//! Mutations, refreshes and failures, overlapping in any order. What is shown is always the newest data
//! from the server, with the layers that are pending or that this data is too old to have.

use std::sync::{Arc, Mutex};

use futures::channel::oneshot;
use scopeloom::data::Mutation;

use super::*;
use crate::support::scaled;

const LISTS: usize = 2;

/// A mutation adds its number to some lists. Negative numbers are other visitors'.
type List = Vec<i32>;

#[derive(Clone)]
struct Change {
    number: i32,
    lists: Vec<usize>,
}

/// It reads as it is asked, and its answer may take any time.
struct Read {
    list: usize,
    items: List,
    answer: oneshot::Sender<Result<List, ()>>,
}

#[derive(Default)]
struct Server {
    lists: [List; LISTS],
    reads: Vec<Read>,
    writes: Vec<(Change, oneshot::Sender<Result<(), ()>>)>,
}

type Shared = Arc<Mutex<Server>>;

static LIST: AsyncFamily<usize, List, ()> = AsyncFamily::load(|scope, &list: &usize| {
    let server = scope.service::<Shared>();
    async move {
        let (answer, answered) = oneshot::channel();
        {
            let mut server = server.lock().unwrap();
            let items = server.lists[list].clone();
            server.reads.push(Read { list, items, answer });
        }
        answered.await.unwrap()
    }
})
.retries(1)
.keep_for(Duration::MAX)
.tags(|list| vec![list.to_string()]);

static ADD: Mutation<Change, (), ()> = Mutation::new(|scope, change: Change| {
    let (answer, answered) = oneshot::channel();
    scope.service::<Shared>().lock().unwrap().writes.push((change, answer));
    async { answered.await.unwrap() }
})
.optimistic(|layer, change| {
    for (&list, number) in change.lists.iter().zip(std::iter::repeat(change.number)) {
        layer.update(LIST.key(list), move |items| items.push(number));
    }
});

struct World {
    app: App,
    server: Shared,
    random: fastrand::Rng,
    readers: [Option<Subscription>; LISTS],
    seen: [Log<Option<List>>; LISTS],
    /// The last answer that the app has taken.
    landed: [Option<List>; LISTS],
    /// Those that have not failed.
    changes: Vec<Change>,
    last_number: i32,
}

impl World {
    fn expected(&self, list: usize) -> Option<List> {
        let landed = self.landed[list].as_ref()?;
        let layers = self.changes.iter().filter(|change| change.lists.contains(&list));
        let layers = layers.map(|change| change.number).filter(|number| !landed.contains(number));
        Some(landed.iter().copied().chain(layers).collect())
    }

    fn take<T>(&mut self, from: fn(&mut Server) -> &mut Vec<T>) -> Option<T> {
        let mut server = self.server.lock().unwrap();
        let all = from(&mut server);
        (!all.is_empty()).then(|| all.remove(self.random.usize(..all.len())))
    }

    fn answer_a_read(&mut self, succeeds: bool) -> bool {
        let Some(Read { list, items, answer }) = self.take(|server| &mut server.reads) else {
            return false;
        };
        if answer.send(if succeeds { Ok(items.clone()) } else { Err(()) }).is_ok() && succeeds {
            assert!(
                self.landed[list].as_ref().is_none_or(|old| old.len() <= items.len()),
                "older data has landed"
            );
            self.landed[list] = Some(items);
        }
        true
    }

    fn answer_a_write(&mut self, succeeds: bool) -> bool {
        let Some((change, answer)) = self.take(|server| &mut server.writes) else { return false };
        if succeeds {
            change
                .lists
                .iter()
                .for_each(|&list| self.server.lock().unwrap().lists[list].push(change.number));
        } else {
            self.changes.retain(|other| other.number != change.number);
        }
        answer.send(if succeeds { Ok(()) } else { Err(()) }).expect("a run is never dropped");
        true
    }

    fn mount(&mut self, list: usize) {
        let shown = self.app.scope.resolve(LIST.key(list)).map(|state| state.value().cloned());
        self.readers[list] = Some(shown.subscribe(self.seen[list].recorder()));
    }

    fn step(&mut self) {
        let (list, succeeds) = (self.random.usize(..LISTS), self.random.u8(..3) > 0);
        self.last_number += 1;
        match self.random.u8(..14) {
            0..3 => {
                let lists = if succeeds { vec![list] } else { (0..LISTS).collect() };
                self.changes.push(Change { number: self.last_number, lists });
                self.app.scope.resolve(&ADD).run(self.changes.last().unwrap().clone());
            }
            3..6 => _ = self.answer_a_read(succeeds),
            6..8 => _ = self.answer_a_write(succeeds),
            8 => {
                self.server.lock().unwrap().lists[list].push(-self.last_number);
                if succeeds {
                    self.app.scope.invalidate_tag(&list.to_string());
                } else {
                    LIST.invalidate_all(&self.app.scope);
                }
            }
            9 => self.app.scope.resolve(LIST.key(list)).refresh(),
            10 if self.readers[list].take().is_none() => self.mount(list),
            11 => self.app.time.advance(seconds(1)),
            12 => self.app.time.set_online(succeeds),
            13 => self.app.time.set_visible(succeeds),
            _ => {}
        }
    }

    /// Readers have seen nothing else on the way, so there is no flicker.
    fn check(&self) {
        self.app.time.run();
        for list in 0..LISTS {
            let expected = self.expected(list);
            assert!(
                self.seen[list].take().iter().all(|seen| *seen == expected),
                "a flicker in list {list}"
            );
            if self.readers[list].is_some() {
                assert_eq!(
                    self.app.scope.get(LIST.key(list)).value(),
                    expected.as_ref(),
                    "list {list}"
                );
            }
        }
    }
}

fn run(seed: u64) {
    let (app, server) = (App::new(), Shared::default());
    app.scope.provide(server.clone());
    let mut world = World {
        app,
        server,
        random: fastrand::Rng::with_seed(seed),
        readers: Default::default(),
        seen: [Log::new(), Log::new()],
        landed: Default::default(),
        changes: Vec::new(),
        last_number: 0,
    };
    (0..LISTS).for_each(|list| world.mount(list));
    for _ in 0..80 {
        world.check();
        world.step();
    }
    world.check();

    // With a reader and a server that works, all comes right.
    world.app.time.set_online(true);
    world.app.time.set_visible(true);
    for list in 0..LISTS {
        world.readers[list] = None;
        world.mount(list);
    }
    world.app.time.advance(seconds(2));
    while world.answer_a_write(true) || world.answer_a_read(true) {
        world.check();
    }
    let lists = world.server.lock().unwrap().lists.clone();
    assert_eq!(
        [0, 1].map(|list| world.app.scope.get(LIST.key(list)).value().cloned()),
        lists.map(Some)
    );
}

#[test]
fn what_is_shown_is_the_newest_data_with_the_layers_that_it_lacks() {
    let count =
        std::env::var("SCOPELOOM_SCRIPTS").map_or(scaled(300), |count| count.parse().unwrap());
    for seed in 0..count as u64 {
        assert!(crate::support::caught(|| run(seed)).is_none(), "seed {seed} failed");
    }
}

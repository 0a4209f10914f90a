//! Open pages, which refetch what they are told to, and those who change their data.

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
};

use futures::StreamExt;
use serde_json::Value;
use tokio::time::{Duration, Instant, timeout_at};

use super::{
    World,
    faults::{Storm, kill},
    process::{Action, Job, TOPICS},
};

/// Few enough changes that a later one seldom hides a missed one.
pub(super) async fn make_changes(world: &World, storm: &Storm) {
    let change = async |topic| {
        world.chance.pause(8000).await;
        world.note("change", topic);
        if storm.kills {
            // An announcement is safe from its process's death once it has been delivered.
            let (_, process) = world.insist(Action::Change(topic), "").await;
            if world.chance.one_in(4) {
                kill(world, process).await;
            }
        } else {
            let job =
                Job { patience: 1 + world.chance.below(3), ..Job::new(Action::Change(topic)) };
            world.any_process().send(&Arc::new(job), "").await;
        }
    };
    futures::future::join_all((0..=TOPICS).map(|topic| change(topic % TOPICS))).await;
}

pub(super) struct Page {
    number: usize,
    shown: RefCell<[u32; TOPICS]>,
    position: RefCell<String>,
    wants_reload: Cell<bool>,
    has_invalidated_all: Cell<bool>,
}

impl Page {
    pub(super) async fn render(world: &World, number: usize) -> Self {
        let (shown, position, wants_reload, has_invalidated_all) = Default::default();
        let page = Self { number, shown, position, wants_reload, has_invalidated_all };
        page.load(world).await;
        page
    }

    async fn load(&self, world: &World) {
        let (reply, process) = world.insist(Action::Render, "").await;
        let state = &serde_json::from_str::<Value>(&reply.body).unwrap()["values"];
        let version = |topic| state[format!("topic[{topic}]")]["Ok"].as_u64().unwrap() as u32;
        self.shown.replace(std::array::from_fn(version));
        self.position.replace(state["live!position"].as_str().unwrap().to_owned());
        let Self { number, shown, position, .. } = self;
        let (shown, position) = (shown.borrow(), position.borrow());
        world
            .note("rendered", format_args!("page {number}, by {process}: {shown:?} at {position}"));
    }

    pub(super) async fn reload_during(&self, world: &World, storm: &Storm) {
        world.chance.pause(8000).await;
        self.wants_reload.set(storm.goes_on());
    }

    /// Connects, often late, to any process, until that dies or a proxy ends the stream.
    pub(super) async fn listen(&self, world: &World) {
        loop {
            if self.wants_reload.take() {
                self.load(world).await;
            }
            world.chance.pause(2000).await;
            let (process, position) = (world.any_process(), self.position.borrow().clone());
            let mut events = process.open_stream(&position).await.into_data_stream();
            let cut = Instant::now() + Duration::from_millis(world.chance.below(8000) as u64);
            while let Some(event) =
                process.life.during(async { timeout_at(cut, events.next()).await.ok()? }).await
            {
                self.hear(world, process.number, str::from_utf8(&event.unwrap()).unwrap()).await;
            }
        }
    }

    async fn hear(&self, world: &World, from: usize, event: &str) {
        let field = |name| event.lines().find_map(|line| line.strip_prefix(name)).unwrap();
        let (position, tags) = (field("id: "), field("data: "));
        self.position.replace(position.to_owned());
        let tags: Option<Vec<String>> = serde_json::from_str(tags).unwrap();
        self.has_invalidated_all.update(|had| had || tags.is_none());
        let is_told =
            |topic: &usize| tags.as_ref().is_none_or(|tags| tags.contains(&topic.to_string()));
        for topic in (0..TOPICS).filter(is_told) {
            let (reply, process) = world.insist(Action::Fetch(topic), "").await;
            self.shown.borrow_mut()[topic] = reply.body.parse().unwrap();
            let (number, version) = (self.number, reply.body);
            world.note(
                "heard",
                format_args!("page {number}, from {from}, {tags:?} at {position}; {process} gives {topic} as {version}"),
            );
        }
    }

    /// In the calm after `storm`.
    pub(super) fn check(&self, world: &World, storm: &Storm) {
        let truth = *world.topics.lock().unwrap();
        assert_eq!(*self.shown.borrow(), truth, "page {} stays stale", self.number);
        let is_needless = self.has_invalidated_all.take() && !storm.hits_redis;
        assert!(!is_needless, "page {} has invalidated all with no gap", self.number);
    }
}

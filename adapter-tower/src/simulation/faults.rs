//! What goes wrong in a storm. All is mended as it ends.

use tokio::time::Instant;

use super::{
    PROCESSES, STORM, World,
    network::{Condition, Line},
    process::Process,
};

#[derive(Debug)]
pub(super) struct Storm {
    pub(super) hits_store: bool,
    pub(super) hits_redis: bool,
    /// Never with `hits_redis`. A process that dies while it is cut off from Redis takes its reminders with
    /// it, which the manual says.
    pub(super) kills: bool,
    ends: Instant,
}

impl Storm {
    pub(super) fn begin(world: &World) -> Self {
        let (hits_store, other) = (!world.chance.one_in(3), world.chance.below(5));
        let (hits_redis, kills) = (other < 2, matches!(other, 2 | 3));
        world.note("storm", format_args!("store {hits_store}, Redis {hits_redis}, kills {kills}"));
        Self { hits_store, hits_redis, kills, ends: Instant::now() + STORM }
    }

    pub(super) fn goes_on(&self) -> bool {
        Instant::now() < self.ends
    }

    pub(super) async fn rage(&self, world: &World) {
        futures::join!(
            self.repeat(self.hits_store, world, async || hit_store(world).await),
            self.repeat(self.hits_redis, world, async || hit_redis(world).await),
            self.repeat(self.kills, world, async || kill(world, world.chance.below(PROCESSES))
                .await),
        );
    }

    async fn repeat(&self, is_on: bool, world: &World, fault: impl AsyncFn()) {
        while is_on && self.goes_on() {
            world.chance.pause(2000).await;
            fault().await;
        }
    }
}

/// Slows or freezes the line of one process, or of all.
async fn hit_lines(world: &World, service: &str, line: fn(&Process) -> &Line) {
    let one = world.chance.below(PROCESSES);
    let numbers = if world.chance.one_in(2) { one..one + 1 } else { 0..PROCESSES };
    let (kind, condition) = if world.chance.one_in(2) {
        ("slow", Condition::Slow)
    } else {
        ("frozen", Condition::Frozen)
    };
    world.note(kind, format_args!("{service}, for the processes {numbers:?}"));
    let processes = Vec::from_iter(numbers.map(|number| world.process(number)));
    processes.iter().for_each(|process| line(process).set(condition));
    world.chance.pause(7000).await;
    processes.iter().for_each(|process| line(process).set(Condition::Good));
    world.note("mended", service);
}

async fn hit_store(world: &World) {
    if !world.chance.one_in(3) {
        return hit_lines(world, "the store", |process| &process.to_store).await;
    }
    world.note("store restarts", "");
    world.store.toggle();
    world.chance.pause(1000).await;
    world.store.toggle();
}

async fn hit_redis(world: &World) {
    match world.chance.below(5) {
        0 => {
            let lost = [0, 1, 3, usize::MAX][world.chance.below(4)];
            world.note("Redis restarts", format_args!("and loses {lost} entries"));
            world.redis.stop(lost);
            world.chance.pause(2000).await;
            world.redis.start();
            world.note("mended", "Redis");
        }
        1 => {
            world.note("idle connections close", "");
            world.redis.close_idle_connections();
        }
        2 => hit_lines(world, "the channel", |process| &process.from_channel).await,
        _ => hit_lines(world, "Redis", |process| &process.to_redis).await,
    }
}

/// Another takes its place after a while.
pub(super) async fn kill(world: &World, number: usize) {
    world.note("process dies", number);
    world.process(number).life.end();
    world.chance.pause(1000).await;
    let successor = Process::start(world, number).await;
    std::mem::replace(&mut world.processes.lock().unwrap()[number], successor).life.end();
}

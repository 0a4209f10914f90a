//! Scripts: plain values, which are made from a seed, shrunk, and printed as Rust.

use fastrand::Rng;

use super::{
    app::Style,
    facts::{Id, Kind},
};

/// Where `CurrentUser` gets the user from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Identity {
    /// There is no `CurrentUser`, so a sign-in calls `reset_all`.
    Absent,
    FromAtom,
    FromLoad,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Health {
    #[default]
    Working,
    Failing,
    Panicking,
}

/// All times are in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    pub identity: Identity,
    pub user: u8,
    pub per_user: bool,
    pub storage_delay: u64,
    /// How far the server's clock is ahead.
    pub skew: u64,
    /// Whether most of a page's state comes with its first late part.
    pub streams: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Page {
    Empty,
    Fresh([Id; 3]),
    /// An earlier render, as from a service worker.
    Old(usize),
}

/// A step that makes no sense when its turn comes does nothing, so any can be left out of a script.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Mount(Id),
    Unmount(Id),
    Peek(Id),
    Prefetch(Id),
    Await(Id),
    GiveUp,
    Wait(u64),
    Language(u8),
    Transition(u8),
    Refresh(Id),
    /// The server's data changes, and nobody is told.
    Edit(Id),
    /// As `Edit`, and then the value is invalidated. So are the three that follow.
    Invalidate(Id),
    InvalidateTag(Id),
    InvalidateFamily(Id),
    InvalidateAll(Id),
    /// Invalidations that come faster than a load can land.
    Storm(Id),
    Remove(Id),
    Set(Id),
    Update(Id),
    WriteLens(Id),
    LoadMore,
    LoadEarlier,
    Run(Id, Style),
    Enqueue(Id, Style),
    /// Two runs, of which the later is answered first.
    Race(Id, Style, Style),
    Latency(u64),
    Server(Health),
    Visible(bool),
    /// The page is hidden, and shown again.
    Focus,
    Online(bool),
    SignIn(u8),
    Logout,
    /// The cookie stays until `LogoutLands`.
    SlowLogout,
    LogoutLands,
    Render([Id; 3]),
    Apply(usize),
    /// Closes all tabs, and opens one.
    Visit(Page),
    /// As `Visit`, with another's cookie and no logout.
    VisitAs(u8, Page),
    /// The value is invalidated, and is next read in a new visit.
    Revisit(Id),
    OpenTab(Page),
    SwitchTab,
    Rewind,
    Resume,
    Settle,
}

pub const STEP_KINDS: usize = 44;

impl Step {
    pub fn name(self) -> String {
        format!("{self:?}").split('(').next().unwrap().to_owned()
    }

    /// One of each kind, with its weight.
    fn choices(rng: &mut Rng, ids: &[Id]) -> [(usize, Self); STEP_KINDS] {
        use {Health::*, Step::*, Style::*};
        let some = [(); 3].map(|()| pick(rng, ids));
        let (id, old, is_on) = (some[0], rng.usize(..3), rng.u8(..5) < 3);
        let page = pick(rng, &[Page::Empty, Page::Fresh(some), Page::Fresh(some), Page::Old(old)]);
        let style = pick(rng, &[Layer, Layer, LayerAll, SetAnswer, SetAnswer, Patch, Tag]);
        [
            (8, Mount(id)),
            (8, Wait(pick(rng, &[30, 60, 110, 110, 110, 350, 350, 1100, 2500, 11_000, 31_000]))),
            (4, Unmount(id)),
            (2, Peek(id)),
            (2, Prefetch(id)),
            (2, Await(id)),
            (1, GiveUp),
            (3, Language(rng.u8(..3))),
            (3, Transition(rng.u8(..3))),
            (2, Refresh(id)),
            (3, Edit(id)),
            (3, Invalidate(id)),
            (3, InvalidateTag(id)),
            (1, InvalidateFamily(id)),
            (1, InvalidateAll(id)),
            (1, Storm(id)),
            (2, Remove(id)),
            (2, Set(id)),
            (3, Update(id)),
            (2, WriteLens(id)),
            (8, LoadMore),
            (4, LoadEarlier),
            (6, Run(id, style)),
            (3, Enqueue(id, style)),
            (2, Race(id, style, pick(rng, &[Layer, SetAnswer, Patch]))),
            (3, Latency(pick(rng, &[20, 100, 300, 1200, 3000]))),
            (3, Server(pick(rng, &[Working, Working, Working, Failing, Failing, Panicking]))),
            (2, Visible(is_on)),
            (4, Focus),
            (2, Online(is_on)),
            (3, SignIn(rng.u8(1..3))),
            (1, Logout),
            (1, SlowLogout),
            (1, LogoutLands),
            (3, Render(some)),
            (4, Apply(old)),
            (2, Visit(page)),
            (1, VisitAs(rng.u8(..3), page)),
            (1, Revisit(id)),
            (2, OpenTab(page)),
            (3, SwitchTab),
            (2, Rewind),
            (3, Resume),
            (1, Settle),
        ]
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

#[derive(Clone)]
pub struct Script {
    pub setup: Setup,
    pub steps: Vec<Step>,
}

impl Script {
    /// Each seed has only some of the definitions and kinds of step, so that those meet often.
    pub fn of(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let identity = pick(rng, &[Identity::Absent, Identity::FromAtom, Identity::FromLoad]);
        let setup = Setup {
            identity,
            user: pick(rng, &[0, 1, 1]),
            per_user: identity != Identity::Absent && rng.bool(),
            storage_delay: pick(rng, &[0, 0, 40, 250]),
            skew: pick(rng, &[0, 0, 0, 0, 5000, 3_600_000]),
            streams: rng.bool(),
        };
        let kinds: Vec<_> =
            (0..pick(rng, &[1, 1, 2, 3, 8])).map(|_| pick(rng, &Kind::ALL)).collect();
        let ids: Vec<_> = kinds.iter().flat_map(|kind| kind.ids().chain(kind.parent())).collect();
        let share = pick(rng, &[20, 35, 50, 100]);
        let is_on: Vec<_> = (0..STEP_KINDS).map(|kind| kind < 2 || rng.u8(..100) < share).collect();
        let steps = (0..rng.usize(20..80)).map(|_| {
            let choices =
                Step::choices(rng, &ids).into_iter().zip(&is_on).filter(|((_, step), is_on)| {
                    match step {
                        Step::LoadMore | Step::LoadEarlier => kinds.contains(&Kind::Feed),
                        _ => **is_on,
                    }
                });
            let weighted =
                choices.flat_map(|((weight, step), _)| std::iter::repeat_n(step, weight));
            pick(rng, &weighted.collect::<Vec<_>>())
        });
        Self { setup, steps: steps.collect() }
    }

    /// Leaves out all that it can while the script still `fails`.
    pub fn shrink(mut self, fails: impl Fn(&Self) -> bool) -> Self {
        loop {
            let (setup, length) = (self.setup, self.steps.len());
            for size in [16, 8, 4, 2, 1] {
                for at in (0..self.steps.len()).step_by(size).rev() {
                    let mut shorter = self.clone();
                    shorter.steps.drain(at..(at + size).min(self.steps.len()));
                    self = if fails(&shorter) { shorter } else { self };
                }
            }
            let simplifications: [fn(&mut Setup); 5] = [
                |setup| setup.streams = false,
                |setup| setup.skew = 0,
                |setup| setup.storage_delay = 0,
                |setup| setup.per_user = false,
                |setup| (setup.identity, setup.per_user) = (Identity::Absent, false),
            ];
            for simplify in simplifications {
                let mut simpler = self.clone();
                simplify(&mut simpler.setup);
                self = if fails(&simpler) { simpler } else { self };
            }
            if (setup, length) == (self.setup, self.steps.len()) {
                return self;
            }
        }
    }

    pub fn to_rust(&self) -> String {
        format!("replay({:?}, &{:?});", self.setup, self.steps)
    }
}

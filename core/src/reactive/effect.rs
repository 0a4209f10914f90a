//! Effects, their groups, and when they run.

use std::{fmt, panic::Location, sync::Arc};

use crate::{
    Job, MaybeSend, MaybeSendSync, Scope,
    graph::{EffectKind, Notification, RawEffect},
};

/// A handle to an effect. Dropping it does not stop the effect.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let count = scope.signal(0);
/// let (values, seen) = std::sync::mpsc::channel();
/// let effect = scope.effect({
///     let count = count.clone();
///     move || values.send(count.get()).unwrap()
/// });
/// count.set(1);
/// effect.dispose();
/// count.set(2);
/// assert_eq!(seen.try_iter().collect::<Vec<_>>(), [0, 1]);
/// ```
#[derive(Clone)]
pub struct Effect(RawEffect);

impl Effect {
    /// Stops the effect and those that it made, and runs their cleanups. Safe at any moment.
    pub fn dispose(&self) {
        self.0.dispose();
    }

    /// Whether the effect will never run again.
    pub fn is_disposed(&self) -> bool {
        self.0.handle().is_disposed()
    }
}

/// Owns effects, so that they can be disposed together. Dropping it does not stop them.
///
/// ```
/// let scope = scopeloom::Scope::new();
/// let group = scope.group();
/// let effect = group.run(|| scope.effect(|| {}));
/// group.dispose();
/// assert!(effect.is_disposed());
/// ```
#[derive(Clone)]
pub struct EffectGroup(RawEffect);

impl EffectGroup {
    /// Runs `f` untracked and batched. The effects and cleanups that it makes belong to the group.
    pub fn run<R>(&self, f: impl FnOnce() -> R) -> R {
        self.0.own(f)
    }

    /// Disposes the group's effects, and runs its cleanups.
    pub fn dispose(&self) {
        self.0.dispose();
    }
}

impl Scope {
    /// Runs `run` now, and again after anything that it read changes. The effect belongs to the
    /// effect or group that is running, else to the scope. In a request scope it never runs.
    #[track_caller]
    pub fn effect(&self, run: impl FnMut() + MaybeSend + 'static) -> Effect {
        Effect(RawEffect::new(&self.graph, Location::caller(), EffectKind::Ordinary, run))
    }

    /// As [`effect`](Self::effect), for one that needs its scope. A captured clone would keep the
    /// scope alive; the one that is lent here does not.
    ///
    /// ```
    /// use scopeloom::{Atom, Scope};
    ///
    /// static NAME: Atom<&str> = Atom::new(|| "Ada");
    /// static TITLE: Atom<String> = Atom::new(String::new);
    ///
    /// let scope = Scope::new();
    /// scope.effect_with(|scope| scope.set(&TITLE, format!("Hi, {}", scope.get(&NAME))));
    /// assert_eq!(scope.get(&TITLE), "Hi, Ada");
    /// ```
    #[track_caller]
    pub fn effect_with(&self, mut run: impl FnMut(&Scope) + MaybeSend + 'static) -> Effect {
        let scope = self.lend();
        self.effect(move || run(&scope))
    }

    /// As [`effect`](Self::effect), but after a change it runs before the ordinary effects.
    #[track_caller]
    pub fn pre_effect(&self, run: impl FnMut() + MaybeSend + 'static) -> Effect {
        Effect(RawEffect::new(&self.graph, Location::caller(), EffectKind::Pre, run))
    }

    /// Makes an empty group. It belongs to the effect or group that is running, else to the scope.
    #[track_caller]
    pub fn group(&self) -> EffectGroup {
        EffectGroup(RawEffect::new(&self.graph, Location::caller(), EffectKind::Group, || {}))
    }

    /// Makes effects wait after a change, so that many writes lead to one run. When effects start
    /// to wait, `schedule` is given a job to run a moment later. Subscribers, and an effect's first
    /// run, do not wait.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let (jobs, queue) = std::sync::mpsc::channel();
    /// scope.set_scheduler(move |job| jobs.send(job).unwrap());
    ///
    /// let count = scope.signal(0);
    /// let (values, seen) = std::sync::mpsc::channel();
    /// scope.effect({
    ///     let count = count.clone();
    ///     move || values.send(count.get()).unwrap()
    /// });
    /// count.set(1);
    /// count.set(2);
    /// queue.try_iter().for_each(|job| job());
    /// assert_eq!(seen.try_iter().collect::<Vec<_>>(), [0, 2]);
    /// ```
    #[track_caller]
    pub fn set_scheduler(&self, schedule: impl Fn(Job) + MaybeSendSync + 'static) {
        struct Scheduler<F> {
            schedule: F,
            scope: Scope,
            origin: &'static Location<'static>,
        }
        impl<F: Fn(Job) + MaybeSendSync> Notification for Scheduler<F> {
            fn deliver(&self) {
                let scope = self.scope.lend();
                (self.schedule)(Box::new(move || scope.flush()));
            }

            fn origin(&self) -> &'static Location<'static> {
                self.origin
            }
        }
        let scheduler = Scheduler { schedule, scope: self.lend(), origin: Location::caller() };
        self.enter().set_scheduler(Arc::new(scheduler));
    }

    /// Runs the effects that are waiting for the [scheduler](Self::set_scheduler). Inside a batch
    /// or an effect, they run when that ends.
    pub fn flush(&self) {
        self.enter().flush();
    }
}

impl fmt::Debug for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Effect").finish_non_exhaustive()
    }
}

impl fmt::Debug for EffectGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EffectGroup").finish_non_exhaustive()
    }
}

//! Changing what has been loaded: writes, invalidation, and what a control does to its value.

use std::sync::Arc;

use super::{
    AsyncValue,
    attempt::Attempt,
    control::{Age, Controlled, Notice, PageRequest, Place, Progress, Run, Stage},
    load::Load,
    purpose::Awaited,
    value::Stamped,
};
use crate::{
    OptionalLens, Value,
    graph::{self, Handle, Shared},
    lenses::{Whole, starts},
};

/// After so many loads in a row have been dropped for invalidations, the next may land. Otherwise a value
/// that is invalidated faster than it loads would never be shown.
const MOST_DROPPED: u8 = 2;

/// What a written value is.
#[derive(Clone, Copy, PartialEq)]
enum Written {
    /// As good as a load that has just landed.
    Whole,
    /// A change to the last value, and as old as that.
    Patch,
}

pub(super) struct Write<T> {
    value: T,
    written: Written,
    age: Option<Age>,
}

impl<T: Value, E: Value> Load<T, E> {
    pub(super) fn tell(&self, mut notice: Notice) {
        if let Some(control) = &self.control {
            control.clone().on_event(&mut notice);
        }
    }

    /// Has the state computed again, for a change that is in no attempt's result.
    pub(super) fn show_again(&self) {
        self.plan.lock().revision += 1;
        self.show_progress();
    }

    /// Puts the value in place of the current attempt, whose load so never lands.
    fn write(&self, Write { value, written, age }: Write<T>) {
        let Some(before) = self.current().map(|attempt| attempt.run().get()) else { return };
        let attempt = Attempt::landed(&self.scope, Ok(value), false);
        let mut plan = self.plan.lock();
        plan.generation += 1;
        let generation = plan.generation;
        let data_generation =
            if written == Written::Whole { generation } else { before.data_generation };
        *attempt.run().lock() = Progress {
            stage: Stage::Loaded,
            generation,
            data_generation,
            age,
            ..Progress::default()
        };
        plan.for_next_run = Some(attempt);
        plan.writes += 1;
        let is_invalid = plan.invalid_through.is_some_and(|last| data_generation <= last);
        let loads_again = written == Written::Patch && (is_invalid || !before.stage.has_ended());
        plan.unfinished = (loads_again && !before.stage.has_ended()).then_some(PageRequest {
            keeps_loaded: before.pages.keeps_loaded && !is_invalid,
            ..before.pages
        });
        drop(plan);
        self.load_at_next_look();
        self.start_current();
        self.tell(Notice::Written);
        self.scope.note_state_change();
        if loads_again {
            self.load_at_next_look();
        }
    }

    /// Writes now, or once the page has hydrated, until when it shows the server's result.
    fn write_when_live(self: &Arc<Self>, value: T, mut written: Written, landed: Option<u64>) {
        let now = self.control.as_ref().map(|control| control.now());
        let mut age = now.map(|began| Age { began, landed: landed.unwrap_or(began) });
        let earlier = self.plan.lock().waiting_write.take();
        if let Some(earlier) = earlier.filter(|_| written == Written::Patch) {
            (written, age) = (earlier.written, earlier.age);
        }
        self.plan.lock().waiting_write = Some(Write { value, written, age });
        let this = Arc::downgrade(self);
        self.scope.after_hydration(move || {
            let Some(this) = this.upgrade() else { return };
            let write = this.plan.lock().waiting_write.take();
            write.into_iter().for_each(|write| this.write(write));
        });
    }

    /// The newest value for the current inputs, with no layer.
    fn loaded_value(&self) -> Option<T> {
        let attempt = self.current()?;
        let waiting = self.plan.lock().waiting_write.as_ref().map(|write| write.value.clone());
        let may_be_earlier = self.control.is_some() || !attempt.has_landed();
        let earlier = || attempt.prior.value_for_these_inputs().filter(|_| may_be_earlier);
        waiting.or_else(|| attempt.own_value()).or_else(earlier)
    }

    /// Notes that all so far is out of date. False if the load under way is to land all the same.
    fn mark_invalid(&self) -> bool {
        let mut plan = self.plan.lock();
        plan.invalid_through = Some(plan.generation);
        plan.unfinished.iter_mut().for_each(|pages| pages.keeps_loaded = false);
        plan.waiting_write.iter_mut().for_each(|write| write.written = Written::Patch);
        let Some(mut run) = plan.latest.as_ref().map(|latest| latest.run().lock()) else {
            return true;
        };
        run.is_outdated |=
            run.stage == Stage::Loading && run.began.is_some() && run.dropped >= MOST_DROPPED;
        !run.is_outdated || run.stage.has_ended()
    }
}

impl<T: Value, E: Value> Controlled for Load<T, E> {
    fn latest_run(&self) -> Option<Arc<Run>> {
        Some(self.plan.lock().latest.as_ref()?.run().clone())
    }

    fn origin(&self) -> &'static std::panic::Location<'static> {
        self.origin
    }

    fn look(&self) {
        self.current();
    }

    fn start_current(&self) -> Option<Arc<Run>> {
        let attempt = self.current()?;
        self.start(&attempt);
        Some(attempt.run().clone())
    }

    fn load_at_next_look(&self) {
        self.plan.lock().refreshed = true;
        self.rerun.notify();
    }

    fn invalidate(&self) {
        if self.mark_invalid() {
            self.load_at_next_look();
        }
    }

    fn start_over(&self) {
        self.mark_invalid();
        self.load_at_next_look();
        self.look();
    }

    fn cancel(&self) {
        let latest = self.plan.lock().latest.clone();
        if let Some(task) = latest.as_ref().and_then(|latest| latest.task.as_ref()) {
            task.cancel();
        }
    }

    fn is_held(&self) -> bool {
        let latest = self.plan.lock().latest.clone();
        latest.is_some_and(|latest| latest.task.as_ref().is_some_and(|task| task.is_held()))
    }

    fn show_progress(&self) {
        let latest = self.plan.lock().latest.clone();
        if let Some(latest) = latest {
            latest.outcome.update(|_| {});
        }
    }

    fn input_signals(&self) -> Vec<Handle> {
        self.value_inputs()
    }

    fn awaited(&self) -> Vec<Arc<Awaited>> {
        let awaited =
            self.current().and_then(|attempt| Some(attempt.prior.purpose.get()?.awaited.clone()));
        awaited.unwrap_or_default()
    }

    fn has_error(&self, test: &dyn Fn(&dyn std::any::Any) -> bool) -> bool {
        let latest = self.plan.lock().latest.clone();
        latest.and_then(|latest| latest.own_error()).is_some_and(|error| test(&error))
    }

    fn has_value(&self) -> bool {
        self.loaded_value().is_some()
    }

    fn value_text(&self) -> Option<String> {
        (self.key.as_ref()?.codec.encode)(&Ok(self.loaded_value()?)).ok()
    }

    fn take_text(&self, text: &str, age: Age, place: Place) -> bool {
        let Some(Ok(Ok(value))) = self.key.as_ref().map(|key| (key.codec.decode)(text)) else {
            return false;
        };
        match (place, self.current()) {
            (Place::Meanwhile, Some(attempt)) => {
                attempt.prior.set_value(Some((value, attempt.prior.own_purpose())));
                attempt.run().lock().age = Some(age);
                self.show_again();
            }
            _ => self.write(Write { value, written: Written::Whole, age: Some(age) }),
        }
        true
    }
}

impl<T: Value, E: Value> AsyncValue<T, E> {
    /// Puts `value` in place of what was loaded, as if a load had just given it. A load that is under
    /// way is dropped.
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope};
    ///
    /// static LIKES: AsyncAtom<u32, ()> = AsyncAtom::load(|_| std::future::pending());
    ///
    /// let scope = Scope::new();
    /// let likes = scope.resolve(&LIKES);
    /// likes.set(7);
    /// likes.update(|likes| *likes += 1);
    /// assert_eq!(likes.get().value(), Some(&8));
    /// ```
    pub fn set(&self, value: T) {
        self.with_load(|load| {
            graph::detached(|| load.write_when_live(value, Written::Whole, None))
        });
    }

    /// Changes what was loaded, beneath any optimistic change. It stays as stale as it was, and a load
    /// that is under way begins again. False, with `change` not called, if there is no value yet.
    pub fn update(&self, change: impl FnOnce(&mut T)) -> bool {
        let update = |load: &Arc<Load<T, E>>| {
            let mut value = load.loaded_value()?;
            change(&mut value);
            let landed = load.latest_run()?.get().age.map(|age| age.landed);
            load.write_when_live(value, Written::Patch, landed);
            Some(())
        };
        self.with_load(|load| graph::detached(|| update(load))).flatten().is_some()
    }

    /// Marks the value as out of date. A [cached](crate::AsyncAtom::cached) one loads now if it is being
    /// read, and otherwise at its next use. A load that is under way does not count.
    pub fn invalidate(&self) {
        self.with_load(|load| {
            load.invalidate();
            load.tell(Notice::Invalidated);
        });
    }

    /// For a caller that tells the cache itself, once for many values.
    pub(crate) fn invalidate_unannounced(&self) {
        self.with_load(|load| load.invalidate());
    }

    /// Starts loading now, unless the value is fresh or a load is under way. A
    /// [cached](crate::AsyncAtom::cached) member is then kept for a reader to come.
    pub fn prefetch(&self) {
        self.with_load(|load| {
            load.tell(Notice::Wanted);
            load.start_current();
        });
    }
}

impl<T: Value + PartialEq, E: Value> AsyncValue<T, E> {
    /// A lens to the value that is shown, which is absent until there is one. A write through it is an
    /// [`update`](Self::update).
    ///
    /// ```
    /// use scopeloom::{AsyncAtom, Scope, lens};
    ///
    /// static POINT: AsyncAtom<(u32, u32), ()> = AsyncAtom::load(|_| async { Ok((1, 2)) });
    ///
    /// let scope = Scope::new();
    /// let x = lens!(scope.resolve(&POINT) => 0);
    /// assert_eq!(x.get(), None);
    /// futures::executor::block_on(scope.settled());
    /// x.set(5).unwrap();
    /// assert_eq!(scope.get(&POINT).value(), Some(&(5, 2)));
    /// ```
    pub fn lens(&self) -> OptionalLens<T> {
        OptionalLens::over(self)
    }
}

starts!([T: Value + PartialEq, E: Value] AsyncValue<T, E>, T => OptionalLens<T>, AsyncValue::lens);

impl<T: Value + PartialEq, E: Value> Whole for AsyncValue<T, E> {
    type Stored = Stamped<T, E>;
    type Value = T;

    fn handle(&self) -> &Handle {
        self.node()
    }

    fn value(stored: &Stamped<T, E>) -> Option<&T> {
        stored.0.value()
    }

    fn peek(&self, f: &mut dyn FnMut(&Stamped<T, E>)) {
        self.state.0.try_peek(f);
    }

    fn share(&self) -> Option<Shared<Stamped<T, E>>> {
        self.state.0.share()
    }

    fn write(&self, _: &Handle, change: &mut dyn FnMut(&mut T)) {
        self.update(change);
    }
}

//! Changing what has been loaded: writes, invalidation, and what a control does to its value.

use std::{any::Any, sync::Arc};

use super::{
    AsyncValue,
    attempt::Attempt,
    control::{Age, Controlled, Notice, Place, Progress, Run, Stage},
    load::Load,
};
use crate::{
    OptionalLens, Value, WeakSource,
    graph::{self, Handle},
    stores::{Access, Path},
};

/// What a written value is.
#[derive(Clone, Copy, PartialEq)]
enum Written {
    /// As good as a load that has just landed.
    Whole,
    /// A change to the last value, and as old as that.
    Patch,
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

    /// Puts `value` in place of the current attempt, whose load so never lands.
    fn write(&self, value: T, written: Written, age: Option<Age>) {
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
        drop(plan);
        self.load_at_next_look();
        self.start_current();
        self.tell(Notice::Written);
        self.scope.note_state_change();
        // Without a control it is not known whether the load was for other inputs.
        let was_needed = self.control.is_none() && !before.stage.has_ended();
        if written == Written::Patch && (is_invalid || was_needed) {
            self.load_at_next_look();
        }
    }

    /// Writes now, or once the page has hydrated, until when it shows the server's result.
    fn write_when_live(self: &Arc<Self>, value: T, written: Written, landed: Option<u64>) {
        let now = self.control.as_ref().map(|control| control.now());
        let age = now.map(|began| Age { began, landed: landed.unwrap_or(began) });
        let this = Arc::downgrade(self);
        self.scope.after_hydration(move || {
            if let Some(this) = this.upgrade() {
                this.write(value, written, age);
            }
        });
    }

    /// The server's newest value for the current inputs.
    fn loaded_value(&self) -> Option<T> {
        let attempt = self.current()?;
        self.note_inputs(&attempt);
        let own = attempt.outcome.0.try_peek(|outcome| outcome.as_ref()?.as_ref().ok().cloned())?;
        let may_be_earlier = self.control.is_some() || !attempt.has_landed();
        own.or_else(|| attempt.prior.value_for_these_inputs().filter(|_| may_be_earlier))
    }
}

impl<T: Value, E: Value> Controlled for Load<T, E> {
    fn latest_run(&self) -> Option<Arc<Run>> {
        Some(self.plan.lock().latest.as_ref()?.run().clone())
    }

    fn look(&self) {
        if let Some(attempt) = self.current() {
            self.note_inputs(&attempt);
        }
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
        let mut plan = self.plan.lock();
        (plan.invalid_through, plan.refreshed) = (Some(plan.generation), true);
        drop(plan);
        self.rerun.notify();
    }

    fn cancel(&self) {
        let latest = self.plan.lock().latest.clone();
        if let Some(task) = latest.as_ref().and_then(|latest| latest.task.as_ref()) {
            task.cancel();
        }
    }

    fn show_progress(&self) {
        let latest = self.plan.lock().latest.clone();
        if let Some(latest) = latest {
            latest.outcome.update(|_| {});
        }
    }

    fn input_signals(&self) -> Vec<Handle> {
        self.value_inputs().map(|(input, _)| input).collect()
    }

    fn value_text(&self) -> Option<String> {
        (self.key.as_ref()?.codec.encode)(&Ok(self.loaded_value()?)).ok()
    }

    fn take_text(&self, text: &str, age: Age, place: Place) {
        let Some(Ok(Ok(value))) = self.key.as_ref().map(|key| (key.codec.decode)(text)) else {
            return;
        };
        match (place, self.current()) {
            (Place::Meanwhile, Some(attempt)) => {
                self.note_inputs(&attempt);
                attempt.prior.set_value(Some(value));
                let mut run = attempt.run().lock();
                (run.age, run.has_new_inputs) = (Some(age), false);
                drop(run);
                self.show_again();
            }
            _ => self.write(value, Written::Whole, Some(age)),
        }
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
    /// that began earlier never lands over it. False, with `change` not called, if there is no value yet.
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
        OptionalLens::over(self.node(), Arc::new(self.clone()))
    }
}

impl<T: Value, E: Value> Access<T> for AsyncValue<T, E> {
    fn read(&self, f: &mut dyn FnMut(&T)) {
        graph::untracked(|| self.try_with(|state| state.value().map(f)));
    }

    fn write(&self, f: &mut dyn FnMut(&mut T)) {
        self.update(f);
    }

    fn part_of<'a>(&self, _: &'a mut dyn Any) -> Option<&'a mut T> {
        None
    }

    fn retrace(&self) -> Option<WeakSource<Path<T>>> {
        None
    }
}

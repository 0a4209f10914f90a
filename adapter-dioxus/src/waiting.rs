//! What the hooks that suspend share: one reader for each, and one task that waits for it.

use std::{
    cell::{Cell, RefCell},
    rc::{Rc, Weak},
};

use dioxus::{
    CapturedError,
    core::{
        ReactiveContext, RenderError, Runtime, SuspendedFuture, Task, current_scope_id,
        has_context, provide_context, spawn, use_hook,
    },
    prelude::ScopeId,
};
use scopeloom::{
    AsyncValue, Value,
    adapter::{LoadOrder, LoadReader, hydrates, outcome},
};

use crate::{readers::Readers, transport::ResultEntry};

/// In a component's context, for its hooks that suspend.
#[derive(Default)]
struct Siblings {
    order: LoadOrder,
    hooks: RefCell<Vec<Weak<dyn Sibling>>>,
}

impl Siblings {
    fn each(&self, act: fn(&dyn Sibling)) {
        self.hooks.borrow().iter().filter_map(Weak::upgrade).for_each(|hook| act(&*hook));
    }
}

trait Sibling {
    /// On a server: tells the browser that a result is still to be streamed, unless it is there.
    fn note_suspension(&self);
    /// In a browser: stops waiting for a streamed part, which is for the component as it was.
    fn give_up(&self);
}

/// What one hook keeps between renders.
pub(crate) struct Waiting<T: 'static, E: 'static> {
    pub(crate) reader: LoadReader<T, E>,
    readers: Readers,
    entry: ResultEntry,
    siblings: Rc<Siblings>,
    component: ScopeId,
    /// The one that the boundary waits for.
    task: Cell<Option<Task>>,
    /// As the last render found it.
    was_awaited: Cell<bool>,
    /// Until its first render has given it a value.
    is_new: Cell<bool>,
}

/// What a hook has for life. Call [`follow`](Waiting::follow) in each render.
pub(crate) fn use_waiting<T: Value, E: Value>() -> Rc<Waiting<T, E>> {
    let waiting = use_hook(Waiting::new);
    waiting.track();
    waiting.siblings.order.reach(&waiting.reader);
    waiting
}

impl<T: Value, E: Value> Waiting<T, E> {
    fn new() -> Rc<Self> {
        let readers = Readers::default();
        let (dirtied, told) = (readers.clone(), readers.clone());
        let waiting = Rc::new(Self {
            reader: LoadReader::new(move || dirtied.wake(None)),
            readers,
            entry: ResultEntry::new(move || told.wake(None)),
            siblings: has_context().unwrap_or_else(|| provide_context(Rc::<Siblings>::default())),
            component: current_scope_id(),
            task: Cell::new(None),
            was_awaited: Cell::new(false),
            is_new: Cell::new(true),
        });
        waiting.siblings.hooks.borrow_mut().push(Rc::downgrade(&waiting) as Weak<dyn Sibling>);
        waiting
    }

    /// Whether it waits for a streamed part, and has not taken hold of a value meanwhile.
    pub(crate) fn awaits_with_no_value(&self, is_unused: bool) -> bool {
        let has_none = if self.is_new.get() { is_unused } else { self.reader.value().is_none() };
        has_none && self.entry.is_awaited()
    }

    /// Makes the hook a reader of `value`.
    pub(crate) fn follow(&self, value: Option<AsyncValue<T, E>>) {
        let is_new = self.is_new.replace(false);
        let has_moved = self.reader.follow(value.clone()) && !is_new;
        if has_moved {
            self.siblings.each(|hook| hook.give_up());
            self.readers.wake(ReactiveContext::current());
        }
        let is_awaited = self.entry.is_awaited();
        let was_awaited = self.was_awaited.replace(is_awaited);
        if is_awaited && is_new {
            self.reader.leave_load_to_server();
        } else if was_awaited && !is_awaited && !has_moved {
            // Leaving the value is what ends the hold on its load.
            self.reader.follow(None);
            self.reader.follow(value);
        }
        // Else the boundary would go on waiting for what this component no longer needs.
        if has_moved || was_awaited != is_awaited {
            self.task.take().into_iter().for_each(Task::cancel);
        }
        self.entry.mark_ready();
    }

    pub(crate) fn track(&self) {
        if let Some(reader) = ReactiveContext::current() {
            reader.subscribe(self.readers.subscribers());
        }
    }

    /// Call it before a result is given.
    ///
    /// # Errors
    /// If this render can have none, whatever the reader has.
    pub(crate) fn check(self: &Rc<Self>) -> Result<(), RenderError> {
        if self.entry.is_awaited() {
            return Err(self.suspend());
        }
        if self.entry.needs_key() && self.reader.value().is_some_and(|value| !hydrates(&value)) {
            return Err(RenderError::Error(CapturedError::from_display(
                "a component waits for a value whose result the browser needs too; add \
                 `.hydrate(key)` to its definition, or read its state with `use_readable`",
            )));
        }
        Ok(())
    }

    /// Lasts until the value has a result.
    pub(crate) fn suspend(self: &Rc<Self>) -> RenderError {
        self.siblings.order.suspend();
        self.siblings.each(|hook| hook.note_suspension());
        let task = self.task.get().unwrap_or_else(|| {
            let (ready, is_awaited) = (self.reader.wait(), self.entry.is_awaited());
            let this = Rc::downgrade(self);
            let wait = async move {
                // The streamed boundary replaces this component.
                if is_awaited {
                    std::future::pending().await
                } else {
                    ready.await
                }
                if let Some(this) = this.upgrade() {
                    this.task.set(None);
                    this.readers.wake(None);
                }
            };
            // Not `Runtime::spawn`, whose task would outlive the component and keep the boundary waiting.
            Runtime::current().in_scope(self.component, || spawn(wait))
        });
        self.task.set(Some(task));
        RenderError::Suspended(SuspendedFuture::new(task))
    }
}

impl<T: Value, E: Value> Sibling for Waiting<T, E> {
    fn note_suspension(&self) {
        if self.entry.needs_key() && self.reader.value().is_some_and(|it| outcome(&it).is_none()) {
            self.entry.mark_waiting();
        }
    }

    fn give_up(&self) {
        if self.entry.is_awaited() {
            self.entry.give_up();
            self.readers.wake(None);
        }
    }
}

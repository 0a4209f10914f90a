//! A binding as a Dioxus signal. It keeps a list of readers, and pulls the value from the core.
//!
//! A hook has one bridge for life, and points it at another source when it is given one. Each source
//! of `use_writable` has a ticket, which the handles of those renders carry. With an old ticket, a
//! handle is either in a task that an earlier render began, and must stay with that render's source;
//! or a component beneath has it from a context, and it must follow. `Bridge::is_pinned` tells which.

use std::{cell::RefCell, fmt, rc::Rc, sync::Arc};

use dioxus::{
    core::{ReactiveContext, Runtime, Subscribers},
    prelude::{CopyValue, Readable, ReadableExt, Writable},
    signals::{
        AnyStorage, BorrowError, BorrowMutError, Owner, ReadableRef, UnsyncStorage, WritableRef,
        WriteLock,
    },
};
use generational_box::GenerationalBox;
use scopeloom::{
    Value,
    adapter::{Binding, Draft, WriteLease, WriteTicket},
};

use crate::readers::Readers;

pub(crate) struct Bridge<T: 'static> {
    inner: CopyValue<Inner<T>>,
    /// `None` for a reader, and on a server.
    ticket: Option<WriteTicket<T>>,
    /// It is inside a `WriteSignal` prop, which each render of the parent replaces.
    is_prop: bool,
}

struct Inner<T: 'static> {
    binding: RefCell<Rc<Binding<T>>>,
    lease: RefCell<Option<WriteLease<T>>>,
    readers: Readers,
    /// For a writer: the readers that read while rendering, and so may show the value in an input.
    views: Option<Readers>,
    /// What read guards point into. There is a second only while a guard on an old value lives.
    shown: RefCell<Vec<CopyValue<Arc<T>>>>,
}

fn is_rendering() -> bool {
    Runtime::try_current().is_some_and(|runtime| runtime.vdom_is_rendering())
}

fn subscribed<T: Value>(
    mut binding: Binding<T>,
    readers: &Readers,
    views: Option<&Readers>,
) -> Rc<Binding<T>> {
    if let Some(views) = views.cloned() {
        // A render puts an input right. An effect, or a render that wrote, might write again.
        binding = binding.on_refusal(move || {
            if !is_rendering() {
                views.wake(None);
            }
            false
        });
    }
    let readers = readers.clone();
    binding.subscribe(move || readers.wake(None));
    Rc::new(binding)
}

impl<T: Value> Bridge<T> {
    pub(crate) fn new(binding: Binding<T>, lease: Option<WriteLease<T>>) -> Self {
        let ticket = lease.as_ref().map(WriteLease::ticket);
        let (readers, views) = (Readers::default(), ticket.map(|_| Readers::default()));
        let inner = CopyValue::new(Inner {
            binding: RefCell::new(subscribed(binding, &readers, views.as_ref())),
            lease: RefCell::new(lease),
            readers,
            views,
            shown: RefCell::default(),
        });
        Self { inner, ticket, is_prop: false }
    }

    /// Points the hook at another source. Gives the bridge for the handles of this render.
    pub(crate) fn rebind(self, binding: Binding<T>, lease: Option<WriteLease<T>>) -> Self {
        let inner = self.inner.peek();
        inner.binding.replace(subscribed(binding, &inner.readers, inner.views.as_ref()));
        let mut current = inner.lease.borrow_mut();
        if let Some((current, next)) = current.as_mut().zip(lease) {
            current.replace(next);
        }
        Self { ticket: current.as_ref().map(WriteLease::ticket), ..self }
    }

    /// Has all that read the hook run again, but for the component that is rendering.
    pub(crate) fn wake_readers(&self) {
        self.inner.peek().readers.wake(ReactiveContext::current());
    }

    pub(crate) fn for_prop(self) -> Self {
        Self { is_prop: true, ..self }
    }

    /// This bridge, for a reader that always follows the hook.
    pub(crate) fn following(self) -> Self {
        Self { ticket: None, ..self }
    }

    /// That of the hook's present source.
    #[track_caller]
    pub(crate) fn binding(&self) -> Rc<Binding<T>> {
        self.inner.peek().binding.borrow().clone()
    }

    pub(crate) fn track(&self) {
        let Some(reader) = ReactiveContext::current() else { return };
        let Ok(inner) = self.inner.try_peek() else { return };
        reader.subscribe(inner.readers.subscribers());
        if let Some(views) = inner.views.as_ref().filter(|_| is_rendering()) {
            reader.subscribe(views.subscribers());
        }
    }

    /// Whether this is an old handle in a task that must stay with the old source.
    fn is_pinned(&self, inner: &Inner<T>) -> bool {
        let current = inner.lease.borrow().as_ref().map(WriteLease::ticket);
        if self.ticket.is_none() || self.ticket == current {
            return false;
        }
        let Some(runtime) = Runtime::try_current() else { return true };
        let is_beneath = |scope| runtime.is_descendant_of(scope, self.inner.origin_scope());
        runtime.current_task().is_some()
            && (self.is_prop || !runtime.try_current_scope_id().is_some_and(is_beneath))
    }

    /// What a write goes to, unless the state is gone.
    fn target(&self) -> Option<Rc<Binding<T>>> {
        // Not `try_peek`, which warns of a task that may outlive the component.
        match self.inner.value().try_read() {
            Ok(inner) if !self.is_pinned(&inner) => Some(inner.binding.borrow().clone()),
            _ => self.ticket?.redeem().map(Rc::new),
        }
    }

    pub(crate) fn write(&self, write: impl FnOnce(&Binding<T>)) {
        if let Some(binding) = self.target() {
            write(&binding);
        }
    }

    /// What a tracked read goes to, if that is not the hook's present source.
    fn target_of_read(&self) -> Option<Rc<Binding<T>>> {
        // A memo or a resource runs in a task, and is run again for the new source.
        let follows = ReactiveContext::current().is_some() && !is_rendering();
        (!follows && self.ticket.is_some()).then(|| self.target()).flatten()
    }

    #[track_caller]
    pub(crate) fn lend_tracked<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        self.track();
        let present = self.binding();
        self.target_of_read().unwrap_or(present).with(f)
    }

    #[track_caller]
    fn lend(
        &self,
        binding: Option<Rc<Binding<T>>>,
    ) -> Result<ReadableRef<'static, Self>, BorrowError> {
        let inner = self.inner.try_peek_unchecked()?;
        let value = binding.unwrap_or_else(|| self.binding()).read();
        let mut shown = inner.shown.borrow_mut();
        let holds = |slot: &&CopyValue<Arc<T>>| {
            Arc::ptr_eq(&slot.peek(), &value)
                || slot.try_write_unchecked().map(|mut old| *old = value.clone()).is_ok()
        };
        let slot = shown.iter().find(holds).copied().unwrap_or_else(|| {
            shown.push(CopyValue::new_in_scope(value, self.inner.origin_scope()));
            shown[shown.len() - 1]
        });
        Ok(UnsyncStorage::map(slot.try_peek_unchecked()?, |value| &**value))
    }
}

impl<T> Clone for Bridge<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Bridge<T> {}

impl<T> PartialEq for Bridge<T> {
    fn eq(&self, other: &Self) -> bool {
        self.inner == other.inner && self.ticket == other.ticket
    }
}

impl<T: Value> Readable for Bridge<T> {
    type Target = T;
    type Storage = UnsyncStorage;

    #[track_caller]
    fn try_read_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
        self.track();
        self.lend(self.target_of_read())
    }

    #[track_caller]
    fn try_peek_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
        self.inner.try_peek_unchecked()?;
        self.lend(self.target())
    }

    fn subscribers(&self) -> Subscribers {
        self.inner
            .try_peek()
            .map_or_else(|_| Subscribers::new_noop(), |inner| inner.readers.subscribers())
    }
}

/// Sets the draft when a write guard is dropped.
pub struct Commit<T: Value> {
    binding: Rc<Binding<T>>,
    draft: GenerationalBox<Option<Draft<T>>>,
    /// Of the draft, which may outlive the component.
    _owner: Owner,
}

impl<T: Value> Drop for Commit<T> {
    fn drop(&mut self) {
        let draft = self.draft.try_write().ok().and_then(|mut draft| draft.take());
        if let Some(draft) = draft {
            self.binding.commit(draft);
        }
    }
}

impl<T: Value> fmt::Debug for Commit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Commit").finish_non_exhaustive()
    }
}

impl<T: Value> Writable for Bridge<T> {
    type WriteMetadata = Commit<T>;

    #[track_caller]
    fn try_write_unchecked(&self) -> Result<WritableRef<'static, Self>, BorrowMutError> {
        let owner = UnsyncStorage::owner();
        let draft = owner.insert(None);
        let Some(binding) = self.target() else {
            drop(owner);
            return Err(draft.try_write().err().expect("it has been dropped"));
        };
        let value = binding.draft();
        let guard = UnsyncStorage::map_mut(draft.try_write()?, |draft| &mut **draft.insert(value));
        Ok(WriteLock::new_with_metadata(guard, Commit { binding, draft, _owner: owner }))
    }
}

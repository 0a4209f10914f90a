//! The handles that components hold. They keep a list of readers, and pull the value from the core.

use std::{cell::RefCell, fmt, ops::Deref, rc::Rc, sync::Arc};

use dioxus::{
    core::{
        AttributeValue, DynamicNode, IntoAttributeValue, IntoDynNode, ReactiveContext, Subscribers,
    },
    prelude::{CopyValue, ReadSignal, Readable, ReadableExt, Writable, WriteSignal},
    signals::{
        AnyStorage, BorrowError, BorrowMutError, ReadableRef, UnsyncStorage, WritableRef, WriteLock,
    },
};
use scopeloom::{Value, adapter::Binding};

pub(crate) struct Bridge<T: 'static>(CopyValue<Inner<T>>);

struct Inner<T: 'static> {
    binding: RefCell<Rc<Binding<T>>>,
    readers: Subscribers,
    /// What read guards point into. There is a second only while a guard on an old value lives.
    shown: RefCell<Vec<CopyValue<Arc<T>>>>,
    /// What a write guard points into.
    draft: std::cell::OnceCell<CopyValue<Option<T>>>,
}

/// Works from any thread, and reaches memos and effects as well as components.
fn mark_dirty(readers: &Subscribers, except: Option<ReactiveContext>) {
    let mut dirty = Vec::new();
    readers.visit(|reader| dirty.extend((Some(*reader) != except).then_some(*reader)));
    for reader in dirty {
        readers.remove(&reader);
        reader.mark_dirty();
    }
}

fn subscribed<T: Value>(binding: Binding<T>, readers: &Subscribers) -> Rc<Binding<T>> {
    let readers = readers.clone();
    binding.subscribe(move || mark_dirty(&readers, None));
    Rc::new(binding)
}

impl<T: Value> Bridge<T> {
    pub(crate) fn new(binding: Binding<T>) -> Self {
        let readers = Subscribers::new();
        let binding = RefCell::new(subscribed(binding, &readers));
        Self(CopyValue::new(Inner {
            binding,
            readers,
            shown: RefCell::default(),
            draft: Default::default(),
        }))
    }

    pub(crate) fn rebind(&self, binding: Binding<T>) {
        let inner = self.0.peek();
        inner.binding.replace(subscribed(binding, &inner.readers));
        mark_dirty(&inner.readers, ReactiveContext::current());
    }

    #[track_caller]
    pub(crate) fn binding(&self) -> Rc<Binding<T>> {
        self.0.peek().binding.borrow().clone()
    }

    pub(crate) fn track(&self) {
        if let Some(reader) = ReactiveContext::current() {
            reader.subscribe(self.subscribers());
        }
    }

    /// Does nothing once the component has unmounted.
    fn write(&self, write: impl FnOnce(&Binding<T>)) {
        if let Ok(binding) = self.0.try_peek().map(|inner| inner.binding.borrow().clone()) {
            write(&binding);
        }
    }
}

impl<T> Clone for Bridge<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Bridge<T> {}

impl<T: Value> Readable for Bridge<T> {
    type Target = T;
    type Storage = UnsyncStorage;

    #[track_caller]
    fn try_read_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
        self.track();
        self.try_peek_unchecked()
    }

    #[track_caller]
    fn try_peek_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
        let inner = self.0.try_peek_unchecked()?;
        let binding = inner.binding.borrow().clone();
        let value = binding.read();
        let mut shown = inner.shown.borrow_mut();
        let holds = |slot: &&CopyValue<Arc<T>>| {
            Arc::ptr_eq(&slot.peek(), &value)
                || slot.try_write_unchecked().map(|mut old| *old = value.clone()).is_ok()
        };
        let slot = shown.iter().find(holds).copied().unwrap_or_else(|| {
            shown.push(CopyValue::new_in_scope(value, self.0.origin_scope()));
            shown[shown.len() - 1]
        });
        Ok(UnsyncStorage::map(slot.try_peek_unchecked()?, |value| &**value))
    }

    fn subscribers(&self) -> Subscribers {
        self.0.try_peek().map_or_else(|_| Subscribers::new_noop(), |inner| inner.readers.clone())
    }
}

/// Sets the draft when a write guard is dropped.
pub struct Commit<T: Value>(Bridge<T>, CopyValue<Option<T>>);

impl<T: Value> Drop for Commit<T> {
    fn drop(&mut self) {
        if let Some(value) = self.1.try_write_unchecked().ok().and_then(|mut draft| draft.take()) {
            self.0.write(|binding| binding.set(value));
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
        let draft = match self.0.try_peek_unchecked() {
            Ok(inner) => {
                *inner.draft.get_or_init(|| CopyValue::new_in_scope(None, self.0.origin_scope()))
            }
            Err(_) => return Err(self.0.try_write_unchecked().err().expect("it has been dropped")),
        };
        let value = T::clone(&self.binding().read());
        let guard = UnsyncStorage::map_mut(draft.try_write_unchecked()?.into_inner(), |draft| {
            draft.insert(value)
        });
        Ok(WriteLock::new_with_metadata(guard, Commit(*self, draft)))
    }
}

/// Scopeloom state as a Dioxus signal: it has `read`, `cloned` and the call syntax, works directly
/// in `rsx!`, and passes as a `ReadSignal<T>` prop. See [`use_readable`](crate::use_readable).
pub struct ReadHandle<T: 'static> {
    pub(crate) bridge: Bridge<T>,
    /// What it dereferences to, for the call syntax.
    signal: ReadSignal<T>,
}

/// A [`ReadHandle`] that also has `set`, `update` and `write`, and passes as a `WriteSignal<T>`
/// prop. See [`use_writable`](crate::use_writable).
pub struct WriteHandle<T: 'static> {
    bridge: Bridge<T>,
    signal: WriteSignal<T>,
}

impl<T: Value> ReadHandle<T> {
    pub(crate) fn new(bridge: Bridge<T>) -> Self {
        Self { bridge, signal: ReadSignal::new(bridge) }
    }
}

impl<T: Value> WriteHandle<T> {
    pub(crate) fn new(bridge: Bridge<T>) -> Self {
        Self { bridge, signal: WriteSignal::new(bridge) }
    }

    /// Replaces the value. After the component has unmounted it does nothing.
    pub fn set(&self, value: T) {
        self.bridge.write(|binding| binding.set(value));
    }

    /// Changes the value in place and atomically, where `write` changes a clone and sets that.
    pub fn update(&self, change: impl FnOnce(&mut T)) {
        self.bridge.write(|binding| binding.update(change));
    }
}

macro_rules! readable {
    ($($handle:ident => $signal:ident)*) => {$(
        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $handle<T> {}

        impl<T> PartialEq for $handle<T> {
            fn eq(&self, other: &Self) -> bool {
                self.bridge.0 == other.bridge.0
            }
        }

        impl<T> Eq for $handle<T> {}

        impl<T> Deref for $handle<T> {
            type Target = $signal<T>;

            fn deref(&self) -> &$signal<T> {
                &self.signal
            }
        }

        impl<T: Value> Readable for $handle<T> {
            type Target = T;
            type Storage = UnsyncStorage;

            #[track_caller]
            fn try_read_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
                self.bridge.try_read_unchecked()
            }

            #[track_caller]
            fn try_peek_unchecked(&self) -> Result<ReadableRef<'static, Self>, BorrowError> {
                self.bridge.try_peek_unchecked()
            }

            fn subscribers(&self) -> Subscribers {
                self.bridge.subscribers()
            }
        }

        impl<T: Value + fmt::Display> fmt::Display for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.bridge.with(|value| value.fmt(f))
            }
        }

        impl<T: Value + fmt::Debug> fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.bridge.with(|value| value.fmt(f))
            }
        }

        impl<T: Value + IntoAttributeValue> IntoAttributeValue for $handle<T> {
            fn into_value(self) -> AttributeValue {
                self.bridge.cloned().into_value()
            }
        }

        impl<T: Value + IntoDynNode> IntoDynNode for $handle<T> {
            fn into_dyn_node(self) -> DynamicNode {
                self.bridge.cloned().into_dyn_node()
            }
        }

        /// A new signal each time, since Dioxus repoints the signal that a prop holds.
        impl<T: Value> From<$handle<T>> for ReadSignal<T> {
            fn from(handle: $handle<T>) -> Self {
                Self::new(handle.bridge)
            }
        }
    )*};
}
readable!(ReadHandle => ReadSignal WriteHandle => WriteSignal);

impl<T: Value> Writable for WriteHandle<T> {
    type WriteMetadata = Commit<T>;

    #[track_caller]
    fn try_write_unchecked(&self) -> Result<WritableRef<'static, Self>, BorrowMutError> {
        self.bridge.try_write_unchecked()
    }
}

impl<T: Value> From<WriteHandle<T>> for WriteSignal<T> {
    fn from(handle: WriteHandle<T>) -> Self {
        Self::new(handle.bridge)
    }
}

impl<T: Value + std::ops::AddAssign> std::ops::AddAssign<T> for WriteHandle<T> {
    fn add_assign(&mut self, amount: T) {
        self.update(|value| *value += amount);
    }
}

impl<T: Value + std::ops::SubAssign> std::ops::SubAssign<T> for WriteHandle<T> {
    fn sub_assign(&mut self, amount: T) {
        self.update(|value| *value -= amount);
    }
}

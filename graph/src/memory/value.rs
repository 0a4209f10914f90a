//! Values whose type only their vtable knows, so that the code which keeps them is compiled once.

use std::{any::Any, mem::ManuallyDrop, ops::Deref, sync::Arc};

use crate::ThreadShare;

/// A value of any type that can be cloned.
///
/// # Safety
/// Both methods must give a value of the implementing type. The blanket implementation does.
pub unsafe trait AnyValue: Any + ThreadShare {
    /// Call it as `copy`, which is not found on a pointer to the value by mistake.
    fn clone_to_heap(&self) -> Erased;

    /// Moves another value of this type to the heap.
    ///
    /// # Safety
    /// `other` must point to such a value, which the caller then neither uses nor drops.
    unsafe fn adopt(&self, other: *const ()) -> Erased;
}

// SAFETY: both give a `T`.
unsafe impl<T: Clone + ThreadShare + 'static> AnyValue for T {
    fn clone_to_heap(&self) -> Erased {
        Erased::new(self.clone())
    }

    unsafe fn adopt(&self, other: *const ()) -> Erased {
        // SAFETY: promised by the caller.
        Erased::new(unsafe { other.cast::<T>().read() })
    }
}

#[cold]
pub(super) fn other_type() -> ! {
    unreachable!("a piece of state has one type")
}

impl dyn AnyValue {
    /// A clone.
    pub fn copy(&self) -> Erased {
        self.clone_to_heap()
    }

    /// The value as the `T` that it is.
    ///
    /// # Panics
    /// If it has another type.
    pub fn typed<T: Any>(&self) -> &T {
        cast(self)
    }

    /// As `typed`, to change it.
    pub fn typed_mut<T: Any>(&mut self) -> &mut T {
        check(self, std::any::TypeId::of::<T>());
        // SAFETY: it is a `T`.
        unsafe { &mut *std::ptr::from_mut(self).cast() }
    }

    /// Exchanges two values.
    ///
    /// # Panics
    /// If their types differ.
    pub fn exchange(&mut self, other: &mut Self) {
        check(self, (*other).type_id());
        let (size, bytes) =
            (size_of_val(self), |it: &mut Self| std::ptr::from_mut(it).cast::<u8>());
        // SAFETY: they are of one type, and two `&mut` do not overlap.
        unsafe { std::ptr::swap_nonoverlapping(bytes(self), bytes(other), size) }
    }
}

fn check(value: &dyn Any, expected: std::any::TypeId) {
    if value.type_id() != expected {
        other_type();
    }
}

/// `value` as the `T` that it is.
///
/// # Panics
/// If it has another type.
pub fn cast<T: Any>(value: &dyn Any) -> &T {
    check(value, std::any::TypeId::of::<T>());
    // SAFETY: it is a `T`.
    unsafe { &*std::ptr::from_ref(value).cast() }
}

/// A counted pointer to an [`AnyValue`]. It is not `Clone`, or it would pass for such a value itself.
pub struct Erased(Arc<dyn AnyValue>);

impl Erased {
    /// Moves `value` to the heap.
    pub fn new<T: Clone + ThreadShare + 'static>(value: T) -> Self {
        Self(Arc::new(value))
    }

    /// Another pointer to the same value.
    pub fn share(&self) -> Self {
        Self(self.0.clone())
    }

    /// The value, which is first cloned if another pointer shares it.
    pub fn make_mut(&mut self) -> &mut dyn AnyValue {
        if Arc::get_mut(&mut self.0).is_none() {
            *self = self.copy();
        }
        Arc::get_mut(&mut self.0).unwrap_or_else(|| unreachable!())
    }

    /// The pointer.
    pub fn into_arc(self) -> Arc<dyn AnyValue> {
        self.0
    }

    /// The value as the `T` that it is, cloned if another pointer shares it.
    ///
    /// # Panics
    /// If it has another type.
    pub fn into_typed<T: Any + Clone>(self) -> T {
        Arc::unwrap_or_clone(super::downcast(self.0).unwrap_or_else(|| other_type()))
    }

    pub(super) fn address(&self) -> *const () {
        Arc::as_ptr(&self.0).cast()
    }

    /// Drops this pointer. If it was the only one, the memory is kept.
    pub(super) fn vacate(mut self) -> Option<Vacant> {
        Arc::get_mut(&mut self.0)?;
        let value = Arc::into_raw(self.0) as *const ManuallyDrop<dyn AnyValue>;
        // SAFETY: `ManuallyDrop` has the layout of its content.
        let mut vacant = Vacant(unsafe { Arc::from_raw(value) });
        // SAFETY: a `Vacant` never uses or drops its value.
        unsafe { ManuallyDrop::drop(Arc::get_mut(&mut vacant.0)?) };
        Some(vacant)
    }
}

impl Deref for Erased {
    type Target = dyn AnyValue;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

/// The memory of a value that has been dropped, so that a steady stream of writes does not allocate.
pub(super) struct Vacant(Arc<ManuallyDrop<dyn AnyValue>>);

impl Vacant {
    /// # Safety
    /// As for [`AnyValue::adopt`], with the type that this has held.
    pub(super) unsafe fn fill(self, value: *const ()) -> Erased {
        let (size, place) = (size_of_val(&*self.0), Arc::into_raw(self.0));
        // SAFETY: nothing else points to this memory, which has the value's layout.
        unsafe {
            std::ptr::copy_nonoverlapping(value.cast::<u8>(), place.cast_mut().cast(), size);
            // The wrapper is transparent, and a cast would ask it to be an `AnyValue` itself.
            type Wrapped = *const ManuallyDrop<dyn AnyValue>;
            Erased(Arc::from_raw(std::mem::transmute::<Wrapped, *const dyn AnyValue>(place)))
        }
    }
}

//! How nodes and links lie in memory. The rules that make this sound are listed in `graph`.

mod bounds;
mod consumer;
mod handle;
mod link;
mod list;
mod signal;
mod slot;

use std::{
    cell::Cell,
    mem::{ManuallyDrop, MaybeUninit},
    ops::Deref,
    panic::Location,
    ptr::NonNull,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
};

pub use bounds::Portable;
pub(crate) use consumer::RawComputed;
pub(super) use consumer::new_effect;
pub(crate) use handle::{Handle, WeakHandle};
pub(super) use link::{Link, LinkData};
pub(super) use list::List;
pub(crate) use signal::{Behavior, RawSignal};
use slot::Slot;

use super::{Graph, effects::EffectState};

/// Something that it reads may have changed. All of its consumers are stale too.
pub(super) const STALE: u16 = 1;
/// To be checked when next read, though no write said so. It does not stop a stale mark.
pub(super) const DOUBT: u16 = 1 << 1;
/// Being checked or run.
pub(super) const BUSY: u16 = 1 << 2;
/// A computed whose last run panicked.
pub(super) const FAILED: u16 = 1 << 3;
/// A lazy source that is not running.
pub(super) const IDLE: u16 = 1 << 4;
/// Disposed: no read, write or run reaches it.
pub(super) const DEAD: u16 = 1 << 5;
pub(super) const EFFECT: u16 = 1 << 6;
/// An effect that one of the queues points at.
pub(super) const QUEUED: u16 = 1 << 7;
/// The garbage list points at it.
pub(super) const DOOMED: u16 = 1 << 8;
/// A `WeakHandle` points at it.
pub(super) const WEAK: u16 = 1 << 9;
/// A signal whose writes go through its behaviour.
pub(super) const GUARDED: u16 = 1 << 10;
/// A computed that ignores writes of `Reach::Part`.
pub(super) const SHIELD: u16 = 1 << 11;
/// A bit for the layers above, to find a source again.
pub(super) const TAGGED: u16 = 1 << 12;
/// Its value and closure have been dropped.
pub(super) const EMPTY: u16 = 1 << 13;
const HAS_VALUE: u16 = 1 << 14;

/// The start of every node.
pub(super) struct Header {
    vtable: &'static VTable,
    pub(super) graph: Arc<Graph>,
    /// Handles. It reaches and leaves zero only under the lock.
    refs: AtomicU32,
    pub(super) flags: Cell<u16>,
    borrows: Cell<u16>,
    /// Links from nodes that an effect depends on. An effect counts itself.
    pub(super) observers: Cell<u32>,
    /// One more than its place in a stash list, or zero.
    stash: Cell<u32>,
    /// Equal versions mean equal values. Zero for an unwritten signal or a computed that never ran.
    pub(super) version: Cell<u64>,
    /// The last run that read it.
    pub(super) stamp: Cell<u64>,
    /// The first link to a consumer. Its `prev_sub` is the last one.
    pub(super) subs: Cell<Option<Link>>,
    pub(super) prev: Cell<Option<Node>>,
    pub(super) next: Cell<Option<Node>>,
}

/// The start of a computed or an effect.
#[repr(C)]
pub(super) struct Consumer {
    header: Header,
    /// What its last run read, in order.
    pub(super) deps: Cell<Option<Link>>,
    /// The link by which a check came down to it, in place of a call stack.
    pub(super) back: Cell<Option<Link>>,
    pub(super) origin: &'static Location<'static>,
}

#[repr(C)]
struct EffectHead(Consumer, EffectState);

#[repr(C)]
struct Body<H, T, X: ?Sized> {
    head: H,
    slot: Slot<T>,
    extra: ManuallyDrop<X>,
}

/// What can be done to a node without knowing its types.
#[derive(Clone, Copy)]
pub(super) enum Op {
    DropStash,
    DropContents,
    Free,
    /// Start a lazy source. The flag says whether it is observed; the answer, whether it now runs.
    Wake(bool),
    Sleep,
    /// Whether a lazy source's value lives outside the graph, and so may differ at every waking.
    IsOpaque,
}

struct VTable {
    run: unsafe fn(Node),
    operate: unsafe fn(Node, Op) -> bool,
    /// Set for signals, and only for them.
    label: Option<unsafe fn(Node) -> Label>,
    /// Set for computeds: compares two values of the node's type.
    same: Option<unsafe fn(Node, *const (), *const ()) -> bool>,
    lazy: bool,
}

/// What a signal is called in messages and diagrams.
#[derive(Clone, Copy)]
pub(crate) struct Label {
    pub(crate) name: Option<&'static str>,
    pub(crate) origin: &'static Location<'static>,
}

/// An uncounted pointer to a node.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Node(NonNull<Header>);

impl Deref for Node {
    type Target = Header;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn deref(&self) -> &Header {
        // SAFETY: rule 2 keeps every node that can be reached inside an entry allocated, and a
        // handle keeps its own.
        unsafe { self.0.as_ref() }
    }
}

impl Header {
    fn new(graph: &Arc<Graph>, vtable: &'static VTable, flags: u16) -> Self {
        Self {
            vtable,
            graph: graph.clone(),
            refs: AtomicU32::new(1),
            flags: Cell::new(flags),
            borrows: Cell::new(0),
            observers: Cell::new(u32::from(flags & EFFECT != 0)),
            stash: Cell::new(0),
            version: Cell::new(0),
            stamp: Cell::new(0),
            subs: Cell::new(None),
            prev: Cell::new(None),
            next: Cell::new(None),
        }
    }

    /// Whether any of `flags` is set.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn is(&self, flags: u16) -> bool {
        self.flags.get() & flags != 0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn raise(&self, flags: u16) {
        self.flags.set(self.flags.get() | flags);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn clear(&self, flags: u16) {
        self.flags.set(self.flags.get() & !flags);
    }

    #[inline]
    pub(super) fn is_signal(&self) -> bool {
        self.vtable.label.is_some()
    }

    pub(super) fn is_lazy(&self) -> bool {
        self.vtable.lazy
    }

    pub(super) fn has_handles(&self) -> bool {
        self.refs.load(Ordering::Acquire) != 0
    }
}

impl Consumer {
    fn new(header: Header, origin: &'static Location<'static>) -> Self {
        Self { header, deps: Cell::new(None), back: Cell::new(None), origin }
    }
}

impl Node {
    fn allocate<H, T, X>(head: H, value: MaybeUninit<T>, extra: X) -> NonNull<Body<H, T, X>> {
        let slot = Slot { value: value.into(), stash: MaybeUninit::uninit().into() };
        let body = Box::new(Body { head, slot, extra: ManuallyDrop::new(extra) });
        let body = NonNull::from(Box::leak(body));
        let node = Node(body.cast());
        node.graph.register(node);
        body
    }

    pub(super) fn address(self) -> usize {
        self.0.addr().get()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn consumer(&self) -> &Consumer {
        debug_assert!(!self.is_signal());
        // SAFETY: this is asked only of a link's `sub` or a node known not to be a signal.
        unsafe { self.0.cast().as_ref() }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn effect(&self) -> &EffectState {
        debug_assert!(self.is(EFFECT));
        // SAFETY: this is asked only of nodes with `EFFECT`, which begin with an `EffectHead`.
        unsafe { &self.0.cast::<EffectHead>().as_ref().1 }
    }

    /// Runs the closure of a node that the caller has made `BUSY`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn run(self) {
        debug_assert!(self.is(BUSY) && !self.is(EMPTY));
        // SAFETY: the vtable was made for this node's types; rule 4 makes the closure ours alone.
        unsafe { (self.vtable.run)(self) }
    }

    pub(super) fn operate(self, op: Op) -> bool {
        // SAFETY: the vtable was made for this node's types; rule 2 covers dropping and freeing.
        unsafe { (self.vtable.operate)(self, op) }
    }

    #[cfg(feature = "inspect")]
    pub(super) fn label(self) -> Label {
        match self.vtable.label {
            // SAFETY: the vtable was made for this node's types, and registered nodes are not `EMPTY`.
            Some(label) => unsafe { label(self) },
            None => Label { name: None, origin: self.consumer().origin },
        }
    }
}

/// # Safety
/// `node` must point to a `Body<H, T, X>`, and rule 2 must allow `op`.
unsafe fn release<H, T, X>(node: Node, op: Op) -> bool {
    let body = node.0.cast::<Body<H, T, X>>().as_ptr();
    // SAFETY: each part is read out once, guarded by the flag or index that is cleared with it.
    // Reading out, unlike dropping in place, lets a destructor reach this node safely.
    unsafe {
        match op {
            Op::DropStash if node.stash.replace(0) != 0 => {
                drop((*body).slot.stash.get().cast::<T>().read());
            }
            Op::DropContents => {
                let _extra = (&raw const (*body).extra).cast::<X>().read();
                if node.is(HAS_VALUE) {
                    node.clear(HAS_VALUE);
                    drop((*body).slot.value.get().cast::<T>().read());
                }
            }
            Op::Free => drop(Box::from_raw(body)),
            _ => {}
        }
    }
    false
}

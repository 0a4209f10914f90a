//! How nodes and links lie in memory. The rules that make this sound are listed in `lib.rs`.

mod any_node;
mod bounds;
mod consumer;
mod handle;
mod link;
mod list;
#[cfg(feature = "probes")]
mod peek;
mod promote;
mod shared;
mod signal;
mod slot;
mod subscriber;
mod typed;
mod value;

use std::{
    any::{Any, TypeId},
    cell::Cell,
    mem::ManuallyDrop,
    ops::Deref,
    panic::Location,
    ptr::NonNull,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
};

pub use any_node::{AnyNode, Change, Interceptor};
pub(super) use consumer::new_effect;
pub use consumer::{Formula, RawComputed};
pub use handle::{Handle, WeakHandle};
pub(super) use link::{Link, LinkData};
pub(super) use list::List;
pub use promote::{downcast, promote};
pub use shared::AnyShared;
pub use signal::{Behavior, RawSignal};
use slot::Slot;
pub(super) use subscriber::{Subscriber, SubscriberData};
pub use typed::Shared;
pub use value::{AnyValue, Erased, cast};

use crate::{
    Graph,
    effects::EffectState,
    platform::used::LAZY_NODES,
    state::{self, DROPPED, EFFECT, NodeType, RUNNING},
};

/// The start of every node.
pub(super) struct Header {
    vtable: &'static VTable,
    pub(super) graph: Arc<Graph>,
    /// How many handles there are. It reaches and leaves zero only under the lock.
    refs: AtomicU32,
    /// See `state`.
    flags: Cell<u16>,
    /// How many borrows its value has, as in a `RefCell`.
    borrows: Cell<u16>,
    /// Links from nodes that an effect depends on. An effect counts itself.
    pub(super) observers: Cell<u32>,
    /// One more than its place in a stash list, or zero.
    pub(crate) stash: Cell<u32>,
    /// Equal versions mean equal values. Zero for an unwritten signal or a computed that never ran.
    pub(super) version: Cell<u64>,
    /// The last run that read it.
    pub(super) stamp: Cell<u64>,
    /// The first link to a consumer. Its `prev_sub` is the last one.
    pub(super) subs: Cell<Option<Link>>,
    /// Its neighbours on the graph's list of all nodes.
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
    Start(bool),
    Stop,
    /// Tell a `Formula` whether its computed is observed.
    Observed(bool),
    /// Whether a lazy source's value lives outside the graph, and so may differ at every start.
    IsOpaque,
}

struct VTable {
    run: unsafe fn(Node),
    operate: unsafe fn(Node, Op) -> bool,
    /// Set for signals, and only for them.
    signal: Option<SignalVTable>,
    /// Compares two values of the node's type. An effect or an intercepted signal has none.
    same: Option<unsafe fn(Node, *const (), *const ()) -> bool>,
    lazy: bool,
    /// Set for computeds that have a `Formula`, and only for them. It hands that an event.
    formula: Option<unsafe fn(Node, &mut dyn Any)>,
    /// Where in the node its slot has the value, and the stash.
    value: usize,
    stash: usize,
    #[cfg(feature = "probes")]
    value_type: Option<peek::ValueType>,
}

impl VTable {
    /// For a `Body<H, T, _>` that has nothing but these two.
    const fn of<H, T: 'static>(run: unsafe fn(Node), operate: unsafe fn(Node, Op) -> bool) -> Self {
        let value = std::mem::offset_of!(Body<H, T, ()>, slot);
        let stash = value + Slot::<T>::STASH;
        Self {
            run,
            operate,
            signal: None,
            same: None,
            lazy: false,
            formula: None,
            value,
            stash,
            #[cfg(feature = "probes")]
            value_type: peek::ValueType::of::<T>(),
        }
    }
}

#[derive(Clone, Copy)]
struct SignalVTable {
    #[cfg(feature = "inspect")]
    label: unsafe fn(Node) -> Label,
    send_event: unsafe fn(Node, &mut dyn Any),
    /// Takes over a value of the node's type, which the caller neither uses nor drops. The node must be
    /// neither `DISPOSED` nor borrowed.
    set: unsafe fn(Node, *const (), Setting),
    /// Offers an update to a `Behavior`, and says whether that has taken it.
    update: unsafe fn(Node, Option<&Handle>, ChangeAt<'_>) -> bool,
    /// That of a `Behavior`.
    type_id: fn() -> TypeId,
    interceptor: Option<fn(Node) -> *const dyn Interceptor>,
}

/// Changes the value at an address, which is of the signal's type.
type ChangeAt<'a> = &'a mut dyn FnMut(*mut ());

#[derive(Clone, Copy, PartialEq)]
enum Setting {
    /// No batch is open, so the value before need not be stashed.
    Alone,
    Batched,
    /// Batched, and past whatever intercepts the signal's writes.
    Direct,
}

/// What a signal is called in messages and diagrams.
#[derive(Clone, Copy)]
pub struct Label {
    /// Its name, if it has one.
    pub name: Option<&'static str>,
    /// Where it was made.
    pub origin: &'static Location<'static>,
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
        self.set_flags(self.flags.get() | flags);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn clear(&self, flags: u16) {
        self.set_flags(self.flags.get() & !flags);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn flags(&self) -> u16 {
        self.flags.get()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn set_flags(&self, flags: u16) {
        debug_assert!(state::is_legal(self.kind(), flags), "{:?}: {flags:#b}", self.kind());
        if cfg!(target_arch = "wasm32") {
            return self.flags.set(flags);
        }
        // Else the compiler may store one byte, and the processor then stalls at the next load of both.
        // SAFETY: it is a write to a `Cell`.
        unsafe { self.flags.as_ptr().write_volatile(flags) }
    }

    fn kind(&self) -> NodeType {
        match self.vtable.signal {
            Some(_) if self.is_lazy() => NodeType::LazySignal,
            Some(_) => NodeType::Signal,
            None if self.has_formula() => NodeType::Formula,
            None if self.vtable.same.is_some() => NodeType::Computed,
            None => NodeType::Effect,
        }
    }

    #[inline]
    pub(super) fn is_signal(&self) -> bool {
        self.vtable.signal.is_some()
    }

    #[inline(always)]
    pub(super) fn is_lazy(&self) -> bool {
        LAZY_NODES.get() && self.vtable.lazy
    }

    #[inline(always)]
    pub(super) fn has_formula(&self) -> bool {
        LAZY_NODES.get() && self.vtable.formula.is_some()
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
    fn allocate<H, T, X>(head: H, value: Option<T>, extra: X) -> NonNull<Body<H, T, X>> {
        let body = Box::new(Body { head, slot: Slot::new(value), extra: ManuallyDrop::new(extra) });
        let body = NonNull::from(Box::leak(body));
        let node = Node(body.cast());
        node.graph.register(node);
        body
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at(self, offset: usize) -> *mut () {
        self.0.as_ptr().wrapping_byte_add(offset).cast()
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

    /// Runs the closure of a node that the caller has made `RUNNING`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn run(self) {
        debug_assert!(self.is(RUNNING) && !self.is(DROPPED));
        // SAFETY: the vtable was made for this node's types; rule 4 makes the closure ours alone.
        unsafe { (self.vtable.run)(self) }
    }

    pub(super) fn operate(self, op: Op) -> bool {
        // SAFETY: the vtable was made for this node's types; rule 2 covers dropping and freeing.
        unsafe { (self.vtable.operate)(self, op) }
    }

    /// Does nothing to a node with no behaviour or formula. The node must not be `DROPPED`.
    pub(super) fn send_event(self, event: &mut dyn Any) {
        if let Some(send) = self.vtable.signal.map(|it| it.send_event).or(self.vtable.formula) {
            // SAFETY: the vtable was made for this node's types.
            unsafe { send(self, event) }
        }
    }

    #[cfg(feature = "inspect")]
    pub(super) fn label(self) -> Label {
        match self.vtable.signal {
            // SAFETY: the vtable was made for this node's types, and registered nodes are not `DROPPED`.
            Some(signal) => unsafe { (signal.label)(self) },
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
            Op::DropStash => (*body).slot.drop_stash(node),
            Op::DropContents => {
                let _extra = (&raw const (*body).extra).cast::<X>().read();
                (*body).slot.drop_value(node);
            }
            Op::Free => drop(Box::from_raw(body)),
            _ => {}
        }
    }
    false
}

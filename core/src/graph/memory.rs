//! How nodes and links lie in memory. The rules that make this sound are listed in `mod.rs`.

use std::{
    any::Any,
    cell::{Cell, UnsafeCell},
    marker::PhantomData,
    mem::{ManuallyDrop, MaybeUninit},
    ops::Deref,
    panic::Location,
    ptr::NonNull,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
};

use super::{Graph, Reach, effects::EffectState};
use crate::{MaybeSend, MaybeSendSync};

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

/// `Header::borrows` while the value is being changed.
const WRITING: u16 = u16::MAX;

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

struct Slot<T> {
    /// Initialised while `HAS_VALUE`.
    value: UnsafeCell<MaybeUninit<T>>,
    /// Initialised while `Header::stash` is not zero.
    stash: UnsafeCell<MaybeUninit<T>>,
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
    fn new<H, T, X>(head: H, value: MaybeUninit<T>, extra: X) -> NonNull<Body<H, T, X>> {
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

    pub(super) fn label(self) -> Label {
        match self.vtable.label {
            // SAFETY: the vtable was made for this node's types, and registered nodes are not `EMPTY`.
            Some(label) => unsafe { label(self) },
            None => Label { name: None, origin: self.consumer().origin },
        }
    }
}

/// A checked borrow of a node's value, as `RefCell` has.
struct Borrow<'n>(&'n Cell<u16>, u16);

impl<'n> Borrow<'n> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn shared(node: &'n Header) -> Self {
        let before = node.borrows.get();
        if before >= WRITING - 1 {
            conflict("a signal was read inside its own `update`; use the closure's argument");
        }
        node.borrows.set(before + 1);
        Self(&node.borrows, before)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn exclusive(node: &'n Header) -> Self {
        if node.borrows.get() != 0 {
            conflict(
                "a value was changed inside its own `with` or `update`; write after the closure \
                 returns",
            );
        }
        node.borrows.set(WRITING);
        Self(&node.borrows, 0)
    }
}

impl Drop for Borrow<'_> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        self.0.set(self.1);
    }
}

#[cold]
#[track_caller]
fn conflict(message: &'static str) -> ! {
    panic!("{message}")
}

impl<T> Slot<T> {
    /// Needs `HAS_VALUE`, as do `mutate` and `replace`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn read<R>(&self, node: Node, f: impl FnOnce(&T) -> R) -> R {
        debug_assert!(node.is(HAS_VALUE));
        let _borrow = Borrow::shared(&node);
        // SAFETY: the value is initialised, and the borrow keeps writers out.
        f(unsafe { (*self.value.get()).assume_init_ref() })
    }

    /// Stores `value` unless it is the same, and says whether it did. The node gets a new version,
    /// or its old one back if this undoes the batch. `changed` runs before the old value is dropped.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn replace(
        &self,
        node: Node,
        value: T,
        same: impl Fn(&T, &T) -> bool,
        (stashes, keep): (&List<(Node, u64)>, bool),
        changed: impl FnOnce(),
    ) -> bool {
        drop(Borrow::exclusive(&node));
        let stash = node.stash.get();
        let (unchanged, undone) = self.read(node, |current| {
            // SAFETY: the stash is initialised, and the borrow keeps out the writers that change it.
            let original = || unsafe { (*self.stash.get()).assume_init_ref() };
            let unchanged = same(current, &value);
            (unchanged, !unchanged && stash != 0 && same(original(), &value))
        });
        if unchanged {
            return false;
        }
        // SAFETY: the value is initialised, and nothing borrows it, as checked above.
        let old = unsafe { self.value.get().cast::<T>().replace(value) };
        let version = if undone { stashes.get(stash as usize - 1).1 } else { node.graph.tick() };
        let old_version = node.version.replace(version);
        changed();
        if keep && stash == 0 {
            // SAFETY: the stash is empty, so nothing refers to it.
            unsafe { (*self.stash.get()).write(old) };
            stashes.push((node, old_version));
            node.stash.set(stashes.len() as u32);
            node.graph.work.set(true);
        }
        true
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

/// A counted pointer to a node of any kind.
pub(crate) struct Handle(Node);

impl Handle {
    /// Needs the lock, unless the caller has a handle already.
    #[inline]
    pub(super) fn new(node: Node) -> Self {
        if node.refs.fetch_add(1, Ordering::Relaxed) > u32::MAX / 2 {
            std::process::abort();
        }
        Self(node)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn node(&self) -> Node {
        self.0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn graph(&self) -> &Arc<Graph> {
        &self.0.graph
    }
}

impl Clone for Handle {
    #[inline]
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let node = self.0;
        let not_last = |refs| (refs > 1).then(|| refs - 1);
        if node.refs.fetch_update(Ordering::Release, Ordering::Relaxed, not_last).is_ok() {
            return;
        }
        // The node may hold the last reference to the graph, which must outlive the entry.
        let graph = node.graph.clone();
        let _entry = graph.enter();
        if node.refs.fetch_sub(1, Ordering::AcqRel) == 1 {
            graph.doom(node);
        }
    }
}

/// A typed handle that keeps its node's memory but not its value. A node has at most one.
pub(crate) struct WeakHandle<H>(Node, ManuallyDrop<H>);

impl<T> RawSignal<T> {
    pub(crate) fn downgrade(&self) -> WeakHandle<Self> {
        WeakHandle::new(&self.handle, |handle| Self { handle, widen: self.widen })
    }
}

impl<T> RawComputed<T> {
    pub(crate) fn downgrade(&self) -> WeakHandle<Self> {
        WeakHandle::new(&self.0, |handle| Self(handle, PhantomData))
    }
}

impl<H: Clone> WeakHandle<H> {
    fn new(handle: &Handle, typed: impl FnOnce(Handle) -> H) -> Self {
        let _entry = handle.graph().enter();
        assert!(!handle.0.is(WEAK), "a node has at most one weak handle");
        handle.0.raise(WEAK);
        // This copy is not counted, and is never dropped.
        Self(handle.0, ManuallyDrop::new(typed(Handle(handle.0))))
    }

    pub(crate) fn upgrade(&self) -> Option<H> {
        let _entry = self.0.graph.enter();
        (!self.0.is(DEAD)).then(|| H::clone(&self.1))
    }
}

impl<H> Drop for WeakHandle<H> {
    fn drop(&mut self) {
        let graph = self.0.graph.clone();
        let _entry = graph.enter();
        self.0.clear(WEAK);
        graph.doom(self.0);
    }
}

/// What makes one kind of signal differ from another. It is only ever used under the lock.
pub(crate) trait Behavior<T>: Any + MaybeSend {
    fn same(&self, old: &T, new: &T) -> bool;
    fn label(&self) -> Label;

    /// Whether `set` and `update` below are called in place of the plain writes.
    fn guards(&self) -> bool {
        false
    }
    fn set(&self, _signal: &RawSignal<T>, _value: T) {}
    fn update(&self, _signal: &RawSignal<T>, _reach: Reach, _change: &mut dyn FnMut(&mut T)) {}

    /// Starts a lazy source that is about to be read, and says whether it now reports changes.
    fn wake(&self, _signal: RawSignal<T>, _observed: bool) -> bool {
        true
    }
    fn sleep(&self) {}
    fn is_opaque(&self) -> bool {
        false
    }
}

/// A counted pointer to a node that holds a written `T`.
pub(crate) struct RawSignal<T: 'static> {
    handle: Handle,
    /// Turns the pointer into one that knows its behaviour.
    widen: fn(Node) -> NonNull<Body<Header, T, dyn Behavior<T>>>,
}

impl<T> Clone for RawSignal<T> {
    fn clone(&self) -> Self {
        Self { handle: self.handle.clone(), widen: self.widen }
    }
}

impl<T: MaybeSendSync> RawSignal<T> {
    pub(crate) fn new<B: Behavior<T>, const LAZY: bool>(
        graph: &Arc<Graph>,
        value: T,
        behavior: B,
    ) -> Self {
        let vtable = const {
            &VTable {
                run: |_| {},
                operate: Self::operate::<B, LAZY>,
                // SAFETY: the node is the `Body` that is made below.
                label: Some(|node| unsafe { Self::widen::<B>(node).as_ref() }.extra.label()),
                lazy: LAZY,
            }
        };
        let guarded = if behavior.guards() { GUARDED } else { 0 };
        let header = Header::new(graph, vtable, HAS_VALUE | guarded | if LAZY { IDLE } else { 0 });
        let _entry = graph.enter();
        let node = Node(Node::new(header, MaybeUninit::new(value), behavior).cast());
        Self { handle: Handle(node), widen: Self::widen::<B> }
    }

    fn widen<B: Behavior<T>>(node: Node) -> NonNull<Body<Header, T, dyn Behavior<T>>> {
        node.0.cast::<Body<Header, T, B>>()
    }

    /// # Safety
    /// As for `release`.
    unsafe fn operate<B: Behavior<T>, const LAZY: bool>(node: Node, op: Op) -> bool {
        let signal = || Self { handle: Handle::new(node), widen: Self::widen::<B> };
        match op {
            Op::Wake(observed) if LAZY => signal().behavior().wake(signal(), observed),
            Op::IsOpaque if LAZY => signal().behavior().is_opaque(),
            Op::Sleep if LAZY => {
                signal().behavior().sleep();
                false
            }
            // SAFETY: passed on from the caller.
            _ => unsafe { release::<Header, T, B>(node, op) },
        }
    }
}

impl<T> RawSignal<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn slot(&self) -> &Slot<T> {
        // SAFETY: `Body` is `repr(C)`, so the slot's place does not depend on the last field.
        unsafe { &(*self.handle.0.0.cast::<Body<Header, T, ()>>().as_ptr()).slot }
    }

    /// The methods from here on need the lock, and a node that is not `EMPTY`.
    #[inline]
    pub(super) fn behavior(&self) -> &dyn Behavior<T> {
        // SAFETY: `widen` was chosen for this node, whose contents last until the entry ends.
        unsafe { &*(self.widen)(self.handle.0).as_ref().extra }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        self.slot().read(self.handle.0, f)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn replace(&self, value: T, batched: bool) -> bool {
        let (node, graph) = (self.handle.0, self.handle.graph());
        let same = |old: &T, new: &T| self.behavior().same(old, new);
        self.slot().replace(node, value, same, (&graph.stashed_signals, batched), || {
            if batched {
                graph.stashing.set(true);
            }
            graph.mark(node);
        })
    }

    /// Calls `announce` first, so that a change cut short by a panic is still seen.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn mutate(&self, announce: impl FnOnce(), f: impl FnOnce(&mut T)) {
        let _borrow = Borrow::exclusive(&self.handle.0);
        announce();
        // SAFETY: a signal that is not `EMPTY` has a value, and the borrow keeps all others out.
        f(unsafe { (*self.slot().value.get()).assume_init_mut() });
    }
}

/// A counted pointer to a node that computes a `T`.
pub(crate) struct RawComputed<T>(Handle, PhantomData<Cell<T>>);

impl<T> Clone for RawComputed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T: MaybeSendSync + 'static> RawComputed<T> {
    pub(crate) fn new<F, S>(
        graph: &Arc<Graph>,
        origin: &'static Location<'static>,
        compute: F,
        same: S,
    ) -> Self
    where
        F: FnMut() -> T + MaybeSend + 'static,
        S: Fn(&T, &T) -> bool + MaybeSend + 'static,
    {
        let vtable = const {
            &VTable {
                run: Self::run::<F, S>,
                operate: release::<Consumer, T, (UnsafeCell<F>, S)>,
                label: None,
                lazy: false,
            }
        };
        let head = Consumer::new(Header::new(graph, vtable, STALE), origin);
        let _entry = graph.enter();
        let body = Node::new(head, MaybeUninit::<T>::uninit(), (UnsafeCell::new(compute), same));
        Self(Handle(Node(body.cast())), PhantomData)
    }

    /// # Safety
    /// `node` must be the `Body` made by `new`, and not be running already.
    unsafe fn run<F: FnMut() -> T, S: Fn(&T, &T) -> bool>(node: Node) {
        // SAFETY: promised by the caller.
        let body = unsafe { node.0.cast::<Body<Consumer, T, (UnsafeCell<F>, S)>>().as_ref() };
        // SAFETY: nothing else uses the closure while the node runs.
        let value = unsafe { (*body.extra.0.get())() };
        let graph = &node.graph;
        if node.is(HAS_VALUE) {
            // After a failure the old value is not what consumers last saw.
            let same = |old: &T, new: &T| !node.is(FAILED) && (body.extra.1)(old, new);
            let stashes = (&graph.stashed_computeds, graph.stashing.get() && !node.is(FAILED));
            body.slot.replace(node, value, same, stashes, || {});
        } else {
            // SAFETY: there is no value yet, so nothing refers to it.
            unsafe { (*body.slot.value.get()).write(value) };
            node.raise(HAS_VALUE);
            node.version.set(graph.tick());
        }
    }
}

impl<T> RawComputed<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn handle(&self) -> &Handle {
        &self.0
    }

    /// Needs the lock, and a node that has run and is neither `FAILED` nor `DEAD`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(super) fn peek<R>(&self, f: impl FnOnce(&T) -> R) -> R {
        let node = self.0.0;
        // SAFETY: `Body` is `repr(C)`, so the slot's place does not depend on the last field.
        unsafe { &(*node.0.cast::<Body<Consumer, T, ()>>().as_ptr()).slot }.read(node, f)
    }
}

/// Makes an effect node that has not run. Needs the lock.
pub(super) fn new_effect<F: FnMut() + MaybeSend + 'static>(
    graph: &Arc<Graph>,
    origin: &'static Location<'static>,
    state: EffectState,
    run: F,
) -> Handle {
    type Effect<F> = Body<EffectHead, (), UnsafeCell<F>>;
    let vtable = const {
        &VTable {
            // SAFETY: the node is the `Body` made below; nothing else uses the closure while it runs.
            run: |node| unsafe { (*node.0.cast::<Effect<F>>().as_ref().extra.get())() },
            operate: release::<EffectHead, (), UnsafeCell<F>>,
            label: None,
            lazy: false,
        }
    };
    let head = EffectHead(Consumer::new(Header::new(graph, vtable, EFFECT), origin), state);
    Handle(Node(Node::new(head, MaybeUninit::<()>::uninit(), UnsafeCell::new(run)).cast()))
}

/// One dependency. It is on two lists: what `sub` read, and who read `dep`.
pub(super) struct LinkData {
    pub(super) dep: Node,
    pub(super) sub: Node,
    /// The version of `dep` that `sub` saw.
    pub(super) version: Cell<u64>,
    pub(super) next_dep: Cell<Option<Link>>,
    pub(super) prev_sub: Cell<Option<Link>>,
    pub(super) next_sub: Cell<Option<Link>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Link(NonNull<LinkData>);

impl Link {
    #[inline]
    pub(super) fn new(data: LinkData, spare: Option<Link>) -> Self {
        let Some(link) = spare else { return Self(Box::leak(Box::new(data)).into()) };
        // SAFETY: a spare link is allocated, and nothing refers to it.
        unsafe { link.0.write(data) };
        link
    }

    /// Frees a link that is on no list.
    pub(super) fn free(self) {
        // SAFETY: it came from `Box::leak`, and by rule 3 nothing refers to it.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

impl Deref for Link {
    type Target = LinkData;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn deref(&self) -> &LinkData {
        // SAFETY: rule 3 keeps a link allocated while anything walks over it.
        unsafe { self.0.as_ref() }
    }
}

/// A `Vec` that, like a `Cell`, lends no reference and runs no destructor, so it needs no flag.
pub(super) struct List<T>(UnsafeCell<Vec<T>>);

impl<T> Default for List<T> {
    fn default() -> Self {
        Self(UnsafeCell::new(Vec::new()))
    }
}

impl<T> List<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn with<R>(&self, f: impl FnOnce(&mut Vec<T>) -> R) -> R {
        // SAFETY: the closures below only move items, so they cannot come back here.
        f(unsafe { &mut *self.0.get() })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn push(&self, item: T) {
        self.with(|items| items.push(item));
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn pop(&self) -> Option<T> {
        self.with(Vec::pop)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn len(&self) -> usize {
        self.with(|items| items.len())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn get(&self, index: usize) -> T
    where
        T: Copy,
    {
        self.with(|items| items[index])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn remove_first(&self, count: usize)
    where
        T: Copy,
    {
        self.with(|items| {
            if count < items.len() {
                items.copy_within(count.., 0);
            }
            items.truncate(items.len() - count);
        });
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn replace(&self, items: Vec<T>) -> Vec<T> {
        self.with(|old| std::mem::replace(old, items))
    }
}

/// Makes a value `Send + Sync` if it is [`MaybeSendSync`], for frameworks that ask for those
/// bounds on wasm too.
#[derive(Clone, Debug, Default)]
pub struct Portable<T: ?Sized>(pub T);

/// Implements `Send` and `Sync` for types that the lock, or the lack of threads, protects.
macro_rules! thread_safe {
    ($([$($generics:tt)*] $type:ty;)*) => {$(
        // SAFETY: see the reason beside each type below.
        unsafe impl<$($generics)*> Send for $type {}
        // SAFETY: as above.
        unsafe impl<$($generics)*> Sync for $type {}
    )*};
}

thread_safe! {
    // Cells are touched only under the lock, and all that a graph holds was `MaybeSend` when given.
    [] Graph;
    [] Handle;
    [H] WeakHandle<H>;
    // The constructors require `T: MaybeSendSync`.
    [T] RawSignal<T>;
    [T] RawComputed<T>;
    // The bound means `Send + Sync` wherever a second thread can exist.
    [T: MaybeSendSync + ?Sized] Portable<T>;
}

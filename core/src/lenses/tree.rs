//! What the places in one value share: that value's node.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{
    Computed, MaybeSendSync, Scope, Subscription,
    graph::{self, AnyNode, AnyShared, AnyValue, Change, Handle},
    platform::OnceLock,
};

/// A computed that shows loaded data, which lenses can write.
pub(crate) trait Loaded: MaybeSendSync {
    /// The data in what the computed holds.
    fn data<'a>(&self, shown: &'a dyn AnyValue) -> Option<&'a dyn AnyValue>;
    /// Whether it shows the very data that a write changes, with no optimistic update or the like over it.
    fn shows_own_data(&self) -> bool;
    /// For one that does.
    fn write_in_place(&self, change: Change<'_>);
    /// Changes a clone of the data, if there is any, and keeps that if it differs.
    fn write_clone(&self, change: Change<'_>);
}

pub(super) struct Tree {
    /// The signal or the computed that has the value.
    pub(super) root: AnyNode,
    pub(super) loaded: Option<Box<dyn Loaded>>,
    is_computed: bool,
    /// Reads the root, and is excepted from the writes that come through a lens. So it changes on all
    /// other writes.
    pub(super) other_writes: Computed<()>,
    /// Every place is ready for a write, and nothing has been read since.
    pub(super) is_prepared: AtomicBool,
    /// The root is changing for a write through a lens.
    pub(super) is_being_written: AtomicBool,
    /// Some place has `HAS_ALIASES`, or has had `FOLLOWS`.
    pub(super) has_aliases: AtomicBool,
    /// The root has the server's value or a transition's for a moment, which rows must not remember.
    pub(super) is_provisional: AtomicBool,
    /// For detached reads.
    shared: OnceLock<AnyShared>,
    _listed: Subscription,
}

impl Tree {
    pub(super) fn new(
        root: AnyNode,
        loaded: Option<Box<dyn Loaded>>,
        listed: Subscription,
    ) -> Self {
        let (read, scope) = (root.handle().clone(), Scope::lent(root.handle().graph()));
        Self {
            is_computed: read.is_computed(),
            other_writes: scope.computed_with(move || _ = read.track(), |(), ()| false),
            root,
            loaded,
            is_prepared: false.into(),
            is_being_written: false.into(),
            has_aliases: false.into(),
            is_provisional: false.into(),
            shared: OnceLock::new(),
            _listed: listed,
        }
    }

    pub(super) fn handle(&self) -> &Handle {
        self.root.handle()
    }

    pub(super) fn scope(&self) -> Scope {
        Scope::lent(self.handle().graph())
    }

    /// Brings a computed root up to date, for a look that is not through a detector.
    pub(super) fn refresh(&self) {
        if self.is_computed {
            graph::untracked(|| self.handle().track());
        }
    }

    /// Lends `f` the value, if there is one. It tracks and runs nothing. A detached read borrows nothing, so
    /// that the reader may write, and works after the scope's disposal too.
    pub(super) fn read(&self, is_detached: bool, f: &mut dyn FnMut(&dyn AnyValue)) {
        self.is_prepared.store(false, Relaxed);
        let mut lend = |shown: &dyn AnyValue| match &self.loaded {
            Some(loaded) => loaded.data(shown).map_or((), &mut *f),
            None => f(shown),
        };
        let share = || self.root.share().map(|new| self.shared.get_or_init(|| new));
        match is_detached.then(|| self.shared.get().or_else(share)).flatten() {
            Some(shared) => lend(&*shared.get()),
            None => _ = self.root.peek(&mut lend),
        }
    }
}

//! Leaving out of a browser's build the code that only answers a feature which the app never uses.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::THREADED;

/// `cargo xtask test flags` has them real in native tests too, to find one that is set too late.
const ARE_REAL: bool = !THREADED || cfg!(scopeloom_real_flags);

/// Whether the program has ever used a feature.
///
/// The code that answers a feature is often reached through a node's flags, an event or a trait object,
/// where the linker cannot see that it is dead. But with LTO, a flag that nothing sets is a constant, and
/// what it guards is dropped. Where there are threads it is always true.
#[derive(Default)]
pub struct Used(AtomicBool);

impl Used {
    /// For a `static`.
    pub const fn new() -> Self {
        Self(AtomicBool::new(false))
    }

    /// Call it before the feature's first use, and not behind another such flag, where LTO would keep it.
    #[inline(always)]
    pub fn set(&self) {
        if ARE_REAL {
            self.0.store(true, Relaxed);
        }
    }

    /// False if the feature is sure to be unused so far.
    #[inline(always)]
    pub fn get(&self) -> bool {
        !ARE_REAL || self.0.load(Relaxed)
    }
}

pub(crate) static COMPUTEDS: Used = Used::new();

/// Lazy signals and formulas, which are what observers are counted for.
pub(crate) static LAZY_NODES: Used = Used::new();

/// Effects of any kind.
pub(crate) static EFFECTS: Used = Used::new();

pub(crate) static SUBSCRIBERS: Used = Used::new();

/// Cleanups, and effects that are not watchers.
pub(crate) static OWNED: Used = Used::new();

pub(crate) static RELAYS: Used = Used::new();

/// Nodes whose changes are told to a watcher first.
pub(crate) static WATCHES: Used = Used::new();

//! Each library behind the same few names, used in its fastest way that keeps effects current.

// Each compiles `shapes.rs` for itself.
#![allow(clippy::duplicate_mod)]

mod alien;
mod dioxus;
mod leptos;
mod ours;
mod sycamore;

use std::{cell::Cell, hint::black_box};

use crate::Engine;

/// Scopeloom, then its peers.
pub const ENGINES: [Engine; 5] = [
    Engine { name: "scopeloom", build: ours::shapes::build },
    Engine { name: "alien-signals", build: alien::shapes::build },
    Engine { name: "sycamore-reactive", build: sycamore::shapes::build },
    Engine { name: "reactive_graph", build: leptos::shapes::build },
    Engine { name: "dioxus-signals", build: dioxus::shapes::build },
];

thread_local! {
    static SEEN: Cell<i64> = const { Cell::new(0) };
}

#[inline]
pub(crate) fn see(value: i64) {
    SEEN.set(SEEN.get().wrapping_add(value));
}

pub(crate) fn take_seen() -> i64 {
    SEEN.take()
}

/// Work that a good engine avoids.
pub(crate) fn busy() -> i64 {
    (0..100).map(black_box).sum()
}

/// The Park–Miller generator, which the JavaScript workloads can repeat exactly.
pub(crate) struct Random(u64);

impl Default for Random {
    fn default() -> Self {
        Self(1)
    }
}

impl Random {
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0 * 48_271 % 2_147_483_647;
        self.0 % bound
    }
}

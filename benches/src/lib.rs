//! The same workloads on Scopeloom and its peers. `cargo xtask bench` times them.

pub mod cache;
mod engines;
#[cfg(target_arch = "wasm32")]
mod wasm;

pub use engines::ENGINES;

/// The graphs that a change is sent through.
pub const SHAPES: [&str; 10] = [
    "deep",
    "broad",
    "diamond",
    "triangle",
    "avoidable",
    "repeated",
    "unstable",
    "mux",
    "layered-narrow",
    "layered-wide",
];

/// The workloads that use one signal and no graph.
pub const LONE: [&str; 2] = ["read", "write"];

/// Does so many steps, each one `set`, and gives the sum of all that the effects saw.
pub type Workload = Box<dyn FnMut(u32) -> i64>;

/// A library under test.
pub struct Engine {
    /// Its crate's name.
    pub name: &'static str,
    /// Builds one of [`SHAPES`] or [`LONE`].
    pub build: fn(&str) -> Workload,
}

impl Engine {
    /// Whether its effects see what Scopeloom's do.
    pub fn agrees(&self, workload: &str) -> bool {
        (self.build)(workload)(500) == (ENGINES[0].build)(workload)(500)
    }
}

#[cfg(test)]
mod tests {
    use super::{ENGINES, LONE, SHAPES};

    // One test, because `alien-signals` must stay on one thread.
    #[test]
    fn the_workloads_compute_what_they_should() {
        assert_eq!((ENGINES[0].build)("deep")(3), 51 + 52 + 53);
        assert_eq!((ENGINES[0].build)("diamond")(2), 5 * 2 + 5 * 3);
        for workload in SHAPES.into_iter().chain(LONE) {
            assert!(ENGINES[1].agrees(workload), "{workload}");
        }
    }
}

//! The bounds beyond which the graph panics, so that a loop is an error and not a hang.

/// How often one effect or computed may rerun for one write before it counts as a runaway loop.
pub const MAX_RERUNS: u32 = 2_000;

/// How many writes subscribers may make in answer to each other, starting from one outside write.
pub const MAX_SUBSCRIBER_WRITES: u32 = 100_000;

/// How deep computeds and effects may run inside each other.
///
/// Updating a chain of computeds does not nest, however long it is. Reading the end of a chain
/// that has never been read does.
pub const MAX_NESTING: u32 = 2_000;

/// How much stack that nesting may take. It binds first in a debug build, whose frames are larger.
pub const MAX_NESTING_BYTES: usize =
    if cfg!(target_arch = "wasm32") { 512 << 10 } else { 1536 << 10 };

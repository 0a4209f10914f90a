//! The bounds beyond which Scopeloom refuses, so that a fault is an error and not a hang.

use scopeloom_graph::limits as graph;

/// How often one effect or computed may rerun for one write before it counts as a runaway loop.
pub const MAX_RERUNS: u32 = graph::MAX_RERUNS;

/// How many writes subscribers may make in answer to each other, starting from one outside write.
pub const MAX_SUBSCRIBER_WRITES: u32 = graph::MAX_SUBSCRIBER_WRITES;

/// How deep computeds and effects may run inside each other.
///
/// Updating a chain of computeds does not nest, however long it is. Reading the end of a chain
/// that has never been read does.
pub const MAX_NESTING: u32 = graph::MAX_NESTING;

/// How much stack that nesting may take. It binds first in a debug build, whose frames are larger.
pub const MAX_NESTING_BYTES: usize = graph::MAX_NESTING_BYTES;

/// The size in bytes of a snapshot, a stored value or a message from another tab.
pub const MAX_JSON_BYTES: usize = 32 << 20;

/// How deep arrays and objects may nest in one encoded value.
pub const MAX_JSON_DEPTH: usize = 100;

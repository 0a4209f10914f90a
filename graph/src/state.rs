//! A node's flags, and which combinations of them are legal.
//!
//! | kind of node | may have | and always has |
//! |---|---|---|
//! | signal | `INTERCEPTED`, `SHARED`, `WATCHED` | `HAS_VALUE`, until `DROPPED` |
//! | lazy signal | `SHARED`, `WATCHED`, `IDLE`, `STOPPED` | `HAS_VALUE`, until `DROPPED` |
//! | computed | `STALE`, `RECHECK`, `RUNNING`, `FAILED`, `HAS_VALUE`, `SHARED`, `WATCHED` | |
//! | computed with a formula | those of a computed, `UNOBSERVED` | |
//! | effect | `STALE`, `RECHECK`, `RUNNING`, `QUEUED`, `RELAY` | `EFFECT` |
//! | any | `DISPOSED`, `DROPPED`, `IN_GARBAGE`, `WEAK` | |
//!
//! A `DROPPED` node is `DISPOSED`, and not `RUNNING`. Debug builds assert all this at each change.
//!
//! Between entries, no node is `RUNNING`, a `STALE` effect is `QUEUED`, and whatever depends on a
//! `STALE` node is `STALE` too, or a `RELAY`. Debug builds assert that in `describe`.

/// Something that it reads may have changed. A mark stops here, since its consumers have one already.
pub(crate) const STALE: u16 = 1;
/// To be checked when next read, though no write said so. Unlike `STALE`, it does not stop a mark.
pub(crate) const RECHECK: u16 = 1 << 1;
/// Its inputs are being checked, or its closure is running.
pub(crate) const RUNNING: u16 = 1 << 2;
/// A computed whose last run panicked.
pub(crate) const FAILED: u16 = 1 << 3;
/// A lazy source that has not been started, or has been stopped.
pub(crate) const IDLE: u16 = 1 << 4;
/// No read, write or run reaches it any more.
pub(crate) const DISPOSED: u16 = 1 << 5;
pub(crate) const EFFECT: u16 = 1 << 6;
/// One of the effect queues points at it.
pub(crate) const QUEUED: u16 = 1 << 7;
/// The garbage list points at it.
pub(crate) const IN_GARBAGE: u16 = 1 << 8;
/// A `WeakHandle` points at it.
pub(crate) const WEAK: u16 = 1 << 9;
/// A signal whose writes go through an `Interceptor`.
pub(crate) const INTERCEPTED: u16 = 1 << 10;
/// Its value and closure have been dropped, and only its header is left.
pub(crate) const DROPPED: u16 = 1 << 11;
/// Its value is initialised.
pub(crate) const HAS_VALUE: u16 = 1 << 12;
/// A lazy source that has been stopped since the pending work began.
pub(crate) const STOPPED: u16 = 1 << 13;
/// A computed whose formula was last told that it has no observer. It has the bit that a lazy source uses
/// for `STOPPED`.
pub(crate) const UNOBSERVED: u16 = STOPPED;
/// A watcher that must hear of every mark, and so does not keep `STALE`. See `relay`.
pub(crate) const RELAY: u16 = 1 << 14;
/// A signal or a computed whose changes are told to the graph's watcher first. It has the bit that an
/// effect uses for `RELAY`, so for a consumer of unknown kind, ask `is_relay`.
pub(crate) const WATCHED: u16 = RELAY;
/// Its value and its stash have moved out of it. See `memory/shared.rs`.
pub(crate) const SHARED: u16 = 1 << 15;

pub(crate) fn is_relay(flags: u16) -> bool {
    flags & (EFFECT | RELAY) == EFFECT | RELAY
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NodeType {
    Signal,
    LazySignal,
    Computed,
    Formula,
    Effect,
}

/// The table at the top of this file.
pub(crate) fn is_legal(kind: NodeType, flags: u16) -> bool {
    let has = |wanted: u16| flags & wanted == wanted;
    let value = if has(DROPPED) { 0 } else { HAS_VALUE };
    let of_values = HAS_VALUE | SHARED | WATCHED;
    let (optional, required) = match kind {
        NodeType::Signal => (INTERCEPTED | of_values, value),
        NodeType::LazySignal => (IDLE | STOPPED | of_values, value),
        NodeType::Computed => (STALE | RECHECK | RUNNING | FAILED | of_values, 0),
        NodeType::Formula => (STALE | RECHECK | RUNNING | FAILED | UNOBSERVED | of_values, 0),
        NodeType::Effect => (STALE | RECHECK | RUNNING | QUEUED | RELAY, EFFECT),
    };
    let allowed = optional | required | DISPOSED | DROPPED | IN_GARBAGE | WEAK;
    flags & !allowed == 0 && has(required) && (!has(DROPPED) || (has(DISPOSED) && !has(RUNNING)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_refuses_what_it_does_not_list() {
        assert!(is_legal(NodeType::Computed, STALE | RUNNING));
        assert!(is_legal(NodeType::Signal, DISPOSED | DROPPED));
        assert!(!is_legal(NodeType::Signal, HAS_VALUE | STALE));
        assert!(!is_legal(NodeType::Signal, 0));
        assert!(!is_legal(NodeType::Effect, EFFECT | DROPPED));
        assert!(!is_legal(NodeType::Computed, DISPOSED | DROPPED | RUNNING));
    }
}

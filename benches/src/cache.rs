//! A cache of fresh members, for the benchmarks of server data.

use std::{
    task::{Context, Waker},
    time::Duration,
};

use scopeloom::{AsyncFamily, Scope, adapter::Binding};

/// How many members are read or mounted in one step.
pub const FEW: u32 = 1000;
/// How many are cached, and invalidated in one step.
pub const MANY: u32 = 10_000;
/// How long they are fresh, and kept.
pub const HOUR: Duration = Duration::from_secs(3600);

/// Each member's value is its key.
pub static MEMBER: AsyncFamily<u32, u32, ()> = AsyncFamily::load(|_, &key| async move { Ok(key) })
    .stale_after(HOUR)
    .keep_for(HOUR)
    .keep_at_most(usize::MAX);

/// Loads the members that are missing or invalidated.
pub fn fill(scope: &Scope) {
    (0..MANY).for_each(|key| scope.resolve(MEMBER.key(key)).prefetch());
    let mut settled = std::pin::pin!(scope.settled());
    while settled.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending() {}
}

/// Reads some by their keys, and gives the sum.
pub fn read(scope: &Scope) -> u32 {
    (0..FEW).filter_map(|key| scope.get(MEMBER.key(key)).value().copied()).sum()
}

/// Subscribes to some as a hook does, reads them, and lets go of them. Gives the sum.
pub fn mount(scope: &Scope) -> u32 {
    let bind = |key| Binding::readable(scope.resolve(MEMBER.key(key)), Some(scope));
    let bindings: Vec<_> = (0..FEW).map(bind).inspect(|binding| binding.subscribe(|| {})).collect();
    bindings.iter().filter_map(|binding| binding.read().value().copied()).sum()
}

//! The state that the counters share.

use scopeloom::Atom;

/// The count, which hydrates.
#[cfg(feature = "hydrate")]
pub static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");

/// The count.
#[cfg(not(feature = "hydrate"))]
pub static COUNT: Atom<u32> = Atom::new(|| 0);

//! The state that the counters share.

#[cfg(feature = "ours")]
use scopeloom::Atom;

/// The count, which hydrates.
#[cfg(all(feature = "ours", feature = "hydrate"))]
pub static COUNT: Atom<u32> = Atom::new(|| 0).hydrate("count");

/// The count.
#[cfg(all(feature = "ours", not(feature = "hydrate")))]
pub static COUNT: Atom<u32> = Atom::new(|| 0);

/// With the feature `json`, links what an app needs to send a value as JSON and to read an answer.
pub fn link_json() {
    #[cfg(feature = "json")]
    {
        use std::hint::black_box;

        let answer = serde_json::from_str::<Vec<(String, u32)>>(black_box("[]"));
        _ = black_box(
            answer.and_then(|it| serde_json::to_string(&it)).map_err(|it| it.to_string()),
        );
    }
}

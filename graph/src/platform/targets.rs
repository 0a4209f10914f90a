/// Whether a second thread cannot exist. `features` is any text that lists the target's features.
///
/// An unknown target counts as threaded, which costs a lock and `Send` bounds but is always sound.
fn has_one_thread(target: &str, features: &str) -> bool {
    const KNOWN: [&str; 4] =
        ["wasm32-unknown-unknown", "wasm32-unknown-emscripten", "wasm32-wasip1", "wasm32-wasip2"];
    KNOWN.contains(&target) && !features.contains("atomics") && !features.contains("-pthread")
}

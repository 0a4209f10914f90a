//! Tells the crate whether its target is known to have one thread.
//!
//! `cfg` cannot: on stable Rust, `wasm32-wasip1-threads` has the same keys as `wasm32-wasip1`.

use std::env;

include!("src/platform/targets.rs");

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let variable = |name| env::var(name).unwrap_or_default();
    let features = variable("CARGO_CFG_TARGET_FEATURE") + &variable("CARGO_ENCODED_RUSTFLAGS");
    if has_one_thread(&variable("TARGET"), &features) {
        println!("cargo::rustc-cfg=scopeloom_one_thread");
    }
}

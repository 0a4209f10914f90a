//! The browser's side of `conformance/tasks`: three binaries, each built to hydrate and to run alone.

use anyhow::Result;

use crate::{
    setup::WASM,
    shell::{empty_folder, target},
    site::{bindgen, sites},
};

/// Cargo's arguments that add it to a build. `side` is `hydrate` or `client`.
pub fn arguments(side: &str) -> String {
    format!("--package conformance-tasks --features conformance-tasks/{side}")
}

/// Makes the sites of that side from the wasm that was built last.
pub fn make_sites(side: &str) -> Result<()> {
    ["leptos", "dioxus", "yew"].into_iter().try_for_each(|framework| {
        let site = sites().join(format!("tasks-{framework}-{side}"));
        let built = target().join(format!("wasm/{WASM}/debug/tasks-{framework}.wasm"));
        empty_folder(&site)?;
        bindgen(&built, &site.join("pkg"), "tasks")
    })
}

//! The few selections of packages that the steps give Cargo.
//!
//! Cargo takes a dependency's features from all the packages that are selected, and compiles it again for
//! each different set, with all that depends on it: about a minute for the frameworks. So a step selects
//! one of these, and narrows it with `--lib`, `--bin` or `--test`, which leave the features alone.

use crate::{
    site::{self, App, CONFORMANCE, MIXED, SYCAMORE, TABLES},
    tasks,
};

/// The actix tests, which cannot share a build with the rest.
pub const ACTIX: &str = "--package conformance-actix --features ssr";

/// All that is native, the examples' servers included.
pub fn native() -> String {
    site::workspace_arguments(&site::served())
}

/// The wasm that hydrates, with one of the builds of the conformance pages.
pub fn hydrating(pages: App) -> String {
    let apps = site::arguments(&[site::served(), vec![pages]].concat());
    format!("{apps} {}", tasks::arguments("hydrate"))
}

/// The wasm that has no server.
pub fn client_only() -> String {
    format!("{} {}", site::arguments(&[MIXED, SYCAMORE, TABLES]), tasks::arguments("client"))
}

/// The counters' binaries in sets of features that, between them, compile every line.
pub fn counters() -> [String; 4] {
    let (client, hydrate) = (client_only(), hydrating(CONFORMANCE[0]));
    [
        (&client, "counters/client"),
        (&client, "counters/client,counters/ours"),
        (&hydrate, "counters/hydrate"),
        (&hydrate, "counters/hydrate,counters/inspector,counters/json,counters/ours"),
    ]
    .map(|(apps, features)| {
        format!("{apps} --package counters --features {features} --bin counter-*")
    })
}

/// The same for the binary `types`. Its kinds are chosen by `cfg!`, so these check them all.
pub fn types() -> [String; 2] {
    let apps = hydrating(CONFORMANCE[0]);
    ["counters/hydrate", "counters/hydrate,counters/nine,counters/ours"]
        .map(|features| format!("{apps} --package counters --features {features} --bin types"))
}

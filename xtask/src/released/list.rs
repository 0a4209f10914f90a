//! The releases, and what is checked of each.

use crate::site::{App, CONDUITS, SHOPS};

pub struct Release {
    pub commit: &'static str,
    /// Each library's folder, its package, and the sets of features whose API is compared.
    pub libraries: &'static [(&'static str, &'static str, &'static [&'static str])],
    /// Its packages that are no library, as members of a workspace.
    pub programs: &'static [&'static str],
    /// Its examples that have a server.
    pub served: &'static [&'static [App]],
    /// The arguments of its native `cargo check`.
    pub native: &'static str,
    pub has_actix_package: bool,
    /// The packages whose tests are run. A library's tests are in `released-<its folder>`.
    pub tested: &'static [&'static str],
    /// Its tests that pinned a wrong result, each with what is right.
    pub excused: &'static [(&'static str, &'static str)],
}

pub const RELEASES: [Release; 2] = [
    Release {
        commit: "346d524",
        libraries: &[
            ("core", "scopeloom", &["inspect,persist,stream"]),
            ("adapter-leptos", "scopeloom-leptos", &["ssr", "hydrate"]),
            ("adapter-dioxus", "scopeloom-dioxus", &["server", "web"]),
            ("adapter-yew", "scopeloom-yew", &["hydration,ssr"]),
            ("adapter-web", "scopeloom-web", &[""]),
            ("adapter-tower", "scopeloom-tower", &["axum"]),
        ],
        programs: &["conformance", "examples/*", "harness"],
        served: &[&SHOPS],
        // Not its conformance tests, whose `leptos_actix` would have Leptos built once more.
        native: "--workspace --features shop-dioxus/server",
        has_actix_package: false,
        tested: &["released-core", "released-adapter-web"],
        excused: &[
            (
                "threads::a_ring_of_scopes_that_each_want_the_next_does_not_deadlock",
                "an `update` ran under another thread's open batch; that cycle now panics, and `set` is served",
            ),
            (
                "stress::no_lost_update_torn_batch_deadlock_or_leak",
                "its effects `update` each other's scopes in a ring, which is the same cycle",
            ),
        ],
    },
    Release {
        commit: "15256cb",
        libraries: &[
            ("graph", "scopeloom-graph", &["inspect"]),
            // `cargo-semver-checks` refuses a crate of macros. The release's core tests use the macro.
            ("derive", "scopeloom-derive", &[]),
            (
                "core",
                "scopeloom",
                &["derive,framework-context,inspect,persist,storage-registry,stream"],
            ),
            ("adapter-browser", "scopeloom-browser", &[""]),
            ("adapter-leptos", "scopeloom-leptos", &["ssr", "hydrate"]),
            ("adapter-dioxus", "scopeloom-dioxus", &["server", "web"]),
            ("adapter-yew", "scopeloom-yew", &["hydration,ssr"]),
            ("adapter-web", "scopeloom-web", &[""]),
            ("adapter-tower", "scopeloom-tower", &["axum,hub,redis,sessions,sqlite"]),
            ("adapter-actix", "scopeloom-actix", &[""]),
        ],
        programs: &[
            "conformance",
            "conformance/actix",
            "conformance/servers",
            "examples/conduit/*",
            "examples/mixed",
            "examples/shop/*",
            "examples/sycamore-adapter",
            "harness",
        ],
        served: &[&SHOPS, &CONDUITS],
        native: "--workspace --exclude conformance-actix --lib --bins --test * \
                 --features conformance/browser,shop-dioxus/server,conduit-dioxus/server",
        has_actix_package: true,
        tested: &[
            "released-core",
            "released-adapter-web",
            "conduit-server",
            "conduit-state",
            "shop-state",
        ],
        excused: &[
            (
                "lists::a_row_that_is_removed_keeps_its_last_value_however_it_goes",
                "a row lost its item, and its later writes, when that was given another key; it now follows",
            ),
            (
                "lists::random_writes_with_duplicate_keys_undo_and_middleware_keep_every_reader_right",
                "its undo also took back what was written during a pause, which now stays",
            ),
        ],
    },
];

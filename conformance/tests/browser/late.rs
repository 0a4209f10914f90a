//! Parts of a page that hydrate after a stored value has come in. The server had 0, and storage has 5.

use crate::{Visit, in_modes};

const STORED: &str = r#"localStorage.local = '{"scopeloom":1,"version":1,"value":5}'"#;

/// Opens the page with the browser's loads and downloads held back.
fn held(modes: &[&'static str], case: &str, check: impl Fn(&mut Visit)) {
    in_modes(modes, case, |visit| {
        visit.page.before_scripts(&format!("{STORED}; hold()"));
        visit.go();
        check(visit);
    });
}

#[test]
fn a_yew_component_that_reads_and_then_suspends_ends_with_the_stored_value() {
    held(&["yew", "yew-stream"], "reads-then-suspends", |visit| {
        visit.page.sees("#local", "5");
        visit.page.sees("i#late", "0");
        visit.page.eval("release()");
        visit.page.sees("b#late", "5");
    });
}

#[test]
fn a_yew_component_mounts_while_its_twin_waits_to_hydrate() {
    held(&["yew"], "tabs", |visit| {
        visit.page.sees("#local", "5");
        visit.page.click("#both");
        visit.page.sees("b#mounted", "5");
        visit.page.eval("release()");
        visit.page.sees("b#late", "5");
        visit.logs(&["first"], &["first mounted 5", "first late 0"]);
    });
}

#[test]
fn a_yew_component_that_was_left_before_it_hydrated_mounts_with_the_stored_value() {
    held(&["yew"], "tabs", |visit| {
        visit.page.sees("#local", "5");
        visit.page.click("#leave");
        visit.page.counts("#late", 0);
        visit.page.click("#return");
        visit.logs(&["first"], &["first mounted 5"]);
    });
}

#[test]
fn a_lazy_leptos_route_and_the_footer_after_it_hydrate_with_the_servers_state() {
    for case in ["component", "function"] {
        held(&["leptos-lazy"], case, |visit| {
            visit.logs(&["downloading"], &["downloading"]);
            if case == "component" {
                visit.page.sees("b#early", "5");
                visit.page.click("#add");
                visit.page.sees("#add", "1");
            }
            visit.page.eval("release()");
            for id in ["b#early", "b#late", "b#footer"] {
                visit.page.sees(id, "5");
            }
            visit.page.sees("#count", if case == "component" { "1" } else { "0" });
        });
    }
}

#[test]
fn leptos_islands_hydrate_with_a_hook_in_show_or_with_none_wherever_the_provider_is() {
    for case in ["in-body", "around-html"] {
        held(&["leptos-late-islands"], case, |visit| {
            for id in ["b#early", "b#inner", "b#late"] {
                visit.page.sees(id, "5");
            }
            visit.logs(&["title", "loaded"], &[&format!("title {case}"), "loaded here false"]);
        });
    }
}

#[test]
fn the_islands_router_gives_new_islands_their_own_pages_state() {
    held(&["leptos-late-islands"], "router-one", |visit| {
        visit.logs(&["title"], &["title router-one"]);
        visit.page.click("#next");
        visit.logs(&["title"], &["title router-one", "title router-two"]);
        visit.page.wait("location.pathname.endsWith('two')");
        visit.page.eval("history.back()");
        visit.logs(&["title"], &["title router-one", "title router-two", "title router-one"]);
        visit.page.sees("#title", "router-one");
    });
}

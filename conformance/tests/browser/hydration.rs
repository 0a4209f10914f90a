use crate::{ONE_OF_EACH, SLOW_WASM, in_every_mode, in_modes};

#[test]
fn a_write_during_the_render_ends_at_the_servers_value_and_applies_once() {
    for (case, expected) in [
        ("write-first", "1"),
        ("write-on-server", "7"),
        ("write-last", "1"),
        ("write-between", "1"),
    ] {
        in_every_mode(case, |visit| {
            visit.open();
            // Long enough for a late boundary to have repeated its write, if it were going to.
            visit.page.eval("new Promise(done => setTimeout(done, 100))");
            visit.page.sees("#count", expected);
            visit.page.kept(&["count"]);
            if case == "write-between" {
                visit.page.sees("#after", expected);
            }
        });
    }
}

#[test]
fn nasty_text_makes_the_trip_in_values_keys_and_errors_and_is_there_long_after() {
    in_every_mode("nasty", |visit| {
        visit.open();
        visit.page.wait("document.getElementById('flaky-error')");
        visit.page.click("#add");
        ["#value", "#later"].into_iter().for_each(|id| visit.page.sees(id, "true"));
        // A streamed `ErrorBoundary` drops its children's data, and sends the error's text itself.
        if visit.mode != "dioxus-streaming" {
            visit.page.sees("#error", "true");
            visit.logs(&["load"], &[]);
        }
        assert!(visit.page.eval("window.ran").is_null());
        visit.logs(&["error"], &[]);
    });
}

/// A whole Leptos page hydrates at once, after its last boundary; there, it is islands that are late.
#[test]
fn a_late_boundary_hydrates_cleanly_after_the_visitor_has_written() {
    in_modes(&["leptos-islands", "dioxus-streaming", "yew", "yew-stream"], "late", |visit| {
        let detach = "addEventListener('DOMContentLoaded', () => {
            const island = document.getElementById('late').closest('leptos-island'), parent = island.parentNode;
            island.remove();
            window.release = () => { parent.append(island); __hydrateIsland(island, island.dataset.component) };
        })";
        match visit.mode {
            "leptos-islands" => visit.page.before_scripts(detach),
            "dioxus-streaming" => visit.server.hold("pause"),
            _ => visit.page.before_scripts("hold()"),
        }
        visit.open();
        visit.page.click("#add");
        visit.page.sees("#count", "1");
        visit.server.release("pause");
        visit.page.eval("window.release?.()");
        visit.page.sees("#late", "1");
        visit.page.counts("#zero", 0);
        visit.page.click("#add");
        visit.page.sees("#late", "2");
        visit.page.sees("#visits", "1");
        visit.page.kept(&["count"]);
        visit.kept_under_suspense(&["late"]);
    });
}

#[test]
fn a_stored_value_shows_after_hydration_and_is_never_overwritten_with_the_servers() {
    in_every_mode("stored", |visit| {
        visit.page.before_scripts(
            r#"localStorage.local ??= '{"scopeloom":1,"version":1,"value":5}';
            const setItem = Storage.prototype.setItem;
            Storage.prototype.setItem = function (key, text) { log.push('save ' + JSON.parse(text).value); setItem.call(this, key, text) };"#,
        );
        visit.open();
        visit.page.sees("#local", "5");
        visit.page.sees("#loaded", "true");
        visit.page.kept(&["local"]);
        visit.page.eval("add.click(); add.click()");
        visit.logs(&["save"], &["save 7"]);
    });
}

#[test]
fn input_from_before_hydration_reaches_the_handlers_of_the_fields_that_it_changed() {
    in_every_mode("early-input", |visit| {
        visit.page.before_scripts(SLOW_WASM);
        visit.go();
        visit.page.sees("#loaded", "here");
        visit.page.click("#box");
        visit.page.click("#radio");
        visit.page.eval("document.querySelector('#select').value = 'y'");
        visit.page.eval("document.querySelector('#first').value = ''");
        visit.page.type_into("#first", "early");
        visit.page.eval("letWasmIn()");
        visit.page.sees("#heard", "[true][b][y]");
        // In these, that field may hydrate after the provider.
        if !["leptos-islands", "dioxus-streaming", "yew", "yew-stream"].contains(&visit.mode) {
            visit.page.sees("#typed", "early");
        }
        visit.page.counts("#box:checked, #radio:checked, option:last-child:checked", 3);
    });
}

#[test]
fn what_a_browser_restores_on_back_is_no_input_whenever_it_comes() {
    // A page with `unload` stays out of the back/forward cache in Firefox, and one with a lock in Chromium.
    let uncached = "addEventListener('unload', () => {}); navigator.locks.request(`${Math.random()}`, () => new Promise(() => {}));";
    // An open frame keeps the page from finishing until it is closed.
    let slow_load = "if (window == top) addEventListener('DOMContentLoaded', () => {
        const frame = document.documentElement.appendChild(document.createElement('iframe'));
        frame.contentDocument.open(); window.finish = () => frame.contentDocument.close() });";
    for is_wasm_late in [true, false] {
        in_modes(&ONE_OF_EACH, "early-input", |visit| {
            visit.page.before_scripts(uncached);
            visit.open();
            visit.page.click("#radio");
            visit.page.sees("#heard", "[b]");
            visit.open_case("account");
            visit.page.before_scripts(if is_wasm_late { SLOW_WASM } else { slow_load });
            visit.page.go_back(1);
            if is_wasm_late {
                visit.page.wait("document.querySelector('#radio')?.checked && window.letWasmIn");
                visit.page.click("#box");
                visit.page.eval("letWasmIn()");
            } else {
                visit.page.wait("window.finish && log.includes('live')");
                visit.page.eval("finish()");
                visit.page.wait("document.readyState == 'complete'");
                visit.page.click("#box");
            }
            visit.live();
            visit.page.sees("#heard", "[true]");
            visit.page.wait("!radio.checked");
            visit.page.wait("!document.querySelector('[autocomplete]')");
        });
    }
}

//! `scopeloom-web`, with real storage, reloads and tabs.

use serde_json::json;

use crate::{ONE_OF_EACH, Visit, in_modes};

fn once(case: &str, check: impl Fn(&mut Visit)) {
    in_modes(&["leptos-out-of-order"], case, check);
}

#[test]
fn a_write_just_before_a_reload_survives_in_every_storage() {
    in_modes(&ONE_OF_EACH, "web", |visit| {
        // The debounce never fires, so only hiding the page can save.
        visit.page.before_scripts(
            "const later = setTimeout; window.setTimeout = (f, ms) => ms == 100 ? 0 : later(f, ms)",
        );
        visit.open();
        visit.page.sees("#loaded", "true");
        for count in ["1", "2"] {
            visit.page.click("#store");
            visit.page.sees("#database", count);
            visit.open();
            visit.page.sees("#session", count);
            visit.page.sees("#database", count);
        }
        let mut other = visit.second_tab();
        other.sees("#database", "2");
        other.sees("#session", "0");
    });
}

#[test]
fn damaged_newer_full_and_disabled_storage_is_reported_and_the_text_is_kept() {
    let newer = r#"{"scopeloom":1,"version":2,"value":[5]}"#;
    let fill = "for (let size = 1 << 22, n = 0; size; ) try { localStorage['fill' + n++] = 'x'.repeat(size) } catch { size >>= 1 }";
    let disable = "Object.defineProperty(window, 'localStorage', { get() { throw new DOMException('no', 'SecurityError') } })";
    for (stored, script, error) in [
        (Some("{oops"), "", "Decode"),
        (Some(newer), "", "NewerVersion"),
        (None, fill, "Storage"),
        (Some("{kept"), disable, "Storage"),
    ] {
        once("stored", |visit| {
            let store = stored
                .map(|text| format!("localStorage.local = {};", json!(text)))
                .unwrap_or_default();
            visit.page.before_scripts(&format!("window.real = localStorage; {store} {script}"));
            visit.open();
            visit.page.click("#add");
            visit.page.sees("#local", "1");
            visit.page.eval("dispatchEvent(new Event('pagehide'))");
            visit.logs(&["error"], &[&format!("error {error} local")]);
            visit.page.wait_for("real.getItem('local')", json!(stored));
        });
    }
}

#[test]
fn a_cookie_is_rendered_by_the_server_stays_text_and_refuses_too_much() {
    in_modes(&ONE_OF_EACH, "web", |visit| {
        visit.open();
        visit.page.click("#note");
        visit.page.click("#essay");
        visit.logs(&["error"], &["error Limit note"]);
        visit.open();
        visit.page.sees("#cookie", "é; Path=/x <b>");
        let rendered = "fetch(location).then(page => page.text()).then(text =>
            new DOMParser().parseFromString(text, 'text/html').querySelector('#cookie').textContent)";
        visit.page.wait_for(rendered, "é; Path=/x <b>");
    });
}

#[test]
fn three_tabs_that_write_at_once_converge_and_fall_silent() {
    once("web", |visit| {
        visit.open();
        visit.page.click("#sync");
        let mut others = [visit.second_tab(), visit.second_tab()];
        others.iter_mut().for_each(|tab| tab.sees("#synced", "1"));
        let [second, third] = &mut others;
        let mut tabs = [&mut visit.page, second, third];
        // Messages are held back until all have written.
        for (tab, step) in tabs.iter_mut().zip([10, 20, 30]) {
            tab.eval(&format!(
                "window.step = {step}; window.held = []; window.post = BroadcastChannel.prototype.postMessage;
                BroadcastChannel.prototype.postMessage = function (text) {{ held.push(() => post.call(this, text)) }};
                document.getElementById('sync').click()"
            ));
            tab.sees("#synced", &(step + 1).to_string());
        }
        tabs.iter_mut()
            .rev()
            .for_each(|tab| _ = tab.eval("held.splice(0).forEach(send => send())"));
        tabs[0].eval("post.call(new BroadcastChannel('scopeloom:synced'), '{damaged')");
        for tab in &mut tabs {
            tab.wait("log.includes('error Decode synced')");
            tab.sees("#synced", "31");
            assert_eq!(tab.eval("held.length"), 0);
        }
    });
}

#[test]
fn a_media_query_hydrates_as_the_server_had_it_and_then_follows_the_window() {
    in_modes(&ONE_OF_EACH, "web", |visit| {
        visit.page.resize(400, 800);
        visit.open();
        visit.page.sees("#narrow", "true");
        visit.page.resize(900, 800);
        visit.page.sees("#narrow", "false");
    });
}

#[test]
fn many_writes_lead_to_one_run_in_a_microtask() {
    once("web", |visit| {
        visit.open();
        visit.page.eval("schedule.click(); queueMicrotask(() => log.push('written and done'))");
        visit.logs(
            &["scheduled", "written"],
            &["scheduled 0", "written", "scheduled 3", "written and done"],
        );
    });
}

/// The extension is a stand-in with the methods and messages of its documentation.
#[test]
fn the_devtools_see_each_action_and_travel_in_time() {
    once("web", |visit| {
        visit.page.before_scripts(
            "const record = name => (...all) => log.push('devtools ' + name + ' ' + JSON.stringify(all));
            window.__REDUX_DEVTOOLS_EXTENSION__ = { connect: options => (record('connect')(options.name, options.features.skip), {
                init: record('init'), send: record('send'), error: record('error'), unsubscribe() {},
                subscribe(listener) { window.command = (type, state, more) => listener({ type: 'DISPATCH', payload: { type, ...more }, state }) },
            }) };
            window.pause = status => command('PAUSE_RECORDING', undefined, { status })",
        );
        visit.open();
        visit.logs(&["devtools"], &[r#"devtools connect ["total",true]"#, "devtools init [0]"]);
        let import = "command('IMPORT_STATE', undefined, { nextLiftedState: { computedStates: [{ state: 8 }] } })";
        for (script, shown, calls) in [
            ("dispatch.click()", "2", &[r#"send [{"payload":"Add(2)","type":"Add"},2]"#][..]),
            ("command('JUMP_TO_ACTION', '0')", "0", &[]),
            ("command('JUMP_TO_STATE', '2'); command('COMMIT')", "2", &["init [2]"]),
            // After a Reset the extension shows that it is recording, and so asks to pause again.
            ("pause(true); pause(true); dispatch.click(); pause(false)", "4", &[]),
            (
                "pause(false); dispatch.click()",
                "6",
                &[r#"send [{"payload":"Add(2)","type":"Add"},6]"#],
            ),
            ("command('ROLLBACK', '2')", "2", &["init [2]"]),
            (import, "8", &[r#"send [null,{"computedStates":[{"state":8}]}]"#]),
            ("command('RESET')", "0", &["init [0]"]),
        ] {
            visit.page.eval(&format!("log.length = 0; {script}"));
            visit.page.sees("#inspected", shown);
            visit.page.wait_for(
                "log",
                json!(calls.iter().map(|call| format!("devtools {call}")).collect::<Vec<_>>()),
            );
        }
        visit.page.eval("command('JUMP_TO_STATE', 'oops')");
        visit.page.wait(
            "log.some(line => line.startsWith('devtools error') && line.includes('damaged'))",
        );
    });
}

#[test]
fn an_address_has_one_spelling_and_one_entry_however_it_is_written() {
    const FIND: &str = "/find?q=cr%C3%A8me%20br%C3%BBl%C3%A9e";
    once("address", |visit| {
        visit.open();
        let page = &mut visit.page;
        let entries = page.eval("history.length").as_u64().unwrap();
        for (added, button, state, shown) in [
            (1, "#find", FIND, FIND),
            (2, "#city", "/city/z%C3%BCrich", "/city/z%C3%BCrich"),
            (3, "#keys", "/help", "/help#keys"),
        ] {
            page.click(button);
            page.sees("#address", state);
            page.wait_for("location.href.slice(location.origin.length)", shown);
            page.wait_for("history.length", entries + added);
        }
        page.eval("history.go(-2)");
        page.sees("#address", FIND);
        page.wait_for("history.length", entries + 3);
    });
}

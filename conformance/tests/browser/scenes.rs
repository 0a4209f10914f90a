//! Components that await, get a new prop or unmount behave alike in the three frameworks.

use crate::{ONE_OF_EACH, Visit, in_modes};

fn play(case: &str, check: impl Fn(&mut Visit)) {
    in_modes(&ONE_OF_EACH, case, |visit| {
        visit.open();
        check(visit);
    });
}

/// Asserts that the effects have run, and have stopped by themselves.
#[track_caller]
fn settles(visit: &mut Visit) {
    visit.page.wait("log.includes('effect')");
    let frame = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))";
    visit.page.eval(&format!("{frame}.then(() => {frame})"));
    visit.logs(&["runaway"], &[]);
}

#[test]
fn providers_that_share_a_scope_hand_its_loads_on() {
    play("provider-per-page", |visit| {
        visit.page.eval("hold()");
        visit.page.click("#add");
        visit.logs(&["load"], &["load page"]);
        visit.page.click("#add");
        visit.page.counts("#second", 1);
        visit.page.eval("release()");
        visit.page.sees("#second", "page 1 in the browserpage 2 in the browser");
        visit.page.click("#add");
        visit.page.sees("#third", "page 3 in the browser");
    });
}

#[test]
fn every_kind_of_component_follows_the_providers_scope() {
    play("switch", |visit| {
        let page = &mut visit.page;
        for (user, count, tally) in [("odd", 10, 0), ("even", 20, 0), ("odd", 11, 1)] {
            page.click("#switch");
            page.sees("#user", user);
            page.sees("#tally", &tally.to_string());
            page.sees("#c", &count.to_string());
            page.click("#native");
            page.click("#mark");
            page.sees("#a", &(count + 1).to_string());
            page.sees("#tally", &(tally + 1).to_string());
        }
        visit.logs(&["mounted "], &["mounted ", "mounted odd", "mounted even", "mounted odd"]);
        visit.logs(&["unmounted "], &["unmounted ", "unmounted odd", "unmounted even"]);
        // In Leptos a new prop makes a new component.
        if !visit.mode.starts_with("leptos") {
            visit.page.kept(&["user", "a"]);
        }
    });
}

#[test]
fn a_handler_that_awaits_writes_the_member_that_it_was_made_for() {
    play("save-row", |visit| {
        let page = &mut visit.page;
        page.eval("hold()");
        page.click("#save");
        page.click("#add");
        page.sees("#row", "row 1");
        page.eval("release()");
        page.sees("#rows", "row 0 saved!, row 1");
        page.click("#save");
        page.sees("#rows", "row 0 saved!, row 1 saved!");
        page.sees("#row", "row 1 saved!");
    });
}

#[test]
fn a_write_during_another_is_kept_or_reported() {
    play("held-guard", |visit| {
        visit.page.eval("hold()");
        visit.page.click("#save");
        visit.logs(&["held"], &["held"]);
        visit.page.click("#push");
        visit.page.sees("#list", "[1, 2, 3, 4]");
        visit.page.eval("release()");
        let (list, errors): (_, &[_]) = match visit.mode {
            "yew" => ("[1, 2, 3, 4, 5", &[]),
            _ => ("[1, 2, 3, 5", &["error Conflict "]),
        };
        visit.page.sees("#list", &format!("{list}]"));
        visit.page.click("#save");
        visit.page.sees("#list", &format!("{list}, 5]"));
        visit.logs(&["error"], errors);
    });
}

#[test]
fn a_suspended_component_stops_waiting_for_its_old_key() {
    play("record", |visit| {
        let page = &mut visit.page;
        page.sees("#record", "record 0");
        page.click("#add");
        page.counts("#record-wait", 1);
        page.click("#add");
        page.sees("#record", "record 2");
        page.counts("#record-wait", 0);
        visit.logs(&["load"], &["load record 1", "load record 2"]);
    });
}

#[test]
fn a_source_made_in_each_render_settles_under_an_effect() {
    play("mapped-inline", |visit| {
        visit.page.sees("#copy", "1");
        visit.page.click("#add");
        visit.page.sees("#copy", "3");
        settles(visit);
    });
}

#[test]
fn an_effect_whose_write_is_clamped_settles() {
    play("clamped", |visit| {
        visit.page.sees("#volume", "10");
        settles(visit);
    });
}

#[test]
fn a_lens_follows_its_fallback() {
    play("fallback", |visit| {
        let page = &mut visit.page;
        for (button, shown) in [("#add", "1"), ("#choose", "9"), ("#add", "9"), ("#choose", "2")] {
            page.click(button);
            page.sees("#choice", shown);
        }
    });
}

#[test]
fn a_task_writes_every_kind_of_source_after_its_component_has_unmounted() {
    play("late-writes", |visit| {
        let page = &mut visit.page;
        page.eval("hold()");
        page.click("#save");
        page.click("#add");
        page.counts("#save", 0);
        page.eval("release()");
        page.sees("#visits", "1");
        page.click("#add");
        page.sees("#written", "1 [1, 2, 3, 4] row 7! late 8");
    });
}

#[test]
fn a_task_refreshes_a_load_after_its_component_has_unmounted() {
    play("late-refresh", |visit| {
        visit.page.eval("hold()");
        visit.page.click("#save");
        visit.page.click("#add");
        visit.page.counts("#save", 0);
        visit.page.eval("release()");
        visit.page.sees("#slow", &format!("slow {} in the browser", visit.user));
    });
}

#[test]
fn a_callback_that_is_made_once_can_read_the_current_value() {
    play("kept-callback", |visit| {
        visit.page.click("#add");
        visit.page.sees("#count", "1");
        visit.page.click("#report");
        visit.logs(&["now"], &["now 1 1 false"]);
    });
}

#[test]
fn a_removed_row_is_not_asked_again_and_only_a_changed_row_renders() {
    play("rows", |visit| {
        visit.page.eval("log.length = 0");
        visit.page.click("#change");
        visit.page.sees("#rows", "173");
        for rows in ["17", "1", ""] {
            visit.page.click("#pop");
            visit.page.sees("#rows", rows);
            visit.page.sees("#whole", rows);
        }
        visit.logs(&["render"], &["render row 1"]);
    });
}

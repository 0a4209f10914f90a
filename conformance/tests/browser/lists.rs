//! Keyed lists in a page, with hydration, undo, loaded data and a logout.

use crate::{ONE_OF_EACH, Visit, in_every_mode, in_modes, shop::on_static_site};

/// Clicks, and waits until the list shows `text` and only the `rows` have rendered.
#[track_caller]
fn after(visit: &mut Visit, click: &str, text: &str, rows: &[&str]) {
    visit.page.eval("log.length = 0");
    visit.page.click(click);
    visit.page.sees("#tasks", text);
    visit.logs(&["row "], rows);
}

#[test]
fn rows_hydrate_and_can_be_edited_and_removed_in_an_atom_and_in_loaded_data() {
    in_every_mode("tasks", |visit| {
        visit.open();
        visit.page.sees("#loaded", "t7t8");
        visit.page.type_into("#task2 input", "x");
        visit.page.sees("#tasks", "t1t2xt3");
        visit.page.click("#task1 button");
        visit.page.sees("#tasks", "t2xt3");
        visit.page.sees("#length", "2");
        visit.page.kept(&["task2", "task3"]);
        visit.page.click("#undo");
        visit.page.sees("#tasks", "t1t2xt3");
        visit.page.type_into("#task8 input", "y");
        visit.page.click("#task7 button");
        visit.page.sees("#loaded", "t8y");
    });
}

#[test]
fn only_the_rows_concerned_render() {
    in_modes(&ONE_OF_EACH, "tasks", |visit| {
        visit.open();
        visit.page.sees("#loaded", "t7t8");
        after(visit, "#push", "t1t2t3t4", &["row 4"]);
        after(visit, "#swap", "t4t2t3t1", &[]);
        visit.logs(&["cloned"], &[]);
        after(visit, "#undo", "t1t2t3t4", &[]);
        after(visit, "#replace", "t9t1", &["row 9"]);
        visit.page.click("#logout");
        visit.page.sees("#tasks", "t1t2t3");
    });
}

#[test]
fn the_benchmarks_tables_all_show_what_its_model_does() {
    on_static_site("tables", |page| {
        page.wait("window.tables");
        assert_eq!(page.eval("tables.measure(30, 1).then(times => Object.keys(times).length)"), 9);
    });
}

use crate::in_every_mode;

#[test]
fn hydration_keeps_the_servers_nodes_and_every_kind_of_reader_follows_a_click() {
    in_every_mode("counter", |visit| {
        visit.open();
        let page = &mut visit.page;
        page.sees("#user", &visit.user);
        for (button, count) in [("#add", 1), ("#native", 2)] {
            page.click(button);
            ["#count", "#a", "#b", "#c"]
                .into_iter()
                .for_each(|id| page.sees(id, &count.to_string()));
            page.sees("#total", &(count * 250).to_string());
        }
        page.counts("#a.set[title='2']", 1);
        page.kept(&["user", "count", "total", "add", "a", "c"]);
    });
}

#[test]
fn a_selector_whose_result_is_unchanged_causes_no_rerender() {
    in_every_mode("counter", |visit| {
        visit.open();
        visit.page.eval("log.length = 0");
        visit.page.click("#add-two");
        visit.page.sees("#count", "2");
        visit.page.click("#add");
        visit.page.sees("#even", "false");
        visit.logs(&["render"], &["render even"]);
    });
}

#[test]
fn a_custom_store_works_and_a_hook_follows_a_changed_source() {
    in_every_mode("counter", |visit| {
        visit.open();
        let page = &mut visit.page;
        for count in ["1", "2"] {
            page.click("#mark");
            page.sees("#tally", count);
            page.click("#add");
            page.sees("#row", &format!("row {count}"));
            page.click("#rename");
            page.sees("#row", "renamed");
        }
    });
}

#[test]
fn lenses_bind_both_ways_and_a_write_rerenders_its_own_input_alone() {
    in_every_mode("inputs", |visit| {
        visit.open();
        visit.page.eval("log.length = 0");
        visit.page.type_into("#second", "hi");
        visit.page.sees("#form", r#"("", "hi")"#);
        visit.logs(&["render first"], &[]);
        visit.page.eval("log.length = 0");
        visit.page.click("#fill");
        visit.page.wait_for("first.value", "filled");
        visit.logs(&["render"], &["render first"]);
    });
}

#[test]
fn a_changed_or_refused_write_never_leaves_the_input_showing_something_else() {
    in_every_mode("inputs", |visit| {
        visit.open();
        for (typed, shown) in [("a", "A"), ("1", "A"), ("1", "A"), ("b", "AB")] {
            visit.page.type_into("#code", typed);
            visit.page.wait_for("code.value", shown);
        }
    });
}

#[test]
fn a_rerender_restarts_nothing_and_unmounting_ends_everything() {
    in_every_mode("unmount", |visit| {
        visit.open();
        visit.page.click("#visit");
        visit.page.sees("#lazy", "1");
        visit.logs(&["start", "stop"], &["start"]);
        visit.page.click("#add");
        visit.page.sees("#user", "left");
        visit.logs(&["start", "stop"], &["start", "stop"]);
        visit.page.click("#visit");
        visit.page.sees("#visits", "2");
        visit.logs(&["effect", "cleanup"], &["effect 0", "effect 1", "cleanup"]);
    });
}

#[test]
fn nested_and_sibling_providers_stay_apart() {
    in_every_mode("providers", |visit| {
        visit.open();
        let page = &mut visit.page;
        page.click("#add");
        page.sees("#left-count", "1");
        for (id, text) in [
            ("left", "left"),
            ("inner", "inner"),
            ("right", "right"),
            ("right-count", "0"),
            ("fresh", "0"),
            ("count", "0"),
            ("user", &visit.user),
        ] {
            page.sees(&format!("#{id}"), text);
        }
    });
}

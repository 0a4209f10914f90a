//! A form's rows in each framework's keyed list. The tracker and Conduit have the rest of forms.

use serde_json::json;

use crate::{ONE_OF_EACH, in_modes};

const FOCUS: &str = "(it => [it.name, it.value, it.selectionStart])(document.activeElement)";
const SUBMIT: &str = "document.querySelector('form').requestSubmit()";

#[test]
fn the_focus_and_the_caret_stay_in_a_new_row_as_it_gets_its_id() {
    for step in [1, 2] {
        in_modes(&ONE_OF_EACH, "order", |visit| {
            visit.open();
            visit.page.eval(&format!("window.step = {step}; hold()"));
            visit.page.click("#add");
            visit.page.counts("form input", 2);
            visit.page.eval(SUBMIT);
            visit.page.sees("form", "Name it.");
            visit.page.wait_for(FOCUS, json!(["items[~1].name", "", 0]));

            visit.page.type_into("form p:last-of-type input", "mik");
            visit.page.sees("form", "");
            visit.page.eval(SUBMIT);
            visit.logs(&["save"], &["save"]);
            visit.page.type_into("form p:last-of-type input", "s");
            visit.page.eval("document.activeElement.setSelectionRange(2, 2); release()");
            visit.page.wait_for(FOCUS, json!(["items[2].name", "miks", 2]));
            visit.page.counts("form input", 2);
            visit.logs(&["save"], &["save"]);
        });
    }
}

use dioxus::prelude::*;
use scopeloom_dioxus::{lenses::Row, prelude::*};
use shop_state::{CAN_REDO, CAN_UNDO, CART, CART_LOADED, Line, TOTAL, adjust, price, redo, undo};

#[component]
pub(crate) fn Cart() -> Element {
    let (rows, total, loaded) =
        (use_readable(CART.lens().rows()), use_readable(&TOTAL), use_readable(&CART_LOADED));
    let (can_undo, can_redo) = (use_readable(&CAN_UNDO), use_readable(&CAN_REDO));
    rsx! {
        aside { class: if loaded() { "cart loaded" } else { "cart" },
            div { class: "row",
                h2 { "Your cart" }
                button { id: "undo", disabled: !can_undo(), onclick: use_handler(|scope, _| undo(scope)), "Undo" }
                button { id: "redo", disabled: !can_redo(), onclick: use_handler(|scope, _| redo(scope)), "Redo" }
            }
            ul {
                for row in rows() {
                    CartLine { key: "{row.key()}", row }
                }
            }
            p { class: "row sum", span { "Total" } span { id: "total", "{total}" } }
        }
    }
}

#[component]
fn CartLine(row: Row<Line>) -> Element {
    let (id, line) = (row.key(), use_readable(row));
    let less = use_handler(move |scope, _| adjust(scope, id, -1));
    let more = use_handler(move |scope, _| adjust(scope, id, 1));
    rsx! {
        li { class: "row",
            span { "{line.read().name}" }
            button { class: "less", aria_label: "One fewer", onclick: less, "−" }
            span { class: "quantity", "{line.read().quantity}" }
            button { class: "more", aria_label: "One more", onclick: more, "+" }
            span { class: "subtotal", {price(line.read().subtotal())} }
        }
    }
}

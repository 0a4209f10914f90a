use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;
use shop_state::{
    CAN_REDO, CAN_UNDO, CART_LOADED, LINE_IDS, TOTAL, line, price, quantity, redo, remove, undo,
};

use crate::use_click;

#[component]
pub(crate) fn Cart() -> Element {
    let (ids, total, loaded) =
        (use_readable(&LINE_IDS), use_readable(&TOTAL), use_readable(&CART_LOADED));
    let (can_undo, can_redo) = (use_readable(&CAN_UNDO), use_readable(&CAN_REDO));
    rsx! {
        aside { class: if loaded() { "cart loaded" } else { "cart" },
            div { class: "row",
                h2 { "Your cart" }
                button { id: "undo", disabled: !can_undo(), onclick: use_click(undo), "Undo" }
                button { id: "redo", disabled: !can_redo(), onclick: use_click(redo), "Redo" }
            }
            ul {
                for id in ids() {
                    Row { key: "{id}", id }
                }
            }
            p { class: "row sum", span { "Total" } span { id: "total", "{total}" } }
        }
    }
}

#[component]
fn Row(id: u32) -> Element {
    let scope = use_scope().expect("`App` has a provider");
    let (line, quantity) =
        (use_readable(line(&scope, id).or(Default::default())), use_writable(quantity(&scope, id)));
    rsx! {
        li { class: "row",
            span { "{line.read().name}" }
            button { class: "less", aria_label: "One fewer", onclick: move |_| remove(&scope, id), "−" }
            span { class: "quantity", "{quantity}" }
            button { class: "more", aria_label: "One more", onclick: move |_| quantity.update(|n| *n = n.saturating_add(1)), "+" }
            span { class: "subtotal", {price(line.read().subtotal())} }
        }
    }
}

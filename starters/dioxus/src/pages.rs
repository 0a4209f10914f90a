//! The pages.

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;

use crate::state::*;

#[component]
pub fn Home() -> Element {
    let (mut count, square) = (use_writable(&COUNT), use_load(&SQUARE));
    let text = square.latest()?.map_or_else(|e| e.to_string(), |n| n.to_string());
    rsx! {
        button { id: "count", onclick: move |_| count += 1, "{count}" }
        p { id: "square", "{text}" }
    }
}

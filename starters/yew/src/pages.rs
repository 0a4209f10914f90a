//! The pages.

use scopeloom_yew::prelude::*;
use yew::prelude::*;

use crate::state::*;

#[component]
pub fn Home() -> HtmlResult {
    let (count, square) = (use_writable(&COUNT), use_load(&SQUARE));
    let text = square.latest()?.map_or_else(|e| e.to_string(), |n| n.to_string());
    let shown = *count;
    Ok(html! {
        <>
            <button id="count" onclick={move |_| count.update(|n| *n += 1)}>{ shown }</button>
            <p id="square">{ text }</p>
        </>
    })
}

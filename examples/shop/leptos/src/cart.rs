use leptos::prelude::*;
use scopeloom_leptos::prelude::*;
use shop_state::{
    CAN_REDO, CAN_UNDO, CART_LOADED, LINE_IDS, TOTAL, line, price, quantity, redo, remove, undo,
};

use crate::action;

#[component]
pub(crate) fn Cart() -> impl IntoView {
    let (ids, total, loaded) =
        (use_readable(&LINE_IDS), use_readable(&TOTAL), use_readable(&CART_LOADED));
    let (can_undo, can_redo) = (use_readable(&CAN_UNDO), use_readable(&CAN_REDO));
    view! {
        <aside class="cart" class:loaded=loaded>
            <div class="row">
                <h2>"Your cart"</h2>
                <button id="undo" disabled=move || !can_undo.get() on:click=action(undo)>"Undo"</button>
                <button id="redo" disabled=move || !can_redo.get() on:click=action(redo)>"Redo"</button>
            </div>
            <ul>
                <For each=move || ids.get() key=|id| *id let:id>
                    <Row id />
                </For>
            </ul>
            <p class="row sum"><span>"Total"</span><span id="total">{total}</span></p>
        </aside>
    }
}

#[component]
fn Row(id: u32) -> impl IntoView {
    let scope = use_scope().expect("`App` has a provider");
    let (line, quantity) =
        (use_readable(line(&scope, id).or(Default::default())), use_writable(quantity(&scope, id)));
    view! {
        <li class="row">
            <span>{move || line.read().name.clone()}</span>
            <button class="less" aria-label="One fewer" on:click=move |_| remove(&scope, id)>"−"</button>
            <span class="quantity">{quantity}</span>
            <button class="more" aria-label="One more" on:click=move |_| quantity.update(|n| *n = n.saturating_add(1))>"+"</button>
            <span class="subtotal">{move || price(line.read().subtotal())}</span>
        </li>
    }
}

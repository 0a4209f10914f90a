use leptos::prelude::*;
use scopeloom_leptos::{lenses::Row, prelude::*};
use shop_state::{CAN_REDO, CAN_UNDO, CART, CART_LOADED, Line, TOTAL, adjust, price, redo, undo};

#[component]
pub(crate) fn Cart() -> impl IntoView {
    let (rows, total, loaded) =
        (use_readable(CART.lens().rows()), use_readable(&TOTAL), use_readable(&CART_LOADED));
    let (can_undo, can_redo) = (use_readable(&CAN_UNDO), use_readable(&CAN_REDO));
    view! {
        <aside class="cart" class:loaded=loaded>
            <div class="row">
                <h2>"Your cart"</h2>
                <button id="undo" disabled=move || !can_undo.get() on:click=use_handler(|scope, _| undo(scope))>"Undo"</button>
                <button id="redo" disabled=move || !can_redo.get() on:click=use_handler(|scope, _| redo(scope))>"Redo"</button>
            </div>
            <ul>
                <For each=move || rows.get() key=Row::key let:row>
                    <CartLine row />
                </For>
            </ul>
            <p class="row sum"><span>"Total"</span><span id="total">{total}</span></p>
        </aside>
    }
}

#[component]
fn CartLine(row: Row<Line>) -> impl IntoView {
    let (id, line) = (row.key(), use_readable(&row));
    let adjust = |change| use_handler(move |scope, _| adjust(scope, id, change));
    view! {
        <li class="row">
            <span>{use_readable(row.name())}</span>
            <button class="less" aria-label="One fewer" on:click=adjust(-1)>"−"</button>
            <span class="quantity">{use_readable(row.quantity())}</span>
            <button class="more" aria-label="One more" on:click=adjust(1)>"+"</button>
            <span class="subtotal">{move || price(line.with(Line::subtotal))}</span>
        </li>
    }
}

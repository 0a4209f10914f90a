use scopeloom_yew::{lenses::Row, prelude::*};
use shop_state::{CAN_REDO, CAN_UNDO, CART, CART_LOADED, Line, TOTAL, adjust, price, redo, undo};
use yew::prelude::*;

#[component]
pub(crate) fn Cart() -> Html {
    let (rows, total, loaded) =
        (use_readable(CART.lens().rows()), use_readable(&TOTAL), use_readable(&CART_LOADED));
    let (can_undo, can_redo) = (use_readable(&CAN_UNDO), use_readable(&CAN_REDO));
    let (undo, redo) = (use_handler(|scope, _| undo(scope)), use_handler(|scope, _| redo(scope)));
    html! {
        <aside class={classes!("cart", loaded.then_some("loaded"))}>
            <div class="row">
                <h2>{ "Your cart" }</h2>
                <button id="undo" disabled={!*can_undo} onclick={undo}>{ "Undo" }</button>
                <button id="redo" disabled={!*can_redo} onclick={redo}>{ "Redo" }</button>
            </div>
            <ul>{ for rows.iter().map(|row| html! { <CartLine key={row.key()} row={row.clone()} /> }) }</ul>
            <p class="row sum"><span>{ "Total" }</span><span id="total">{ total.as_str() }</span></p>
        </aside>
    }
}

#[derive(PartialEq, Properties)]
struct CartLineProps {
    row: Row<Line>,
}

#[component]
fn CartLine(CartLineProps { row }: &CartLineProps) -> Html {
    let (id, line) = (row.key(), use_readable(row));
    let less = use_handler(move |scope, _| adjust(scope, id, -1));
    let more = use_handler(move |scope, _| adjust(scope, id, 1));
    html! {
        <li class="row">
            <span>{ &line.name }</span>
            <button class="less" aria-label="One fewer" onclick={less}>{ "−" }</button>
            <span class="quantity">{ line.quantity }</span>
            <button class="more" aria-label="One more" onclick={more}>{ "+" }</button>
            <span class="subtotal">{ price(line.subtotal()) }</span>
        </li>
    }
}

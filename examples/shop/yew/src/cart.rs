use scopeloom_yew::prelude::*;
use shop_state::{
    CAN_REDO, CAN_UNDO, CART_LOADED, LINE_IDS, TOTAL, line, price, quantity, redo, remove, undo,
};
use yew::prelude::*;

use crate::{pages::ById, use_click};

#[component]
pub(crate) fn Cart() -> Html {
    let (ids, total, loaded) =
        (use_readable(&LINE_IDS), use_readable(&TOTAL), use_readable(&CART_LOADED));
    let (can_undo, can_redo) = (use_readable(&CAN_UNDO), use_readable(&CAN_REDO));
    let (undo, redo) = (use_click(undo), use_click(redo));
    html! {
        <aside class={classes!("cart", loaded.then_some("loaded"))}>
            <div class="row">
                <h2>{ "Your cart" }</h2>
                <button id="undo" disabled={!*can_undo} onclick={undo}>{ "Undo" }</button>
                <button id="redo" disabled={!*can_redo} onclick={redo}>{ "Redo" }</button>
            </div>
            <ul>{ for ids.iter().map(|&id| html! { <Row key={id} {id} /> }) }</ul>
            <p class="row sum"><span>{ "Total" }</span><span id="total">{ total.as_str() }</span></p>
        </aside>
    }
}

#[component]
fn Row(&ById { id }: &ById) -> Html {
    let scope = use_scope().expect("`App` has a provider");
    let (line, quantity) =
        (use_readable(line(&scope, id).or(Default::default())), use_writable(quantity(&scope, id)));
    html! {
        <li class="row">
            <span>{ &line.name }</span>
            <button class="less" aria-label="One fewer" onclick={move |_| remove(&scope, id)}>{ "−" }</button>
            <span class="quantity">{ line.quantity }</span>
            <button class="more" aria-label="One more" onclick={move |_| quantity.update(|n| *n = n.saturating_add(1))}>{ "+" }</button>
            <span class="subtotal">{ price(line.subtotal()) }</span>
        </li>
    }
}

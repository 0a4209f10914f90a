use scopeloom_yew::prelude::*;
use shop_state::{PICKS, PRODUCT, Product, SEARCH, VISIBLE, add, price};
use web_sys::HtmlInputElement;
use yew::prelude::*;
use yew_router::components::Link;

use crate::Route;

#[derive(PartialEq, Properties)]
pub(crate) struct ById {
    pub(crate) id: u32,
}

#[component]
pub(crate) fn Home() -> Html {
    let (search, visible) = (use_writable(&SEARCH), use_readable(&VISIBLE));
    let text = search.to_string();
    let oninput = move |event: InputEvent| {
        search.set(event.target_unchecked_into::<HtmlInputElement>().value())
    };
    let card = |product: &Product| {
        html! {
            <li key={product.id} class="card">
                <Link<Route> to={Route::Product { id: product.id }}>
                    <img class="picture" src={product.picture.clone()} alt="" />
                    <h3>{ &product.name }</h3>
                </Link<Route>>
                <Buy product={product.clone()} />
            </li>
        }
    };
    html! {
        <>
            <input id="search" type="search" placeholder="Search the larder" aria-label="Search" value={text} {oninput} />
            <ul class="products">{ for visible.iter().map(card) }</ul>
            <section class="picks">
                <h2>{ "Picked for you" }</h2>
                <Suspense fallback={html! { <p class="loading">{ "Finding something for you…" }</p> }}><Picks /></Suspense>
            </section>
        </>
    }
}

#[derive(PartialEq, Properties)]
struct BuyProps {
    product: Product,
}

#[component]
fn Buy(BuyProps { product }: &BuyProps) -> Html {
    let chosen = product.clone();
    let onclick = use_handler(move |scope, _| add(scope, &chosen));
    html! {
        <p class="row"><span class="soft">{ price(product.cents) }</span><button class="add" {onclick}>{ "Add" }</button></p>
    }
}

#[component]
fn Picks() -> HtmlResult {
    let retry = use_handler(|scope, _| scope.resolve(&PICKS).refresh());
    let link = |product: Product| {
        html! {
            <li><Link<Route> to={Route::Product { id: product.id }}><img src={product.picture} alt="" />{ product.name }</Link<Route>></li>
        }
    };
    Ok(match use_async(&PICKS)? {
        Ok(picks) => html! { <ul>{ for picks.into_iter().map(link) }</ul> },
        Err(error) => {
            html! { <p class="error">{ error.to_string() }<button id="retry" onclick={retry}>{ "Try again" }</button></p> }
        }
    })
}

#[component]
pub(crate) fn ProductPage(&ById { id }: &ById) -> Html {
    html! {
        <>
            <Link<Route> classes="soft back" to={Route::Home}>{ "← All products" }</Link<Route>>
            <Suspense fallback={html! { <p class="loading">{ "Loading…" }</p> }}><Detail {id} /></Suspense>
        </>
    }
}

#[component]
fn Detail(&ById { id }: &ById) -> HtmlResult {
    Ok(match use_async(PRODUCT.key(id))? {
        Err(error) => html! { <p class="error">{ error.to_string() }</p> },
        Ok(None) => html! { <p class="error">{ "There is no such product." }</p> },
        Ok(Some(product)) => html! {
            <article class="detail">
                <img class="picture" src={product.picture.clone()} alt="" />
                <h1>{ &product.name }</h1>
                <p>{ &product.blurb }</p>
                <Buy product={product.clone()} />
            </article>
        },
    })
}

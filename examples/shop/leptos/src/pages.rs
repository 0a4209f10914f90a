use leptos::{either::EitherOf4, prelude::*};
use leptos_router::{components::A, hooks::use_params_map};
use scopeloom_leptos::prelude::*;
use shop_state::{PICKS, PRODUCT, Product, SEARCH, VISIBLE, add, price};

#[component]
pub(crate) fn Home() -> impl IntoView {
    let (search, visible) = (use_writable(&SEARCH), use_readable(&VISIBLE));
    view! {
        <input id="search" type="search" placeholder="Search the larder" aria-label="Search" bind:value=search />
        <ul class="products">
            <For each=move || visible.get() key=|product| product.id let:product>
                <li class="card">
                    <a href=format!("/product/{}", product.id)>
                        <img class="picture" src=product.picture.clone() alt="" />
                        <h3>{product.name.clone()}</h3>
                    </a>
                    <Buy product />
                </li>
            </For>
        </ul>
        <section class="picks">
            <h2>"Picked for you"</h2>
            <Picks />
        </section>
    }
}

#[component]
fn Buy(product: Product) -> impl IntoView {
    let cost = price(product.cents);
    view! {
        <p class="row">
            <span class="soft">{cost}</span>
            <button class="add" on:click=use_handler(move |scope, _| add(scope, &product))>"Add"</button>
        </p>
    }
}

#[component]
fn Picks() -> impl IntoView {
    let picks = use_async(&PICKS);
    let failed = move |errors: ArcRwSignal<Errors>| {
        let shown = errors.clone();
        let retry = move |_| {
            shown.set(Errors::default());
            picks.refresh();
        };
        let message = move || {
            errors.get().into_iter().map(|(_, error)| error.to_string()).collect::<String>()
        };
        view! { <p class="error">{message} <button id="retry" on:click=retry>"Try again"</button></p> }
    };
    let link = |product: Product| {
        view! { <li><a href=format!("/product/{}", product.id)><img src=product.picture alt="" />{product.name}</a></li> }
    };
    let list = move |products: Vec<Product>| view! { <ul>{products.into_iter().map(link).collect_view()}</ul> };
    view! {
        <Suspense fallback=|| view! { <p class="loading">"Finding something for you…"</p> }>
            <ErrorBoundary fallback=failed>{move || picks.get().map(|picks| picks.map(list))}</ErrorBoundary>
        </Suspense>
    }
}

#[component]
pub(crate) fn ProductPage() -> impl IntoView {
    let params = use_params_map();
    move || view! { <Detail id=params.read().get_str("id").and_then(|id| id.parse().ok()).unwrap_or(0) /> }
}

#[component]
fn Detail(id: u32) -> impl IntoView {
    let product = use_async(PRODUCT.key(id));
    view! {
        <A href="/" attr:class="soft back">"← All products"</A>
        {move || match product.get() {
            None => EitherOf4::A(view! { <p class="loading">"Loading…"</p> }),
            Some(Err(error)) => EitherOf4::B(view! { <p class="error">{error.to_string()}</p> }),
            Some(Ok(None)) => EitherOf4::C(view! { <p class="error">"There is no such product."</p> }),
            Some(Ok(Some(product))) => EitherOf4::D(view! {
                <article class="detail">
                    <img class="picture" src=product.picture.clone() alt="" />
                    <h1>{product.name.clone()}</h1>
                    <p>{product.blurb.clone()}</p>
                    <Buy product />
                </article>
            }),
        }}
    }
}

use dioxus::prelude::*;
use scopeloom_dioxus::prelude::*;
use shop_state::{PICKS, PRODUCT, Product, SEARCH, VISIBLE, add, price};

use crate::Route;

#[component]
pub(crate) fn Home() -> Element {
    let refresh = use_handler(|scope, ()| scope.resolve(&PICKS).refresh());
    let (search, visible) = (use_writable(&SEARCH), use_readable(&VISIBLE));
    let failed = move |errors: ErrorContext| {
        let (refresh, message) = (refresh.clone(), errors.error().map(|error| error.to_string()));
        let retry = move |_| {
            refresh(());
            errors.clear_errors();
        };
        rsx! {
            p { class: "error", {message} button { id: "retry", onclick: retry, "Try again" } }
        }
    };
    rsx! {
        input {
            id: "search",
            r#type: "search",
            placeholder: "Search the larder",
            aria_label: "Search",
            value: search,
            oninput: move |event| search.set(event.value()),
        }
        ul { class: "products",
            for product in visible() {
                li { key: "{product.id}", class: "card",
                    Link { to: Route::ProductPage { id: product.id },
                        img { class: "picture", src: "{product.picture}", alt: "" }
                        h3 { "{product.name}" }
                    }
                    Buy { product: product.clone() }
                }
            }
        }
        section { class: "picks",
            h2 { "Picked for you" }
            SuspenseBoundary { fallback: |_| rsx! { p { class: "loading", "Finding something for you…" } },
                ErrorBoundary { handle_error: failed, Picks {} }
            }
        }
    }
}

#[component]
fn Buy(product: Product) -> Element {
    let cost = price(product.cents);
    rsx! {
        p { class: "row",
            span { class: "soft", {cost} }
            button { class: "add", onclick: use_handler(move |scope, _| add(scope, &product)), "Add" }
        }
    }
}

#[component]
fn Picks() -> Element {
    let picks = use_async(&PICKS)?;
    rsx! {
        ul {
            for product in picks {
                li { Link { to: Route::ProductPage { id: product.id }, img { src: product.picture, alt: "" } "{product.name}" } }
            }
        }
    }
}

#[component]
pub(crate) fn ProductPage(id: u32) -> Element {
    rsx! {
        Link { class: "soft back", to: Route::Home, "← All products" }
        SuspenseBoundary { fallback: |_| rsx! { p { class: "loading", "Loading…" } }, Detail { id } }
    }
}

#[component]
fn Detail(id: u32) -> Element {
    let Some(product) = use_async(PRODUCT.key(id))? else {
        return rsx! { p { class: "error", "There is no such product." } };
    };
    rsx! {
        article { class: "detail",
            img { class: "picture", src: "{product.picture}", alt: "" }
            h1 { "{product.name}" }
            p { "{product.blurb}" }
            Buy { product: product.clone() }
        }
    }
}

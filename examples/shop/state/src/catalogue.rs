//! What is for sale, and finding it.

use scopeloom::{AsyncAtom, AsyncFamily, Atom, Derived};
use serde::{Deserialize, Serialize};

use crate::{ApiError, api};

/// Something for sale.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Product {
    /// Its number in the catalogue.
    pub id: u32,
    /// Its name.
    pub name: String,
    /// The address of its picture.
    pub picture: String,
    /// A sentence about it.
    pub blurb: String,
    /// Its price.
    pub cents: u32,
}

/// Every product.
pub static CATALOGUE: AsyncAtom<Vec<Product>, ApiError> =
    AsyncAtom::load(|scope| api::list(scope, "catalogue")).hydrate("catalogue");

/// Recommendations, which are slow to come by.
pub static PICKS: AsyncAtom<Vec<Product>, ApiError> =
    AsyncAtom::load(|scope| api::list(scope, "picks")).hydrate("picks");

/// One product, by its number.
pub static PRODUCT: AsyncFamily<u32, Option<Product>, ApiError> =
    AsyncFamily::load(|scope, &id| {
        let catalogue = scope.resolve(&CATALOGUE).ready();
        async move { Ok(catalogue.await?.into_iter().find(|product| product.id == id)) }
    })
    .hydrate("product");

/// What the visitor has typed.
pub static SEARCH: Atom<String> = Atom::new(String::new);

/// The products that match the search.
pub static VISIBLE: Derived<Vec<Product>> = Derived::new(|scope| {
    let wanted = scope.get(&SEARCH).trim().to_lowercase();
    scope.with(&CATALOGUE, |catalogue| {
        let products = catalogue.value().into_iter().flatten();
        products.filter(|product| product.name.to_lowercase().contains(&wanted)).cloned().collect()
    })
});

/// An amount of cents, as the page shows it.
pub fn price(cents: impl Into<u64>) -> String {
    let cents = cents.into();
    format!("${}.{:02}", cents / 100, cents % 100)
}

//! The cart: stored, undoable, and the same in every tab.

use scopeloom::{Atom, Derived, Fields, Scope, middleware::Undo};
use scopeloom_web::{TabSync, local_storage};
use serde::{Deserialize, Serialize};

use crate::{Product, price};

/// One product in the cart.
#[derive(Clone, Debug, PartialEq, Eq, Fields, Serialize, Deserialize)]
pub struct Line {
    /// The product's number.
    #[fields(key)]
    pub id: u32,
    /// The product's name.
    pub name: String,
    /// The price of one.
    pub cents: u32,
    /// How many.
    pub quantity: u16,
}

impl Line {
    /// The price of all of them.
    pub fn subtotal(&self) -> u64 {
        u64::from(self.cents) * u64::from(self.quantity)
    }
}

/// The cart. The server does not know it, so it needs no hydrate key.
pub static CART: Atom<Vec<Line>> = Atom::new(Vec::new).middleware(|pipeline| {
    pipeline.add(local_storage("cart")).add(TabSync::new("cart")).add(Undo::new(50));
});

/// Whether the stored cart has been read.
pub static CART_LOADED: Derived<bool> =
    Derived::new(|scope| scope.resolve(&CART).persistence().is_loaded());

/// How many items are in the cart.
pub static COUNT: Derived<u32> = Derived::new(|scope| {
    scope.with(&CART, |cart| cart.iter().map(|line| u32::from(line.quantity)).sum())
});

/// What they cost, as the page shows it.
pub static TOTAL: Derived<String> = Derived::new(|scope| {
    price(scope.with(&CART, |cart| cart.iter().map(Line::subtotal).sum::<u64>()))
});

/// Whether there is a change to undo.
pub static CAN_UNDO: Derived<bool> =
    Derived::new(|scope| scope.resolve(&CART).history().can_undo());

/// Whether there is a change to redo.
pub static CAN_REDO: Derived<bool> =
    Derived::new(|scope| scope.resolve(&CART).history().can_redo());

/// Adds one of `product`.
pub fn add(scope: &Scope, product: &Product) {
    let (Product { id, name, cents, .. }, cart) = (product.clone(), scope.resolve(&CART));
    if cart.item(id).quantity().update(|count| *count = count.saturating_add(1)).is_err() {
        cart.push(Line { id, name, cents, quantity: 1 });
    }
}

/// Changes a line's quantity by `change`, and removes the line if none is left.
pub fn adjust(scope: &Scope, id: u32, change: i16) {
    let cart = scope.resolve(&CART);
    let quantity = cart.item(id).quantity();
    match quantity.get().map(|count| count.saturating_add_signed(change)) {
        None | Some(0) => _ = cart.remove(&id),
        Some(count) => _ = quantity.set(count),
    }
}

/// Takes back the last change to the cart.
pub fn undo(scope: &Scope) {
    scope.resolve(&CART).history().undo();
}

/// Makes that change again.
pub fn redo(scope: &Scope) {
    scope.resolve(&CART).history().redo();
}

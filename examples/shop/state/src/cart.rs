//! The cart: stored, undoable, and the same in every tab.

use scopeloom::{Atom, Derived, Keyed, Lens, OptionalLens, Scope, lens, middleware::Undo};
use scopeloom_web::{TabSync, local_storage};
use serde::{Deserialize, Serialize};

use crate::{Product, price};

/// One product in the cart.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Line {
    /// The product's number.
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

impl Keyed for Line {
    type Key = u32;

    fn key(&self) -> u32 {
        self.id
    }
}

/// The cart. The server does not know it, so it needs no hydrate key.
pub static CART: Atom<Vec<Line>> = Atom::new(Vec::new).middleware(|pipeline| {
    pipeline.add(local_storage("cart")).add(TabSync::new("cart")).add(Undo::new(50));
});

/// Whether the stored cart has been read.
pub static CART_LOADED: Derived<bool> =
    Derived::new(|scope| scope.resolve(&CART).persistence().is_loaded());

/// The cart's products, so that the list rerenders only when a line comes or goes.
pub static LINE_IDS: Derived<Vec<u32>> =
    Derived::new(|scope| scope.with(&CART, |cart| cart.iter().map(Line::key).collect()));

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

/// One line of the cart. A change to another line does not reach it.
pub fn line(scope: &Scope, id: u32) -> OptionalLens<Line> {
    scope.resolve(&CART).lens().item(id)
}

/// One line's quantity.
pub fn quantity(scope: &Scope, id: u32) -> Lens<u16> {
    lens!(line(scope, id) => quantity).or(0)
}

/// Adds one of `product`.
pub fn add(scope: &Scope, product: &Product) {
    let Product { id, name, cents, .. } = product.clone();
    if line(scope, id).update(|line| line.quantity = line.quantity.saturating_add(1)).is_err() {
        scope.update(&CART, |cart| cart.push(Line { id, name, cents, quantity: 1 }));
    }
}

/// Takes one away, and the line with the last.
pub fn remove(scope: &Scope, id: u32) {
    match quantity(scope, id).get() {
        0 | 1 => scope.update(&CART, |cart| cart.retain(|line| line.id != id)),
        more => quantity(scope, id).set(more - 1),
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

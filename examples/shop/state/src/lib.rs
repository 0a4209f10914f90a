//! All the state and logic of a small shop. It knows no UI framework: the three apps beside it hold
//! only views and start-up.

mod api;
mod cart;
mod catalogue;
mod visitor;

pub use api::{Api, ApiError, Backend};
pub use cart::{
    CAN_REDO, CAN_UNDO, CART, CART_LOADED, COUNT, Line, TOTAL, add, adjust, redo, undo,
};
pub use catalogue::{CATALOGUE, PICKS, PRODUCT, Product, SEARCH, VISIBLE, price};
pub use visitor::{THEME, Theme, USER, toggle_theme};

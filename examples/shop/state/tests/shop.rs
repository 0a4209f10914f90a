//! The shop's logic, with a fake backend and no UI.

use std::sync::Arc;

use futures::executor::block_on;
use scopeloom::{BoxFuture, Scope};
use shop_state::*;

struct Fake;

impl Backend for Fake {
    fn list(&self, _: &'static str) -> BoxFuture<Result<Vec<Product>, ApiError>> {
        let product = |(id, name): (u32, &str)| Product {
            id,
            name: name.into(),
            picture: "".into(),
            blurb: "".into(),
            cents: id * 105,
        };
        Box::pin(async move { Ok([(1, "Green tea"), (2, "Honey")].map(product).into()) })
    }
}

#[test]
fn searching_adding_removing_and_undoing() {
    let scope = Scope::new();
    scope.provide(Api(Arc::new(Fake)));
    let honey = block_on(scope.resolve(PRODUCT.key(2)).ready()).unwrap().unwrap();
    scope.set(&SEARCH, " HON".into());
    assert_eq!(scope.get(&VISIBLE), std::slice::from_ref(&honey));

    add(&scope, &honey);
    add(&scope, &honey);
    assert_eq!((scope.get(&COUNT), scope.get(&TOTAL)), (2, "$4.20".into()));
    adjust(&scope, 2, -1);
    adjust(&scope, 2, -1);
    assert!(scope.get(&CART).is_empty());
    undo(&scope);
    assert_eq!((scope.get(&COUNT), scope.get(&CAN_REDO)), (1, true));
}

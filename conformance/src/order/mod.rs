//! A form whose rows get their ids as it is saved, in each framework's keyed list.

#[cfg(not(all(target_arch = "wasm32", feature = "hydrate")))]
pub mod in_dioxus;
#[cfg(any(not(target_arch = "wasm32"), feature = "hydrate"))]
pub mod in_leptos;
pub mod in_yew;

use scopeloom::{Atom, Fields, Scope, data::Mutation};
use scopeloom_forms::{Field, Form, FormRows};
use serde::{Deserialize, Serialize};

use crate::host;

#[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
pub struct Order {
    items: Vec<Item>,
}

#[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
pub struct Item {
    id: Option<u32>,
    name: String,
}

/// It stands for loaded data.
static STORED: Atom<Order> =
    Atom::new(|| Order { items: vec![Item { id: Some(1), name: "tea".to_owned() }] });

/// With a `step` of 1 it writes the data itself. Otherwise that follows its success, as a refetch would.
static SAVE: Mutation<Order, Order, String> = Mutation::new(|scope, mut order: Order| {
    host::log("save");
    let paused = host::pause(scope.clone());
    async move {
        paused.await;
        order.items.iter_mut().zip(1..).for_each(|(item, id)| item.id = Some(id));
        Ok(order)
    }
})
.on_success(|scope, _, order| {
    let (stored, order) = (scope.resolve(&STORED), order.clone());
    let moment = scopeloom::adapter::with_environment(scope, |clock| {
        clock.sleep(std::time::Duration::from_millis(50))
    });
    if host::step() == 1 {
        return stored.set(order);
    }
    scope.spawn(async move {
        moment.await;
        stored.set(order);
    });
});

pub static ORDER: Form<Order, Order> = Form::new("order", |form| {
    form.start_from(|scope| Some(scope.get(&STORED)));
    form.submit(|scope, sent| scope.resolve(&SAVE).run(sent.value)).rules(|order, faults| {
        for (index, _) in order.items.iter().enumerate().filter(|(_, item)| item.name.is_empty()) {
            faults.add(|it| it.items().at(index).name(), "Name it.");
        }
    });
});

pub fn items() -> FormRows<Item> {
    ORDER.rows(|it| it.items())
}

pub fn name_in(row: &str) -> Field {
    items().row(row).field(|it| it.name())
}

pub fn add_row(scope: &Scope) {
    items().push(scope, &Item::default());
}

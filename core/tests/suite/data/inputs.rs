//! A refresh keeps the value, the pages and the layers. A load for other inputs keeps none.

use scopeloom::{
    AsyncAtom, Atom, Derived,
    data::{Mutation, Pages},
    middleware::{MemoryStorage, Persist},
};

use super::{elsewhere::visit, *};

static PREFERENCES: Atom<(u8, u8)> = Atom::new(|| (0, 0)).hydrate("preferences");
static ORDER: Derived<u8> = Derived::new(|scope| scope.get(&PREFERENCES).0);

static ME: AsyncAtom<String, String> = AsyncAtom::load(|scope| fetch(scope, "me"))
    .hydrate("me")
    .retries(0)
    .persist(seconds(60), |scope| Persist::new("me", scope.service::<MemoryStorage>()));

static ORDERS: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    scope.get(&ORDER);
    let (me, orders) = (scope.resolve(&ME).ready(), fetch(scope, "orders"));
    async { Ok(format!("{}'s {}", me.await?, orders.await?)) }
})
.hydrate("orders")
.retries(0)
.stale_after(seconds(60))
.persist(seconds(60), |scope| Persist::new("orders", scope.service::<MemoryStorage>()));

static ADD: Mutation<(), String, String> = Mutation::new(|scope, ()| fetch(scope, "add"))
    .optimistic(|layer, ()| layer.update(&ORDERS, |orders| orders.push('+')));

fn adas_orders(storage: &MemoryStorage) -> (App, Reader) {
    let app = visit(storage, 0);
    let reader = app.mount(&ORDERS);
    app.answer("me", Ok("Ada"));
    app.answer("orders", Ok("books"));
    (app, reader)
}

fn refresh_me(app: &App, answer: Result<&str, &str>) {
    app.scope.resolve(&ME).refresh();
    app.answer("me", answer);
}

#[test]
fn a_layer_and_the_last_value_stay_for_the_same_inputs_alone() {
    type Change = fn(&App);
    let changes: [(Change, bool); 6] = [
        (|app| app.scope.set(&PREFERENCES, (0, 1)), true),
        (|app| app.scope.set(&PREFERENCES, (1, 0)), false),
        (|app| refresh_me(app, Ok("Ada")), true),
        (|app| refresh_me(app, Err("down")), true),
        (|app| refresh_me(app, Ok("Bo")), false),
        (|app| app.scope.resolve(&ME).set("Bo".to_owned()), false),
    ];
    for (number, (change, are_the_same)) in changes.into_iter().enumerate() {
        let (app, _reader) = adas_orders(&MemoryStorage::new());
        app.scope.resolve(&ADD).run(());
        change(&app);
        app.scope.resolve(&ORDERS).refresh();
        app.answer("orders", Err("down"));
        assert_eq!(
            app.shows(&ORDERS),
            if are_the_same { "Ada's books+" } else { "-" },
            "change {number}"
        );
        app.scope.resolve(&ORDERS).refresh();
        app.answer("orders", Ok("pens"));
        assert_eq!(app.shows(&ORDERS).ends_with("pens+"), are_the_same, "change {number}");
    }
}

#[test]
fn a_stored_dependent_shows_with_the_stored_value_that_it_was_loaded_for_and_then_follows_it() {
    let storage = MemoryStorage::new();
    drop(adas_orders(&storage));
    let app = visit(&storage, 1);
    let reader = app.mount(&ORDERS);
    app.answer("me", Ok("Bo"));
    app.answer("orders", Ok("pens"));
    assert_eq!(reader.has_shown(), ["Ada's books", "Bo's pens"]);

    let app = visit(&storage, 2);
    app.scope.resolve(&ME).set("Cy".to_owned());
    assert_eq!(app.mount(&ORDERS).has_shown(), ["-"]);
}

#[test]
fn a_snapshot_gives_a_dependent_only_with_what_that_waits_for() {
    let snapshot = adas_orders(&MemoryStorage::new()).0.scope.snapshot().unwrap();
    for (is_bo, expected) in [(false, "Ada's books"), (true, "-")] {
        let app = visit(&MemoryStorage::new(), 1);
        let _reader = app.mount(&ORDERS);
        if is_bo {
            app.answer("me", Ok("Bo"));
        }
        app.scope.apply_snapshot(snapshot.clone());
        assert_eq!(app.shows(&ORDERS), expected);
    }
}

#[test]
fn a_list_that_waits_for_the_user_keeps_its_place_until_that_is_another() {
    static FEED: AsyncAtom<Pages<String, u8>, String> =
        AsyncAtom::paged(2, |scope, cursor: Option<u8>| {
            let (me, page) = (scope.resolve(&ME).ready(), cursor.unwrap_or(0));
            async move { Ok((format!("{}{page}", me.await?), Some(page + 1))) }
        });
    let app = visit(&MemoryStorage::new(), 0);
    let feed = app.scope.resolve(&FEED);
    let _reader = feed.subscribe(|_| {});
    let shown = || feed.get().value().unwrap().iter().cloned().collect::<String>();
    app.answer("me", Ok("Ada"));
    for _ in 0..2 {
        feed.load_more();
        app.time.run();
    }
    refresh_me(&app, Ok("Ada"));
    assert_eq!(shown(), "Ada1Ada2");
    refresh_me(&app, Ok("Bo"));
    assert_eq!(shown(), "Bo0");
}

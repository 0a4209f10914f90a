//! The panel as data, with no document. `conformance/tests/browser/tasks/inspector.rs` has it in Chromium.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use scopeloom::{
    AsyncState, LoadError,
    adapter::{Binding, LoadReader, LoadView, Provider},
    data::{Environment, VirtualEnvironment},
    prelude::*,
};

use super::{Action, Panel, ROWS, Tab, element::Element};
use crate::{catalog::Types, recorder::Recorder};

const SECOND: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
struct Calls(Arc<AtomicU32>);

#[derive(Clone, PartialEq)]
struct Opaque;

#[derive(Clone, PartialEq, serde::Serialize, serde::Deserialize)]
struct OnlyJson(u64);

static COUNT: Atom<u128> = Atom::new(|| u128::MAX);
static HALF: Derived<u128> = Derived::new(|scope| scope.get(&COUNT) / 2);
static OPAQUE: Atom<Vec<Opaque>> = Atom::new(Vec::new);
static SENT: Atom<OnlyJson> = Atom::new(|| OnlyJson(0)).hydrate("sent");
static NOTES: AtomFamily<u32, String> = AtomFamily::new(|_| String::new());

/// It takes a second, and gives how many loads there have been.
static ITEM: AsyncFamily<u32, u32, String> = AsyncFamily::load(|scope, _| {
    let (calls, env) = (scope.service::<Calls>(), scope.service::<VirtualEnvironment>());
    async move {
        let count = calls.0.fetch_add(1, Relaxed) + 1;
        env.sleep(SECOND).await;
        Ok(count)
    }
})
.stale_after(Duration::from_secs(60))
.tags(|_| vec!["items".to_owned()]);

static BUMP: Mutation<u32, u32, String> = Mutation::new(|scope: &Scope, by| {
    let wait = scope.service::<VirtualEnvironment>().sleep(SECOND);
    async move {
        wait.await;
        if by == 0 { Err("nothing to add".to_owned()) } else { Ok(by) }
    }
})
.optimistic(|layer, &by| layer.update(ITEM.key(1), move |count| *count += by))
.queue("bumps");

struct World {
    scope: Scope,
    env: VirtualEnvironment,
    panel: Panel,
}

fn text(element: &Element) -> String {
    element.children.iter().map(text).fold(element.text.clone(), |all, next| all + &next)
}

fn find<'a>(element: &'a Element, is_wanted: &dyn Fn(&Element) -> bool) -> Vec<&'a Element> {
    let inner = element.children.iter().flat_map(|child| find(child, is_wanted));
    let is_hidden = element.attributes.iter().any(|it| it.0 == "hidden");
    is_wanted(element).then_some(element).into_iter().chain(inner).filter(|_| !is_hidden).collect()
}

impl World {
    fn new() -> Self {
        let scope = Scope::new();
        let env = VirtualEnvironment::install(&scope);
        scope.provide(env.clone());
        scope.provide(Calls::default());
        let catalog: fn() -> _ = crate::__catalog!();
        let recorder = Some(Recorder::of(&scope, Types::new(catalog())));
        Self { scope, env, panel: Panel { recorder, is_open: true, ..Panel::default() } }
    }

    fn calls(&self) -> u32 {
        self.scope.service::<Calls>().0.load(Relaxed)
    }

    /// A component that shows item 1, once that has loaded.
    fn reader(&self) -> LoadReader<u32, String> {
        let reader = LoadReader::new(|| {});
        reader.follow(Some(self.scope.resolve(ITEM.key(1))));
        self.env.advance(SECOND);
        reader
    }

    #[track_caller]
    fn press(&mut self, label: &str) {
        let view = self.panel.view();
        let found = find(&view, &|it| it.action.is_some() && text(it).starts_with(label));
        self.panel.act(found.first().and_then(|it| it.action).expect(label))();
        self.env.advance(Duration::ZERO);
    }

    /// The first `cells` of each row of the tables.
    fn rows(&mut self, cells: usize) -> Vec<String> {
        let view = self.panel.view();
        let rows = find(&view, &|it| it.tag == "tr" && it.children[0].tag == "td");
        let line = |row: &&Element| Vec::from_iter(row.children.iter().take(cells).map(text));
        rows.iter().map(|row| line(row).join(" | ")).collect()
    }

    fn texts(&mut self, tag: &str) -> Vec<String> {
        find(&self.panel.view(), &|it| it.tag == tag).into_iter().map(text).collect()
    }
}

#[test]
fn a_value_shows_its_text_or_its_type_and_where_it_came_from() {
    let mut world = World::new();
    let scope = world.scope.clone();
    let page = Provider::hydrating(
        Some(scope.clone()),
        Some(r#"{"scopeloom":1,"values":{"sent":18446744073709551615}}"#),
    );
    _ = (scope.get(&SENT), scope.get(&HALF), scope.get(&OPAQUE));
    page.resume();
    scope.set(NOTES.key(3), "é".repeat(100_000));
    let component = Binding::readable(scope.resolve(&HALF), Some(&scope));
    component.subscribe(|| {});
    assert_eq!(
        world.rows(4),
        [
            "SENT | 18446744073709551615 | the server | 0".to_owned(),
            format!("HALF | {} | its inputs | 1", u128::MAX / 2),
            format!("COUNT | {} | the default | 1", u128::MAX),
            "OPAQUE | Vec<Opaque> | the default | 0".to_owned(),
            format!("NOTES(3) | \"{}… | a write | 0", "é".repeat(99)),
        ]
    );
    world.panel.search_for(" half");
    assert_eq!(world.rows(1), ["HALF"]);
    world.press("HALF");
    let titles = world.texts("title");
    assert_eq!(titles[..2], ["COUNT", "HALF"]);
    assert!(titles[2].starts_with("component at tests.rs:"), "{titles:?}");
}

#[test]
fn looking_runs_nothing_starts_no_load_and_keeps_no_member() {
    let mut world = World::new();
    let scope = world.scope.clone();
    let note = scope.resolve(NOTES.key(1));
    _ = (scope.get(&HALF), world.reader());
    scope.set(&COUNT, 8);
    ITEM.invalidate_all(&scope);
    let before = scope.to_mermaid();
    for (tab, row) in [("State", "HALF"), ("State", "NOTES(1)"), ("Queries", "ITEM(1)")] {
        world.press(tab);
        world.press(row);
        assert_eq!(world.texts("h2"), [row]);
    }
    assert_eq!(world.rows(2), ["ITEM(1) | invalid"]);
    world.env.advance(SECOND);
    assert_eq!((world.calls(), scope.to_mermaid()), (1, before));

    world.press("State");
    world.press("NOTES(1)");
    drop(note);
    assert_eq!((NOTES.len(&scope), world.texts("h2").len()), (0, 0));
    assert_eq!(world.rows(2)[0], format!("HALF | (when it was last read) {}", u128::MAX / 2));
}

#[test]
fn thousands_of_values_cost_one_page_of_rows() {
    static SHOWN: AtomicU32 = AtomicU32::new(0);
    #[derive(Clone, PartialEq)]
    struct Counted;
    impl std::fmt::Debug for Counted {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            write!(f, "{}", SHOWN.fetch_add(1, Relaxed))
        }
    }
    static MANY: AtomFamily<u32, Counted> = AtomFamily::new(|_| Counted);

    let mut world = World::new();
    world.panel.recorder.iter().for_each(|it| it.types.add_debug::<Counted>());
    let mut members = Vec::from_iter((0..5000).map(|id| world.scope.resolve(MANY.key(id))));
    assert_eq!((world.rows(1).len(), SHOWN.load(Relaxed) as usize), (ROWS, ROWS));
    world.press("Next");
    assert_eq!(world.rows(1)[0], "MANY(50)");
    world.panel.search_for("(4999");
    assert_eq!(world.rows(1), ["MANY(4999)"]);

    world.panel.search_for("");
    world.press("Next");
    members.truncate(2);
    assert_eq!(world.rows(1), ["MANY(0)", "MANY(1)"]);
}

#[test]
fn the_buttons_refetch_invalidate_and_remove_a_query() {
    let mut world = World::new();
    let reader = world.reader();
    world.press("Queries");
    world.env.advance(2 * SECOND);
    assert_eq!(world.rows(7), ["ITEM(1) | fresh | 2 s | 1 | items | 0 of 3 | 0"]);
    world.press("ITEM(1)");
    for (label, calls) in [("Refetch", 2), ("Invalidate", 3)] {
        world.press(label);
        assert_eq!(world.rows(2), ["ITEM(1) | refetching"]);
        assert!(
            world.texts("li")[0].contains("button of the inspector"),
            "{:?}",
            world.texts("li")
        );
        world.env.advance(SECOND);
        assert_eq!((reader.view(), world.calls()), (LoadView::Result(Ok(calls)), calls));
    }
    drop(reader);
    world.env.advance(60 * SECOND);
    assert_eq!(world.rows(2), ["ITEM(1) | stale"]);
    world.press("Remove");
    assert_eq!((ITEM.len(&world.scope), world.rows(1).len()), (0, 0));
}

#[test]
fn a_hold_shows_in_every_way_of_reading_and_leaves_all_as_it_was_even_during_a_load() {
    let mut world = World::new();
    let (reader, item) = (world.reader(), world.scope.resolve(ITEM.key(1)));
    let error = crate::catalog::HELD.to_owned();
    world.press("Queries");
    world.press("ITEM(1)");
    world.press("Hold as failed");
    assert_eq!(item.get(), AsyncState::Failed(error.clone()));
    assert_eq!(reader.view(), LoadView::Result(Err(LoadError::Failed(error.clone()))));
    assert_eq!(item.status().get().error(), Some(&LoadError::Failed(error.clone())));
    assert_eq!(futures::executor::block_on(item.ready()), Err(error));
    world.press("Hold as failed");
    assert_eq!((item.get(), world.calls()), (AsyncState::Ready(1), 1));

    item.refresh();
    world.press("Hold as loading");
    world.env.advance(5 * SECOND);
    assert_eq!((item.get(), reader.view()), (AsyncState::Pending(None), LoadView::Waiting(None)));
    assert!(item.status().get().is_loading());
    let mut wait = Box::pin(item.ready());
    assert_eq!(futures::FutureExt::now_or_never(&mut wait), None);
    assert_eq!(world.rows(2), ["ITEM(1) | held as loading"]);
    world.press("Hold as loading");
    assert_eq!(futures::executor::block_on(wait), Ok(2));
    assert_eq!((reader.view(), world.calls()), (LoadView::Result(Ok(2)), 2));

    world.press("Hold as failed");
    world.scope.reset_all();
    world.env.advance(SECOND);
    assert_eq!(item.get(), AsyncState::Ready(3));
}

#[test]
fn acting_as_offline_holds_loads_and_runs_back_and_shows_after_the_panel_was_closed() {
    let mut world = World::new();
    let _reader = world.reader();
    world.press("Queries");
    world.press("Act as offline");
    [10, 0].into_iter().for_each(|by| _ = world.scope.resolve(&BUMP).run(by));
    world.scope.invalidate_tag("items");
    world.env.advance(5 * SECOND);
    world.press("Close");
    assert_eq!(world.texts("button"), ["Inspectoffline"]);
    world.press("Inspect");
    assert_eq!(world.rows(7)[0], "ITEM(1) | paused | 5 s | 1 | items | 0 of 3 | 2",);
    assert_eq!(world.rows(4)[1..], ["BUMP | queued | 0 | bumps", "BUMP | paused | 10 | bumps"]);
    assert_eq!(world.calls(), 1);

    world.press("Act as offline");
    assert_eq!(world.rows(2)[1..], ["BUMP | queued", "BUMP | sent"]);
    world.env.advance(5 * SECOND);
    assert_eq!(
        world.rows(5)[1..],
        ["BUMP | failed | 0 | bumps | \"nothing to add\"", "BUMP | succeeded | 10 | bumps | 10"]
    );
}

#[test]
fn a_logout_leaves_nothing_of_the_user_in_any_tab() {
    static MOOD: Atom<String> = Atom::new(String::new);
    static QUOTED: Derived<String> = Derived::new(|scope| format!("<{}>", scope.get(&MOOD)));
    static DIARY: AtomFamily<String, String> = AtomFamily::new(|_| String::new());

    let mut world = World::new();
    world.scope.set(DIARY.key("ada".to_owned()), "secret".to_owned());
    world.scope.set(&MOOD, "secret".to_owned());
    world.scope.get(&QUOTED);
    world.scope.invalidate_tag("ada");
    world.scope.report(scopeloom::Error::new(scopeloom::ErrorKind::Storage, "of ada"));
    world.scope.resolve(&BUMP).run(4321);
    let all = |world: &mut World| {
        let tabs = [Tab::State, Tab::Queries, Tab::Why, Tab::Problems];
        tabs.map(|tab| {
            world.panel.act(Action::Show(tab))();
            ["ada", "secret", "4321"].iter().any(|it| text(&world.panel.view()).contains(it))
        })
    };
    assert_eq!(all(&mut world), [true; 4]);
    world.scope.reset_all();
    world.env.advance(5 * SECOND);
    assert_eq!(all(&mut world), [false; 4]);
}

#[test]
fn a_value_from_storage_or_from_another_tab_says_so() {
    use scopeloom::middleware::{MemoryStorage, Middleware, Origin, Persist, Target};

    /// Has a value arrive as tab sync does.
    struct OtherTab;
    impl Middleware<u8> for OtherTab {
        fn attach(&self, target: &Target<u8>) {
            let target = target.clone();
            target.scope().clone().spawn(async move { target.replace(9, Origin::Remote) });
        }
    }
    static SHARED: Atom<u8> = Atom::new(|| 0).middleware(|pipeline| _ = pipeline.add(OtherTab));
    static STORED: Atom<u8> = Atom::new(|| 0).middleware(|pipeline| {
        pipeline.add(Persist::new("stored", pipeline.scope().service::<MemoryStorage>()));
    });

    let (mut world, earlier, storage) = (World::new(), Scope::new(), MemoryStorage::default());
    [&world.scope, &earlier].iter().for_each(|scope| scope.provide(storage.clone()));
    earlier.set(&STORED, 4);
    _ = (world.scope.get(&STORED), world.scope.get(&SHARED));
    world.env.run();
    assert_eq!(world.rows(3), ["STORED | 4 | storage", "SHARED | 9 | another tab"]);
}

#[test]
fn neither_the_panels_own_refetches_nor_members_with_long_keys_are_a_problem() {
    static FOUND: AsyncFamily<String, (), ()> = AsyncFamily::load(|_, _| async { Ok(()) });

    let mut world = World::new();
    let _reader = world.reader();
    world.press("ITEM(1)");
    (0..10).for_each(|_| world.press("Refetch"));
    world.scope.set(&COUNT, 0);
    (0..12).for_each(|page| _ = world.scope.resolve(FOUND.key(format!("{page:>200}"))));
    world.press("Problems");
    assert_eq!(world.texts("li"), [""; 0]);
    world.press("Why");
    world.panel.search_for("ITEM(1) got its data after");
    assert_eq!(world.texts("li").len(), 1);
}

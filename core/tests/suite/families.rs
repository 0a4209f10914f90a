use scopeloom::{
    AsyncFamily, AsyncState, AtomFamily, DerivedFamily, Scope, Subscribable,
    adapter::Provider,
    middleware::{Middleware, Origin, Persist, Target},
};

use crate::support::{Backend, Held, Log, pump, stored};

static NOTE: AtomFamily<String, u32> =
    AtomFamily::new(|key: &String| key.len() as u32).hydrate("note");
static DOUBLE: DerivedFamily<String, u32> =
    DerivedFamily::new(|scope, key| scope.get(NOTE.key(key.clone())) * 2);
static RECORD: AsyncFamily<u8, String, String> =
    AsyncFamily::load(|scope, id: &u8| scope.service::<Backend>().fetch(id.to_string()))
        .hydrate("record");

#[test]
fn a_member_is_freed_when_unused_unless_it_was_written() {
    let (scope, seen) = (Scope::new(), Log::new());
    let watch = scope.resolve(DOUBLE.key("a".into())).watch(seen.recorder());
    scope.get(DOUBLE.key("unused".into()));
    scope.set(NOTE.key("a".into()), 5);
    assert_eq!((NOTE.len(&scope), DOUBLE.len(&scope)), (1, 1));
    NOTE.remove(&scope, &"a".into());
    scope.set(NOTE.key("b".into()), 7);
    drop(watch);
    assert_eq!((NOTE.len(&scope), DOUBLE.len(&scope), seen.take()), (1, 0, vec![2, 10, 2]));
    assert_eq!(scope.get(NOTE.key("b".into())), 7);
    scope.reset_all();
    assert_eq!(NOTE.len(&scope), 0);
}

#[test]
fn a_transient_member_is_freed_even_if_written() {
    static HOVER: AtomFamily<u8, bool> = AtomFamily::new(|_| false).transient();
    let scope = Scope::new();
    let held = scope.resolve(HOVER.key(1));
    held.set(true);
    assert!(scope.get(HOVER.key(1)));
    drop(held);
    assert_eq!((HOVER.len(&scope), scope.get(HOVER.key(1))), (0, false));
}

#[test]
fn members_fork_and_hydrate_and_a_removed_one_stays_removed() {
    let (template, key) = (Scope::new(), || "</script>".to_owned());
    template.set(NOTE.key(key()), 1);
    let server = template.fork_for_request();
    let backend = Backend::of(&server);
    server.get(RECORD.key(4));
    pump(&server);
    backend.answer("4", Ok("four"));
    pump(&server);

    let browser = Scope::from_snapshot(server.snapshot().unwrap());
    let backend = Backend::of(&browser);
    assert_eq!(
        (browser.get(NOTE.key(key())), browser.get(RECORD.key(4))),
        (1, AsyncState::Ready("four".into()))
    );
    assert!(pump(&browser) && backend.asked().is_empty());
    RECORD.remove(&browser, &4);
    assert!(browser.get(RECORD.key(4)).is_pending());
    for scope in [browser, template.fork()] {
        NOTE.remove(&scope, &key());
        assert_eq!(scope.get(NOTE.key(key())), 9);
    }
}

#[test]
fn an_unused_async_member_is_cancelled_and_a_dependent_keeps_one() {
    let scope = Scope::new();
    let backend = Backend::of(&scope);
    let (dropped, weak) = (scope.resolve(RECORD.key(1)), scope.downgrade());
    let dependent =
        scope.async_value(move || weak.upgrade().unwrap().resolve(RECORD.key(2)).ready());
    pump(&scope);
    drop(dropped);
    assert_eq!(
        (backend.answer("1", Ok("")), backend.answer("2", Ok("two")), RECORD.len(&scope)),
        (false, true, 1)
    );
    pump(&scope);
    assert_eq!(dependent.get(), AsyncState::Ready("two".into()));
    scope.resolve(RECORD.key(2)).refresh();
    assert!(dependent.get().is_pending());
}

#[test]
fn reading_an_unset_member_of_a_template_does_not_make_the_next_fork_copy_it() {
    static CLONES: std::sync::LazyLock<crate::support::Count> =
        std::sync::LazyLock::new(Default::default);
    #[derive(PartialEq)]
    struct Big;
    impl Clone for Big {
        fn clone(&self) -> Self {
            CLONES.bump();
            Self
        }
    }
    static BIG: scopeloom::Atom<Option<Big>> = scopeloom::Atom::new(|| None);
    static FLAG: AtomFamily<u8, bool> = AtomFamily::new(|_| false);
    let template = Scope::new();
    template.set(&BIG, Some(Big));
    template.get(FLAG.key(0));
    drop(template.fork());
    CLONES.take();
    assert!(!template.get(FLAG.key(1)) && !template.fork().get(FLAG.key(1)));
    assert_eq!(CLONES.get(), 0);
}

static STORED: AtomFamily<u32, u32> =
    AtomFamily::new(|_| 0).hydrate("stored").middleware(|pipeline, id| {
        pipeline.add(Persist::new(id.to_string(), pipeline.scope().service::<Held>()));
    });

/// A storage in which each of 100 members is its key and 1.
fn storage_of(scope: &Scope) -> Held {
    let storage = Held::of(scope);
    (0..100).for_each(|id| storage.texts.insert(&id.to_string(), &stored(&(id + 1).to_string())));
    storage
}

#[test]
fn a_stored_member_that_is_only_read_is_freed() {
    let scope = Scope::new();
    storage_of(&scope).release(&scope);
    for _ in 0..2 {
        assert!((0..100).all(|id| scope.get(STORED.key(id)) == id + 1));
        assert_eq!(STORED.len(&scope), 0);
    }
    assert_eq!(scope.fork().get(STORED.key(7)), 8);
}

#[test]
fn slow_storage_leaves_only_the_members_that_are_held_or_written() {
    let scope = Scope::new();
    let storage = storage_of(&scope);
    assert!((0..100).all(|id| scope.get(STORED.key(id)) == 0));
    let held = scope.resolve(STORED.key(1));
    scope.set(STORED.key(2), 20);
    storage.release(&scope);
    assert_eq!((STORED.len(&scope), held.get(), scope.get(STORED.key(2))), (2, 2, 20));
    drop(held);
    assert_eq!((STORED.len(&scope), storage.texts.get("2")), (1, Some(stored("20"))));
}

#[test]
fn a_freed_stored_member_hydrates_late_with_the_servers_value() {
    let scope = Scope::new();
    storage_of(&scope).release(&scope);
    let page = r#"{"scopeloom":1,"values":{"stored[1]":50}}"#;
    let provider = Provider::hydrating(Some(scope.clone()), Some(page));
    for _part in 0..2 {
        let member = scope.resolve(STORED.key(1));
        assert_eq!(member.get(), 50);
        provider.resume();
        assert_eq!(member.get(), 2);
        drop(member);
        assert_eq!(STORED.len(&scope), 0);
        provider.rewind(None);
    }
}

#[test]
fn a_member_that_another_tab_has_written_is_kept_even_after_a_load() {
    struct Arrivals;
    impl Middleware<u32> for Arrivals {
        fn attach(&self, target: &Target<u32>) {
            target.replace(1, Origin::Remote);
            target.replace(2, Origin::Storage);
        }
    }
    static SHARED: AtomFamily<u8, u32> =
        AtomFamily::new(|_| 0).middleware(|pipeline, _| _ = pipeline.add(Arrivals));
    let scope = Scope::new();
    assert_eq!((scope.get(SHARED.key(1)), SHARED.len(&scope)), (2, 1));
}

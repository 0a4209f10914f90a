use scopeloom::{AsyncFamily, AsyncState, AtomFamily, DerivedFamily, Scope, Subscribable};

use crate::support::{Backend, Log, pump};

static NOTE: AtomFamily<String, u32> =
    AtomFamily::new(|key: &String| key.len() as u32).hydrate("note");
static DOUBLE: DerivedFamily<String, u32> =
    DerivedFamily::new(|scope, key| scope.get(NOTE.key(key.clone())) * 2);
static RECORD: AsyncFamily<u8, String, String> =
    AsyncFamily::new(|scope, id: &u8| scope.service::<Backend>().fetch(id.to_string()))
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

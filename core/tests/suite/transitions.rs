use scopeloom::{
    AsyncAtom, AsyncFamily, AsyncState, Atom, Derived, IN_TRANSITION, Scope, middleware::Undo,
};

use crate::support::{Backend, Log, pump};

static ID: Atom<u8> = Atom::new(|| 1).middleware(|pipeline| _ = pipeline.add(Undo::new(9)));
static LANGUAGE: Atom<&str> = Atom::new(|| "en");
static CLICKS: Atom<u8> = Atom::new(|| 0);
static RECORD: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
    scope.service::<Backend>().fetch(format!("{}{}", scope.get(&LANGUAGE), scope.get(&ID)))
});

struct Page {
    scope: Scope,
    backend: Backend,
    shown: Log<String>,
}

impl Page {
    fn new(record: fn(&Scope) -> AsyncState<String, String>) -> Self {
        let (scope, shown) = (Scope::new(), Log::new());
        let backend = Backend::of(&scope);
        scope.effect_with(with!(shown => move |scope| {
            let record = match record(scope) {
                AsyncState::Pending(_) => "…".to_owned(),
                AsyncState::Ready(text) | AsyncState::Failed(text) => text,
            };
            shown.push(format!("{} {record} {}", scope.get(&ID), scope.get(&CLICKS)));
        }));
        let page = Self { scope, backend, shown };
        page.answer("en1", Ok("one"));
        page.shown.take();
        page
    }

    fn plain() -> Self {
        Self::new(|scope| scope.get(&RECORD))
    }

    fn go(&self, id: u8) {
        self.scope.transition(|held| held.set(&ID, id));
        pump(&self.scope);
    }

    #[track_caller]
    fn answer(&self, what: &str, answer: Result<&str, &str>) -> bool {
        pump(&self.scope);
        let landed = self.backend.answer(what, answer);
        pump(&self.scope);
        landed
    }

    fn pending(&self) -> bool {
        self.scope.get(&IN_TRANSITION)
    }
}

#[test]
fn the_new_id_shows_with_its_record_and_unrelated_writes_show_at_once() {
    let page = Page::plain();
    page.go(2);
    page.scope.set(&CLICKS, 1);
    assert!(page.pending() && !page.scope.resolve(&ID).history().can_undo());
    page.answer("en2", Ok("two"));
    assert_eq!(page.shown.take(), ["1 one 1", "2 two 1"]);
    assert!(!page.pending() && page.scope.resolve(&ID).history().can_undo());
    assert_eq!(page.backend.asked(), ["en1", "en2"]);
}

#[test]
fn a_failed_load_ends_it() {
    let page = Page::plain();
    page.go(2);
    page.answer("en2", Err("offline"));
    assert_eq!((page.shown.take(), page.pending()), (vec!["2 offline 0".into()], false));
}

#[test]
fn a_newer_transition_supersedes_it() {
    let page = Page::plain();
    page.go(2);
    page.scope.transition(|held| held.update(&ID, |id| *id += 1));
    assert!(!page.answer("en2", Ok("two")) && page.pending());
    page.answer("en3", Ok("three"));
    assert_eq!(page.shown.take(), ["3 three 0"]);
}

#[test]
fn going_back_to_the_shown_value_or_starting_no_load_ends_it_at_once() {
    let page = Page::plain();
    page.go(2);
    page.go(1);
    assert!(!page.pending() && !page.answer("en2", Ok("two")));
    page.scope.transition(|held| held.set(&CLICKS, 5));
    assert_eq!((page.shown.take(), page.backend.asked().len()), (vec!["1 one 5".into()], 2));
}

#[test]
fn an_ordinary_write_to_the_target_wins() {
    let page = Page::plain();
    page.go(2);
    page.scope.set(&ID, 3);
    assert!(!page.pending() && !page.answer("en2", Ok("two")));
    page.answer("en3", Ok("three"));
    assert_eq!(page.shown.take(), ["3 … 0", "3 three 0"]);
}

#[test]
fn another_input_changing_meanwhile_restarts_the_held_load() {
    let page = Page::plain();
    page.go(2);
    page.scope.set(&LANGUAGE, "fr");
    assert!(!page.answer("en2", Ok("two")));
    page.answer("fr1", Ok("un"));
    page.answer("fr2", Ok("deux"));
    assert_eq!(page.shown.take(), ["1 … 0", "1 un 0", "2 deux 0"]);
    assert_eq!(page.backend.asked().len(), 4);
}

#[test]
fn it_waits_for_a_chain_of_loads() {
    static DETAIL: AsyncAtom<String, String> = AsyncAtom::load(|scope| {
        let (record, backend) = (scope.resolve(&RECORD).ready(), scope.service::<Backend>());
        async move { backend.fetch(record.await?).await }
    });
    let page = Page::new(|scope| scope.get(&DETAIL));
    page.answer("one", Ok("first"));
    page.go(2);
    page.answer("en2", Ok("two"));
    page.answer("two", Ok("second"));
    assert_eq!(page.shown.take(), ["1 first 0", "2 second 0"]);
    assert_eq!(page.backend.asked(), ["en1", "one", "en2", "two"]);
}

#[test]
fn it_waits_for_a_family_member_that_only_the_new_id_leads_to() {
    static BY_ID: AsyncFamily<u8, String, String> =
        AsyncFamily::load(|scope, id| scope.service::<Backend>().fetch(format!("en{id}")));
    static CURRENT: Derived<AsyncState<String, String>> =
        Derived::new(|scope| scope.get(BY_ID.key(scope.get(&ID))));
    let page = Page::new(|scope| scope.get(&CURRENT));
    page.go(2);
    assert!(page.pending());
    page.answer("en2", Ok("two"));
    assert_eq!((page.shown.take(), BY_ID.len(&page.scope)), (vec!["2 two 0".into()], 1));
    assert_eq!(page.backend.asked(), ["en1", "en2"]);
}

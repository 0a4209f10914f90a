//! Forms that start from loaded data.

use std::{
    sync::atomic::{AtomicU32, Ordering::Relaxed},
    time::Duration,
};

use scopeloom::{AsyncAtom, AsyncFamily, Subscribable, storage::MemoryStorage};
use scopeloom_forms::{Form, Problem};

use crate::{
    Account, Line, SETTINGS, STORED, Saves, Tab, ada, age, common, drafts::open, name, pet,
};

fn editing() -> Tab {
    let tab = Tab::new();
    tab.scope.set(&STORED, Some(ada()));
    tab
}

impl Tab {
    fn refetch(&self, change: impl FnOnce(&mut Account)) {
        self.scope.update(&STORED, |stored| change(stored.as_mut().unwrap()));
    }
}

#[test]
fn data_that_loads_after_typing_began_fills_only_the_other_fields() {
    let (tab, name, age) = (Tab::new(), name(&SETTINGS), age(&SETTINGS));
    let _reader = tab.scope.resolve(&age).on_change(|| {});
    name.input(&tab.scope, "Adam");
    tab.submit(&SETTINGS);
    assert_eq!(tab.scope.get(&SETTINGS).error(), Some(Problem::NotLoaded.message()));
    tab.scope.set(&STORED, Some(ada()));
    assert_eq!([tab.text(&name), tab.text(&age)], ["Adam", "36"]);
}

#[test]
fn a_refetch_that_changes_an_edited_field_is_a_conflict() {
    let (tab, name, age) = (editing(), name(&SETTINGS), age(&SETTINGS));
    name.input(&tab.scope, "Mine");
    age.input(&tab.scope, 40);
    tab.refetch(|account| (account.user_name, account.age) = ("Theirs".into(), Some(40)));
    name.input(&tab.scope, "Mine!");
    assert_eq!(tab.scope.get(&name).theirs(), Some("Theirs"));
    assert_eq!(Vec::from_iter(tab.scope.get(&SETTINGS).conflicts()), [("user_name", "Mine!")]);
    name.discard(&tab.scope);
    assert_eq!((tab.text(&name), tab.scope.get(&SETTINGS).is_dirty()), ("Theirs".into(), false));
}

#[test]
fn what_is_typed_during_a_save_is_dirty_against_what_was_saved() {
    for is_written_first in [false, true] {
        let (tab, name, age) = (editing(), name(&SETTINGS), age(&SETTINGS));
        let _reader = tab.scope.resolve(&name).on_change(|| {});
        let state = |field: &scopeloom_forms::Field| {
            let state = tab.scope.get(field);
            (state.text().to_owned(), state.is_dirty(), state.theirs().is_some())
        };
        let land =
            || tab.refetch(|account| (account.user_name, account.age) = ("Bob".into(), Some(37)));
        name.input(&tab.scope, "Bob");
        age.input(&tab.scope, 37);
        tab.submit(&SETTINGS);
        name.input(&tab.scope, "Ada");
        is_written_first.then(land);
        Saves::answer(&tab, Ok(1));
        let expected = [("Ada".to_owned(), true, false), ("37".to_owned(), false, false)];
        assert_eq!([state(&name), state(&age)], expected);
        land();
        assert_eq!([state(&name), state(&age)], expected);
        tab.scope.set(&STORED, Some(ada()));
        assert_eq!(tab.text(&age), "36");
    }
}

#[test]
fn rows_are_merged_by_their_keys_and_an_edit_of_one_that_has_gone_is_told() {
    let (tab, pets) = (editing(), SETTINGS.rows(|it| it.pets()));
    pets.row("9").field(|it| it.name()).input(&tab.scope, "Tim");
    pets.push(&tab.scope, &pet(0, "New"));
    tab.refetch(|account| account.pets = vec![pet(3, "Ace"), pet(9, "Tom")]);
    assert_eq!(
        SETTINGS.value(&tab.scope).unwrap().pets,
        [pet(9, "Tim"), pet(0, "New"), pet(3, "Ace")]
    );
    assert_eq!(tab.scope.get(&SETTINGS).conflicts().count(), 0);
    tab.refetch(|account| account.pets.clear());
    assert_eq!(Vec::from_iter(tab.scope.get(&SETTINGS).conflicts()), [("pets[9].name", "Tim")]);
}

#[test]
fn a_new_row_shows_once_before_and_after_the_refetch_that_gives_it_an_id() {
    let (tab, pets) = (editing(), SETTINGS.rows(|it| it.pets()));
    let _reader = tab.scope.resolve(&pets).on_change(|| {});
    pets.push(&tab.scope, &pet(0, "New"));
    tab.submit(&SETTINGS);
    tab.refetch(|account| account.age = None);
    Saves::answer(&tab, Ok(1));
    assert_eq!(SETTINGS.value(&tab.scope).unwrap().pets[2..], [pet(0, "New")]);
    tab.refetch(|account| account.pets.push(pet(10, "New")));
    assert_eq!(SETTINGS.value(&tab.scope).unwrap().pets[2..], [pet(10, "New")]);
    assert!(!tab.scope.get(&SETTINGS).is_dirty());
}

#[test]
fn a_try_after_a_lost_answer_has_its_key_though_a_refetch_has_brought_its_row() {
    let tab = editing();
    SETTINGS.rows(|it| it.pets()).push(&tab.scope, &pet(0, "New"));
    tab.submit(&SETTINGS);
    let lost = Saves::answer(&tab, Err("No answer.".into()));
    tab.refetch(|account| account.pets.push(pet(10, "New")));
    tab.submit(&SETTINGS);
    assert_eq!(Saves::answer(&tab, Ok(1)).idempotency_key, lost.idempotency_key);
    assert_eq!(SETTINGS.value(&tab.scope).unwrap().pets[2..], [pet(10, "New")]);
}

#[test]
fn what_is_typed_in_a_new_row_during_a_save_stays_as_the_row_gets_its_id() {
    for is_written_first in [false, true] {
        let (tab, pets) = (editing(), SETTINGS.rows(|it| it.pets()));
        let _reader = tab.scope.resolve(&pets).on_change(|| {});
        let row = pets.push(&tab.scope, &pet(0, "New"));
        tab.submit(&SETTINGS);
        row.field(|it| it.name()).input(&tab.scope, "Newt");
        let land = || tab.refetch(|account| account.pets.push(pet(10, "New")));
        is_written_first.then(land);
        Saves::answer(&tab, Ok(1));
        (!is_written_first).then(land);
        assert_eq!(SETTINGS.value(&tab.scope).unwrap().pets[2..], [pet(10, "Newt")]);
        assert_eq!(tab.scope.get(&SETTINGS).conflicts().count(), 0);
    }
}

#[test]
fn a_refetch_that_shifts_rows_with_no_key_is_a_conflict_and_moves_no_removal() {
    let (tab, pets) = (editing(), SETTINGS.rows(|it| it.pets()));
    tab.refetch(|account| account.pets = ["a", "b", "c"].map(|name| pet(0, name)).into());
    pets.row("1").remove(&tab.scope);
    tab.refetch(|account| _ = account.pets.remove(0));
    assert_eq!(SETTINGS.value(&tab.scope).unwrap().pets, [pet(0, "a"), pet(0, "c")]);
    assert_eq!(tab.scope.get(pets.row("0").field(|it| it.name())).theirs(), Some("b"));
}

#[test]
fn a_change_that_is_taken_back_leaves_the_form_following_its_data() {
    let (tab, pets, name) = (editing(), SETTINGS.rows(|it| it.pets()), name(&SETTINGS));
    tab.refetch(|account| account.pets = vec![pet(0, "a"), pet(0, "b")]);
    pets.push(&tab.scope, &pet(0, "c")).remove(&tab.scope);
    tab.refetch(|account| _ = account.pets.remove(0));
    assert_eq!(SETTINGS.value(&tab.scope).unwrap().pets, [pet(0, "b")]);

    name.input(&tab.scope, "Adam");
    tab.submit(&SETTINGS);
    name.input(&tab.scope, "Ada");
    Saves::answer(&tab, Err("No.".into()));
    tab.refetch(|account| account.user_name = "Lovelace".into());
    assert_eq!(
        (tab.text(&name), tab.scope.get(&SETTINGS).conflicts().count()),
        ("Lovelace".into(), 0)
    );
}

#[test]
fn a_big_form_that_unmounts_before_its_rules_have_run_loads_nothing_more() {
    static LOADS: AtomicU32 = AtomicU32::new(0);
    static LOADED: AsyncFamily<u32, Account, ()> = AsyncFamily::load(|_, &pets| {
        LOADS.fetch_add(1, Relaxed);
        async move { Ok(Account { pets: (1..=pets).map(|id| pet(id, "Rex")).collect(), ..ada() }) }
    });
    static BIG: Form<Account, u32> = Form::new("big", |form| {
        common(form.start_from(|scope| scope.get(LOADED.key(60)).value().cloned()));
    });
    let tab = Tab::new();
    let reader = tab.scope.resolve(&BIG).on_change(|| {});
    tab.time.run();
    tab.enter(&name(&BIG), "");
    name(&BIG).input(&tab.scope, "A");
    assert_eq!(tab.error(&name(&BIG)), "Choose a name.");
    drop(reader);
    tab.time.advance(Duration::from_secs(1));
    assert_eq!(LOADS.load(Relaxed), 1);
    assert_eq!(tab.error(&name(&BIG)), "");
}

#[test]
fn a_new_row_that_was_saved_with_no_answer_shows_once_and_is_sent_with_its_id() {
    for is_reloaded in [false, true] {
        let (storage, pets) = (MemoryStorage::new(), SETTINGS.rows(|it| it.pets()));
        let mount = || {
            let tab = open(&storage, "ada");
            tab.scope.set(&STORED, Some(ada()));
            (tab.scope.resolve(&pets).on_change(|| {}), tab)
        };
        let (_reader, tab) = mount();
        pets.push(&tab.scope, &pet(0, "New"));
        pets.push(&tab.scope, &pet(0, "Other"));
        tab.submit(&SETTINGS);
        let lost = Saves::answer(&tab, Err("No answer.".into()));
        let (_reader, tab) = if is_reloaded { mount() } else { (_reader, tab) };
        tab.refetch(|account| account.pets.extend([pet(10, "New"), pet(11, "Other")]));
        tab.time.run();
        assert_eq!(tab.scope.get(&pets).keys(), ["7", "9", "~1", "~2"]);

        tab.submit(&SETTINGS);
        assert_eq!(
            Saves::answer(&tab, Err("No answer.".into())).idempotency_key,
            lost.idempotency_key
        );
        pets.row("~1").field(|it| it.name()).input(&tab.scope, "Newt");
        tab.submit(&SETTINGS);
        assert_eq!(Saves::answer(&tab, Ok(1)).value.pets[2..], [pet(10, "Newt"), pet(11, "Other")]);
    }
}

type Loads = Line<(), Result<Account, bool>>;

static LOADED: AsyncAtom<Account, bool> = AsyncAtom::load(|scope| Loads::ask(scope, ()));
static REMOTE: Form<Account, u32> = Form::new("remote", |form| {
    common(form.start_from(|scope| scope.get(&LOADED).value().cloned()));
});

#[test]
fn a_second_submit_waits_for_the_ids_of_the_first_ones_rows() {
    let (tab, pets) = (Tab::new(), REMOTE.rows(|it| it.pets()));
    tab.scope.provide(Loads::new());
    let _reader = tab.scope.resolve(&pets).on_change(|| {});
    tab.time.run();
    Loads::answer(&tab, Ok(ada()));
    let row = pets.push(&tab.scope, &pet(0, "New"));
    tab.submit(&REMOTE);
    let mut saved = Saves::answer(&tab, Ok(1)).value;
    tab.scope.resolve(&LOADED).refresh();
    row.field(|it| it.name()).input(&tab.scope, "Newt");
    tab.submit(&REMOTE);
    assert_eq!(Saves::waiting(&tab), 0);
    tab.time.advance(Duration::from_secs(10));
    assert_eq!(tab.scope.get(&REMOTE).error(), Some(Problem::NotLoaded.message()));
    tab.submit(&REMOTE);
    saved.pets[2].id = Some(10);
    Loads::answer(&tab, Ok(saved));
    assert_eq!(Saves::answer(&tab, Ok(1)).value.pets[2..], [pet(10, "Newt")]);
}

#[test]
fn a_change_that_the_server_turns_back_goes_with_the_refetch_unless_that_fails() {
    for is_reopened in [false, true] {
        let (tab, age) = (Tab::new(), age(&REMOTE));
        tab.scope.provide(Loads::new());
        let mut reader = Some(tab.scope.resolve(&age).on_change(|| {}));
        tab.time.run();
        Loads::answer(&tab, Ok(ada()));
        age.input(&tab.scope, "200");
        tab.submit(&REMOTE);
        Saves::answer(&tab, Ok(1));
        let refetch = |answer| {
            tab.scope.resolve(&LOADED).refresh();
            tab.time.run();
            Loads::answer(&tab, answer);
        };
        refetch(Err(false));
        assert_eq!(tab.text(&age), "200");
        reader.take_if(|_| is_reopened);
        refetch(Ok(ada()));
        let _reader = tab.scope.resolve(&age).on_change(|| {});
        tab.time.run();
        assert_eq!(tab.text(&age), "36");
    }
}

#[test]
fn only_a_row_that_may_have_been_sent_is_taken_for_one_that_the_data_has_gained() {
    let (storage, pets) = (MemoryStorage::new(), SETTINGS.rows(|it| it.pets()));
    let rows_after = |typed: Option<&str>| {
        let tab = open(&storage, "ada");
        tab.scope.set(&STORED, Some(ada()));
        let _reader = tab.scope.resolve(&pets).on_change(|| {});
        typed.map(|name| pets.push(&tab.scope, &pet(0, name)));
        tab.refetch(|account| account.pets.push(pet(10, "New")));
        tab.time.run();
        SETTINGS.value(&tab.scope).unwrap().pets.split_off(2)
    };
    assert_eq!(rows_after(Some("New")), [pet(0, "New"), pet(10, "New")]);
    // This tab has it from the draft, which another may have sent.
    assert_eq!(rows_after(None), [pet(10, "New")]);
}

#[test]
fn a_refetch_that_comes_before_the_answer_shows_a_row_once_and_leaves_no_draft() {
    let (storage, pets) = (MemoryStorage::new(), SETTINGS.rows(|it| it.pets()));
    let tab = open(&storage, "ada");
    tab.scope.set(&STORED, Some(ada()));
    let _reader = tab.scope.resolve(&pets).on_change(|| {});
    pets.push(&tab.scope, &pet(0, "New"));
    tab.submit(&SETTINGS);
    tab.refetch(|account| account.pets.push(pet(10, "New")));
    tab.time.run();
    assert_eq!(tab.scope.get(&pets).keys().len(), 3);
    Saves::answer(&tab, Ok(1));
    tab.refetch(|account| account.pets.truncate(2));
    assert!(!tab.scope.get(&SETTINGS).is_dirty());
}

#[test]
fn a_retry_has_its_key_after_a_refetch_has_made_its_edits_idle() {
    let (tab, pets) = (editing(), SETTINGS.rows(|it| it.pets()));
    tab.refetch(|account| account.pets = vec![pet(0, "a"), pet(0, "b")]);
    pets.row("1").remove(&tab.scope);
    tab.submit(&SETTINGS);
    tab.refetch(|account| account.pets.truncate(1));
    let lost = Saves::answer(&tab, Err("No answer.".into()));
    tab.submit(&SETTINGS);
    assert_eq!(Saves::answer(&tab, Ok(1)), lost);
}

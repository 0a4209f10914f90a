//! Drafts, and whose they are.

use scopeloom::{Scope, storage::MemoryStorage};

use crate::{SETTINGS, SIGN_UP, STORED, Saves, Tab, USER, ada, age, name, pet};

const KEY: &str = "scopeloom.draft.sign-up@ada";

pub(crate) fn open(storage: &MemoryStorage, user: &str) -> Tab {
    let tab = Tab::on(Scope::new(), storage);
    tab.scope.set(&USER, Some(user.to_owned()));
    tab
}

#[test]
fn a_draft_outlives_a_reload_with_no_password_until_it_is_sent_or_discarded() {
    let (storage, name, password) =
        (MemoryStorage::new(), name(&SIGN_UP), SIGN_UP.field(|it| it.password()));
    let first = open(&storage, "ada");
    name.input(&first.scope, "Ada");
    password.input(&first.scope, "hunter2");
    assert!(!storage.get(KEY).unwrap().contains("hunter2"));

    let second = open(&storage, "ada");
    assert_eq!([second.text(&name), second.text(&password)], ["Ada", ""]);
    second.submit(&SIGN_UP);
    let lost = Saves::answer(&second, Err("No answer.".into()));

    let third = open(&storage, "ada");
    third.submit(&SIGN_UP);
    assert_eq!(Saves::answer(&third, Ok(1)).idempotency_key, lost.idempotency_key);
    assert_eq!(storage.get(KEY), None);
    name.input(&third.scope, "Again");
    SIGN_UP.discard(&third.scope);
    name.leave(&third.scope);
    assert_eq!((storage.get(KEY), third.text(&name)), (None, String::new()));
}

#[test]
fn a_draft_outlasts_its_session_and_another_users_visit_but_not_its_users_logout() {
    let (storage, name) = (MemoryStorage::new(), name(&SIGN_UP));
    let tab = open(&storage, "ada");
    let _reader = scopeloom::Subscribable::on_change(&tab.scope.resolve(&name), || {});
    name.input(&tab.scope, "Ada");
    USER.end_session(&tab.scope);
    tab.scope.set(&USER, Some("bob".to_owned()));
    assert_eq!(tab.text(&name), "");
    tab.scope.reset_all();
    tab.scope.set(&USER, Some("ada".to_owned()));
    assert_eq!(tab.text(&name), "Ada");
    tab.scope.reset_all();
    assert_eq!((storage.get(KEY), tab.text(&name)), (None, String::new()));
}

#[test]
fn the_checked_in_draft_opens_and_tells_that_its_data_has_changed_since() {
    let storage = MemoryStorage::new();
    storage.insert("scopeloom.draft.settings@ada", include_str!("../samples/draft-v1.json"));
    let tab = open(&storage, "ada");
    tab.scope.set(&STORED, Some(crate::Account { user_name: "Lovelace".into(), ..ada() }));
    let account = SETTINGS.value(&tab.scope).unwrap();
    assert_eq!(
        (account.user_name.as_str(), &account.pets[1..]),
        ("Adam", &[pet(9, "Tom"), pet(0, "Ace")][..])
    );
    assert_eq!(tab.scope.get(name(&SETTINGS)).theirs(), Some("Lovelace"));
}

#[test]
fn two_tabs_share_a_draft_field_by_field_and_a_submit_takes_only_its_own() {
    let (storage, name, age) = (MemoryStorage::new(), name(&SIGN_UP), age(&SIGN_UP));
    let stored = || [&name, &age].map(|field| open(&storage, "ada").text(field));
    let (first, second) = (open(&storage, "ada"), open(&storage, "ada"));
    name.input(&first.scope, "Ad");
    age.input(&second.scope, "3");
    name.input(&first.scope, "");
    assert_eq!((first.text(&name), stored()), (String::new(), ["", "3"].map(str::to_owned)));
    name.input(&first.scope, "Ada");
    age.input(&second.scope, "36");
    assert_eq!(stored(), ["Ada", "36"]);

    first.submit(&SIGN_UP);
    let lost = Saves::answer(&first, Err("No answer.".into()));
    first.submit(&SIGN_UP);
    assert_eq!((Saves::answer(&first, Ok(1)), first.text(&age)), (lost, String::new()));
    assert_eq!(stored(), ["", "36"]);
}

#[test]
fn a_tab_never_takes_the_key_of_anothers_try() {
    let storage = MemoryStorage::new();
    let tabs = [open(&storage, "ada"), open(&storage, "ada")];
    for (tab, password) in tabs.iter().zip(["one", "two"]) {
        SIGN_UP.field(|it| it.password()).input(&tab.scope, password);
        SIGN_UP.field(|it| it.password_again()).input(&tab.scope, password);
    }
    let keys = tabs.each_ref().map(|tab| {
        name(&SIGN_UP).input(&tab.scope, "Ada");
        tab.submit(&SIGN_UP);
        Saves::answer(tab, Err("No answer.".into())).idempotency_key
    });
    assert_ne!(keys[0], keys[1]);
}

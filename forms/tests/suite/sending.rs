//! Async checks, submits, and the server's faults.

use std::time::Duration;

use futures::FutureExt;
use scopeloom_forms::{Faults, Problem};

use crate::{CHECKED, Checks, SIGN_UP, Saves, Tab, USER, ada, age, name, pet};

const PAUSE: Duration = Duration::from_millis(300);

fn taken() -> Option<String> {
    Some("Taken.".to_owned())
}

#[test]
fn a_slow_check_that_lands_after_newer_input_is_ignored_and_checking_shows_throughout() {
    let (tab, name) = (Tab::new(), name(&CHECKED));
    let state = || (tab.scope.get(&name).is_checking(), tab.error(&name));
    for text in ["A", "Ad", "Ada"] {
        name.input(&tab.scope, text);
        tab.time.advance(PAUSE / 2);
    }
    tab.time.advance(PAUSE);
    name.input(&tab.scope, "Adam");
    assert_eq!((Checks::answer(&tab, taken()), state()), ("Ada".into(), (true, String::new())));
    tab.time.advance(PAUSE);
    assert_eq!((Checks::answer(&tab, taken()), state()), ("Adam".into(), (false, "Taken.".into())));
    name.input(&tab.scope, "");
    tab.time.advance(PAUSE);
    assert_eq!((Checks::waiting(&tab), state()), (0, (false, "Choose a name.".into())));
}

#[test]
fn a_submit_sends_a_waiting_check_at_once_and_awaits_it() {
    let (tab, name) = (Tab::new(), name(&CHECKED));
    name.input(&tab.scope, "Ada");
    tab.submit(&CHECKED);
    assert!(tab.scope.get(&CHECKED).is_sending());
    Checks::answer(&tab, taken());
    assert_eq!(
        (tab.error(&name), Saves::waiting(&tab), tab.scope.get(&CHECKED).is_sending()),
        ("Taken.".into(), 0, false)
    );

    name.input(&tab.scope, "Bo");
    tab.submit(&CHECKED);
    name.input(&tab.scope, "Bob");
    assert_eq!(Checks::answer(&tab, None), "Bo");
    assert_eq!(Saves::answer(&tab, Ok(1)).value.user_name, "Bo");
    assert_eq!((tab.text(&name), tab.scope.get(&name).is_dirty()), ("Bob".into(), true));
    tab.time.advance(PAUSE);
    assert_eq!(Checks::waiting(&tab), 0);
}

#[test]
fn a_submit_shows_every_fault_and_is_sent_once() {
    let (tab, name) = (Tab::new(), name(&SIGN_UP));
    let faults = SIGN_UP.submit(&tab.scope).now_or_never().unwrap().unwrap_err();
    assert_eq!(
        (faults.get("user_name"), tab.scope.get(&name).is_touched()),
        (Some("Choose a name."), true)
    );
    name.input(&tab.scope, "Ada");
    let (first, second) = (SIGN_UP.submit(&tab.scope), SIGN_UP.submit(&tab.scope));
    assert_eq!((Saves::waiting(&tab), second.now_or_never()), (1, Some(Err(Faults::new()))));
    Saves::answer(&tab, Ok(7));
    assert_eq!((first.now_or_never(), tab.scope.get(&name)), (Some(Ok(7)), Default::default()));
}

#[test]
fn the_servers_faults_land_on_their_fields_and_rows_and_the_form_can_be_sent_again() {
    let (tab, name, pets) = (Tab::new(), name(&SIGN_UP), SIGN_UP.rows(|it| it.pets()));
    name.input(&tab.scope, "Ada");
    let rows = ["Rex", "Tom"].map(|name| pets.push(&tab.scope, &pet(0, name)));
    let fields =
        [&name, &age(&SIGN_UP), &rows[0].field(|it| it.name()), &rows[1].field(|it| it.name())];
    tab.submit(&SIGN_UP);
    rows[1].move_to(&tab.scope, 0);
    fields[1].input(&tab.scope, 30);
    let faults = [
        ("userName", "Taken."),
        ("age", "Old text."),
        ("pets[1].name", "No cats."),
        ("nothing", "Odd."),
        ("pets.1.name", "Dots."),
        ("", "No."),
    ];
    Saves::answer(
        &tab,
        Err(faults.into_iter().fold(Faults::new(), |all, (name, text)| all.with(name, text))),
    );
    assert_eq!(fields.map(|field| tab.error(field)), ["Taken.", "", "", "No cats."]);
    assert_eq!(tab.scope.get(&SIGN_UP).error(), Some("Odd. Dots. No."));

    tab.enter(&name, "Adam");
    assert_eq!(fields.map(|field| tab.error(field)), ["", "", "", "No cats."]);
    tab.submit(&SIGN_UP);
    assert!(tab.scope.get(&SIGN_UP).faults().is_empty());
    Saves::answer(&tab, Err(Faults::new()));
    assert_eq!(tab.scope.get(&SIGN_UP).error(), Some(Problem::NotSent.message()));
}

#[test]
fn a_try_has_the_last_ones_key_until_the_text_changes_or_one_succeeds() {
    let (tab, name) = (Tab::new(), name(&SIGN_UP));
    let key = |text: &str, answer| {
        name.input(&tab.scope, text);
        tab.submit(&SIGN_UP);
        Saves::answer(&tab, answer).idempotency_key
    };
    let lost = || Err("No answer.".into());
    // The fourth must not get the first one's answer, which would leave the server with the third one's text.
    let tries = [("Ada", lost()), ("Ada", lost()), ("Bob", lost()), ("Ada", Ok(1)), ("Ada", Ok(2))];
    let keys = tries.map(|(text, answer)| key(text, answer));
    assert!(
        keys[0] == keys[1] && std::collections::BTreeSet::from_iter(&keys).len() == 4,
        "{keys:?}"
    );
}

#[test]
fn an_answer_changes_nothing_in_the_next_users_form() {
    let (tab, name) = (Tab::new(), name(&SIGN_UP));
    tab.scope.set(&USER, Some("ada".to_owned()));
    name.input(&tab.scope, "Ada");
    tab.submit(&SIGN_UP);
    tab.scope.set(&USER, Some("bob".to_owned()));
    name.input(&tab.scope, "Bob");
    tab.submit(&SIGN_UP);
    Saves::answer(&tab, Ok(1));
    assert_eq!((tab.text(&name), tab.scope.get(&SIGN_UP).is_sending()), ("Bob".into(), true));
}

#[test]
fn a_server_runs_the_same_rules_and_checks() {
    let (tab, mut account) = (Tab::new(), ada());
    account.pets[1].name.clear();
    let mut verdict = Box::pin(CHECKED.validate(&tab.scope, &account));
    assert_eq!(verdict.as_mut().now_or_never(), None);
    Checks::answer(&tab, taken());
    let faults = Faults::new().with("pets[1].name", "Name it.").with("user_name", "Taken.");
    assert_eq!(verdict.now_or_never(), Some(Err(faults)));
    assert_eq!(SIGN_UP.validate(&tab.scope, &ada()).now_or_never(), Some(Ok(())));
}

#[test]
fn a_key_tells_nothing_of_a_password_and_another_password_is_another_try() {
    let (tab, name) = (Tab::new(), name(&SIGN_UP));
    name.input(&tab.scope, "Ada");
    let keys = ["hunter2", "hunter2", "other"].map(|password| {
        SIGN_UP.field(|it| it.password()).input(&tab.scope, password);
        SIGN_UP.field(|it| it.password_again()).input(&tab.scope, password);
        tab.submit(&SIGN_UP);
        Saves::answer(&tab, Err("No answer.".into())).idempotency_key
    });
    assert!(keys[0] == keys[1] && keys[0] != keys[2], "{keys:?}");
    assert_eq!(keys[0].rsplit('.').next(), keys[2].rsplit('.').next());
}

#[test]
fn a_check_that_never_answers_leaves_it_to_the_server() {
    let tab = Tab::new();
    name(&CHECKED).input(&tab.scope, "Ada");
    tab.submit(&CHECKED);
    tab.time.advance(Duration::from_secs(10));
    assert_eq!((Checks::waiting(&tab), Saves::waiting(&tab)), (1, 1));
}

#[test]
fn a_row_that_is_typed_in_during_a_save_stays_in_the_emptied_form() {
    let (tab, pets) = (Tab::new(), SIGN_UP.rows(|it| it.pets()));
    name(&SIGN_UP).input(&tab.scope, "Ada");
    let rows = ["Rex", "Tom"].map(|name| pets.push(&tab.scope, &pet(0, name)));
    tab.submit(&SIGN_UP);
    rows[1].field(|it| it.name()).input(&tab.scope, "Tommy");
    pets.push(&tab.scope, &pet(0, "Zed"));
    Saves::answer(&tab, Ok(1));
    let mut names =
        Vec::from_iter(SIGN_UP.value(&tab.scope).unwrap().pets.into_iter().map(|it| it.name));
    names.sort();
    assert_eq!(
        (names, tab.scope.get(&SIGN_UP).conflicts().count()),
        (vec!["Tommy".into(), "Zed".to_owned()], 0)
    );
}

//! Fields whose names in Rust and in serde differ.

use scopeloom::{Atom, Fields, Scope, storage::MemoryStorage};
use scopeloom_forms::Form;
use serde::{Deserialize, Serialize};

use crate::Tab;

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Payment {
    #[serde(rename = "code")]
    pin: String,
    cards: Vec<Card>,
}

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Card {
    #[serde(alias = "a", alias = "b", alias = "z")]
    number: String,
    #[serde(alias = "number_of_uses")]
    uses: u8,
}

#[test]
fn a_new_row_may_have_aliases_and_a_secret_in_any_row_is_in_no_draft() {
    static PAY: Form<Payment> =
        Form::new("pay", |form| _ = form.draft().secret(|it| it.cards().at(0).number()));
    let (storage, card) = (MemoryStorage::new(), Card { number: "4111".into(), uses: 3 });
    let tab = Tab::on(Scope::new(), &storage);
    PAY.rows(|it| it.cards()).push(&tab.scope, &card);
    assert_eq!(PAY.value(&tab.scope).unwrap().cards, [card]);
    let draft = storage.get("scopeloom.draft.pay").unwrap();
    assert!(draft.contains("uses") && !draft.contains("4111"), "{draft}");
}

#[test]
#[should_panic = "`pin`, which serde has renamed"]
fn a_secret_that_would_match_no_field_is_refused() {
    static PAY: Form<Payment> = Form::new("pay", |form| _ = form.secret(|it| it.pin()));
    PAY.value(&Scope::new());
}

#[test]
#[should_panic = "a field in a row can have no async check"]
fn a_check_that_would_never_run_is_refused() {
    static PAY: Form<Payment> = Form::new("pay", |form| {
        form.check(|it| it.cards().at(0).number(), |_, _| async { None });
    });
    PAY.value(&Scope::new());
}

#[test]
#[should_panic = "differs only by case or `_`"]
fn two_fields_that_would_share_a_text_are_refused() {
    #[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize)]
    struct Twins {
        user_name: String,
        username: String,
    }
    static TWINS: Form<Twins> = Form::new("twins", |_| {});
    TWINS.value(&Scope::new());
}

#[test]
fn rules_and_messages_can_name_a_renamed_field_in_the_visitors_language() {
    static LANGUAGE: Atom<&str> = Atom::new(|| "de");
    static PAY: Form<Payment> = Form::new("pay", |form| {
        form.messages(|scope, problem| format!("{}: {problem:?}", scope.get(&LANGUAGE)));
        form.rules(|_, faults| faults.add_named("code", faults.scope().get(&LANGUAGE)));
    });
    let (tab, code) = (Tab::new(), PAY.field_named("code"));
    let uses = PAY.rows(|it| it.cards()).push(&tab.scope, &Card::default()).field_named("uses");
    tab.enter(&code, "1");
    tab.enter(&uses, "");
    assert_eq!([tab.error(&code), tab.error(&uses)], ["de", "de: Required"]);

    let (run, runs) = std::sync::mpsc::channel();
    tab.scope.effect_with(move |scope| run.send(PAY.value(scope)).unwrap());
    tab.scope.set(&LANGUAGE, "fr");
    assert_eq!(runs.try_iter().count(), 1);
}

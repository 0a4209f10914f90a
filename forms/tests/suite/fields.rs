//! Typing, parsing, rules and rows.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
    time::Duration,
};

use scopeloom::{Fields, Scope, Subscribable};
use scopeloom_forms::{Faults, Form, Problem};
use serde::{Deserialize, Serialize};

use crate::{SIGN_UP, Tab, age, name, pet};

#[test]
fn typing_the_original_again_is_not_dirty() {
    let (tab, name) = (Tab::new(), name(&SIGN_UP));
    let dirt = || (tab.scope.get(&name).is_dirty(), tab.scope.get(&SIGN_UP).is_dirty());
    let _readers =
        (tab.scope.resolve(&name).on_change(|| {}), tab.scope.resolve(&SIGN_UP).on_change(|| {}));
    name.input(&tab.scope, "A");
    assert_eq!((dirt(), tab.scope.get(&name).is_touched()), ((true, true), false));
    tab.enter(&name, "");
    assert_eq!((dirt(), tab.scope.get(&name).is_touched()), ((false, false), true));
}

#[test]
fn a_key_press_reruns_only_its_field_and_no_rule() {
    static RULES: AtomicU32 = AtomicU32::new(0);
    static PAIR: Form<(String, String)> =
        Form::new("pair", |form| _ = form.rules(|_, _| _ = RULES.fetch_add(1, Relaxed)));
    let (scope, runs) = (Scope::new(), Arc::new(Mutex::new(Vec::new())));
    let note = |name| {
        let runs = runs.clone();
        move || runs.lock().unwrap().push(name)
    };
    let (first, second) = (PAIR.field(|it| it._0()), PAIR.field(|it| it._1()));
    let _readers = [
        scope.resolve(&first).on_change(note("first")),
        scope.resolve(&second).on_change(note("second")),
        scope.resolve(&PAIR).on_change(note("form")),
    ];
    ["a", "ab", "abc"].into_iter().for_each(|text| first.input(&scope, text));
    assert_eq!(*runs.lock().unwrap(), ["first", "form", "first", "first"]);
    assert_eq!(RULES.load(Relaxed), 0);
}

#[test]
fn in_a_big_form_the_keys_of_a_moment_share_one_run_of_the_rules() {
    static RUNS: AtomicU32 = AtomicU32::new(0);
    static CELLS: Form<(Vec<String>,)> = Form::new("cells", |form| {
        form.start_from(|scope| Some((vec!["text".to_owned(); scope.service()],)));
        form.submit(|_, _| async { Err::<(), _>(Faults::new().with("0[1]", "Taken.")) });
        form.rules(|(cells,), faults| {
            RUNS.fetch_add(1, Relaxed);
            if cells[0].is_empty() {
                faults.add(|it| it._0().at(0), "Fill it.");
            }
        });
    });
    let cell = |row| CELLS.rows(|it| it._0()).row(row).field(|it| it);
    for (cells, runs_at_once) in [(90usize, 1), (500, 0)] {
        let (tab, first, second) = (Tab::new(), cell("0"), cell("1"));
        tab.scope.provide(cells);
        let _reader = tab.scope.resolve(&first).on_change(|| {});
        drop(CELLS.submit(&tab.scope));
        tab.enter(&first, "");
        assert_eq!([tab.error(&first), tab.error(&second)], ["Fill it.", "Taken."]);
        tab.time.advance(Duration::from_secs(1));

        RUNS.store(0, Relaxed);
        second.input(&tab.scope, "other");
        assert_eq!((tab.error(&second), RUNS.load(Relaxed)), (String::new(), runs_at_once));
        ["a", "ab", "abc"].into_iter().for_each(|text| first.input(&tab.scope, text));
        assert_eq!(tab.error(&first).is_empty(), runs_at_once == 1);
        tab.time.advance(Duration::from_millis(300));
        assert_eq!((tab.error(&first), RUNS.load(Relaxed)), (String::new(), 1 + runs_at_once));
    }
}

#[test]
fn a_number_that_does_not_parse_says_why_and_keeps_its_text() {
    let (tab, staff, age) = (Tab::new(), SIGN_UP.field(|it| it.staff()), age(&SIGN_UP));
    SIGN_UP.field(|it| it.is_firm()).input(&tab.scope, true);
    let cases = [
        ("", Problem::Required),
        ("e", Problem::NotANumber),
        ("1,5", Problem::NotANumber),
        ("1.5", Problem::NotWhole),
        ("-1", Problem::OutOfRange),
        ("99999999999", Problem::OutOfRange),
    ];
    for (text, problem) in cases {
        tab.enter(&staff, text);
        assert_eq!((tab.text(&staff), tab.error(&staff)), (text.into(), problem.message().into()));
        assert_eq!(SIGN_UP.value(&tab.scope), None);
    }
    tab.enter(&staff, " 12 ");
    tab.enter(&age, "");
    assert_eq!((tab.error(&age), tab.scope.get(&staff).value()), (String::new(), Some(12u32)));
    assert_eq!(SIGN_UP.value(&tab.scope).map(|it| (it.staff, it.age)), Some((12, None)));
}

#[test]
fn a_fault_shows_as_its_field_is_left_and_goes_as_a_linked_one_is_typed_in() {
    let tab = Tab::new();
    let (first, second) =
        (SIGN_UP.field(|it| it.password()), SIGN_UP.field(|it| it.password_again()));
    tab.enter(&first, "secre");
    second.input(&tab.scope, "secret");
    assert_eq!(tab.error(&second), "");
    second.leave(&tab.scope);
    assert_eq!(
        (tab.error(&second), tab.error(&name(&SIGN_UP))),
        ("They differ.".into(), String::new())
    );
    first.input(&tab.scope, "secret");
    assert_eq!(tab.error(&second), "");
}

#[test]
fn a_field_that_a_choice_hides_blocks_nothing_and_keeps_its_text() {
    let (tab, is_firm, staff) =
        (Tab::new(), SIGN_UP.field(|it| it.is_firm()), SIGN_UP.field(|it| it.staff()));
    tab.enter(&name(&SIGN_UP), "Ada");
    is_firm.input(&tab.scope, true);
    tab.enter(&staff, "many");
    tab.submit(&SIGN_UP);
    assert_eq!(crate::Saves::waiting(&tab), 0);
    is_firm.input(&tab.scope, false);
    assert_eq!((tab.text(&staff), tab.error(&staff)), ("many".into(), String::new()));
    tab.submit(&SIGN_UP);
    assert_eq!(crate::Saves::answer(&tab, Ok(1)).value.staff, 0);
}

#[test]
fn faults_and_touches_go_with_their_row() {
    let (tab, pets) = (Tab::new(), SIGN_UP.rows(|it| it.pets()));
    let rows = ["Rex", "", "Tom"].map(|name| pets.push(&tab.scope, &pet(0, name)));
    rows[1].field(|it| it.name()).leave(&tab.scope);
    let shown = || {
        let state = |key: &String| tab.scope.get(pets.row(key).field(|it| it.name()));
        let row = |it: scopeloom_forms::FieldState| {
            format!("{}{}{}", it.text(), it.error().unwrap_or(""), u8::from(it.is_touched()))
        };
        Vec::from_iter(tab.scope.get(&pets).keys().iter().map(state).map(row))
    };
    pets.insert(&tab.scope, 0, &pet(0, "Ace"));
    assert_eq!(shown(), ["Ace0", "Rex0", "Name it.1", "Tom0"]);
    rows[1].move_to(&tab.scope, 9);
    rows[0].remove(&tab.scope);
    assert_eq!(shown(), ["Ace0", "Tom0", "Name it.1"]);
    rows[1].remove(&tab.scope);
    assert!(tab.scope.get(&SIGN_UP).faults().is_empty());
    assert_eq!(SIGN_UP.value(&tab.scope).unwrap().pets, [pet(0, "Ace"), pet(0, "Tom")]);
}

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Order {
    payment: Payment,
    gift: Option<Gift>,
    email: Email,
    price: f64,
    r#type: String,
    #[serde(rename = "kind")]
    sort: String,
}

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
enum Payment {
    #[default]
    Cash,
    Card {
        number: u64,
    },
    Voucher(String),
}

#[derive(Clone, Debug, Default, PartialEq, Fields, Serialize, Deserialize)]
struct Gift {
    to: String,
    is_wrapped: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String")]
struct Email(String);

impl Default for Email {
    fn default() -> Self {
        Self("a@b".to_owned())
    }
}

impl TryFrom<String> for Email {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text.contains('@') { Ok(Self(text)) } else { Err("It needs an @.") }
    }
}

static ORDER: Form<Order> =
    Form::new("order", |form| _ = form.messages(|_, problem| format!("{problem:?}")));

#[test]
fn variants_options_and_types_of_ones_own_are_fields() {
    let tab = Tab::new();
    let (payment, number) =
        (ORDER.field(|it| it.payment()), ORDER.field(|it| it.payment().card_number()));
    let (email, price) = (ORDER.field(|it| it.email()), ORDER.field(|it| it.price()));
    assert_eq!((tab.text(&payment), tab.text(&price)), ("Cash".into(), "0".into()));
    tab.enter(&payment, "Card");
    [&number, &email, &price].into_iter().for_each(|field| tab.enter(field, "inf"));
    assert_eq!(
        [&number, &email, &price].map(|it| tab.error(it)),
        ["NotANumber", "It needs an @.", "NotANumber"]
    );

    tab.enter(&payment, "Voucher");
    tab.enter(&ORDER.field(|it| it.payment().voucher()), "X1");
    tab.enter(&ORDER.field(|it| it.gift().some().to()), "Bob");
    tab.enter(&ORDER.field(|it| it.r#type()), "t");
    tab.enter(&ORDER.field_named("kind"), "k");
    tab.enter(&email, "c@d");
    tab.enter(&price, "1.5");
    let order = Order {
        payment: Payment::Voucher("X1".into()),
        gift: Some(Gift { to: "Bob".into(), is_wrapped: false }),
        email: Email("c@d".into()),
        price: 1.5,
        r#type: "t".into(),
        sort: "k".into(),
    };
    assert_eq!((ORDER.value(&tab.scope), tab.error(&number)), (Some(order), String::new()));
    assert_eq!(
        (number.name(), number.id()),
        ("payment.Card.number", "order-payment-card-number".into())
    );
}

#[test]
#[should_panic = "use `field_named`"]
fn a_field_that_serde_has_renamed_says_so() {
    Scope::new().get(ORDER.field(|it| it.sort()));
}

#[test]
#[should_panic = "have one name"]
fn two_forms_with_one_name_say_so() {
    static OTHER: Form<(u8,)> = Form::new("order", |_| {});
    let scope = Scope::new();
    let _first = scope.resolve(&ORDER).on_change(|| {});
    OTHER.field(|it| it._0()).input(&scope, 1);
}

#[cfg(feature = "garde")]
#[test]
fn the_rules_that_garde_derives_land_on_their_fields_and_rows() {
    #[derive(Clone, Default, PartialEq, Fields, Serialize, Deserialize, garde::Validate)]
    #[serde(rename_all = "camelCase")]
    struct Team {
        #[garde(length(min = 3))]
        team_name: String,
        #[garde(inner(range(max = 9)))]
        numbers: Vec<u8>,
    }
    static TEAM: Form<Team> = Form::new("team", |form| _ = form.garde());
    let (tab, numbers) = (Tab::new(), TEAM.rows(|it| it.numbers()));
    let rows = [1, 10].map(|number| numbers.push(&tab.scope, &number).field(|it| it));
    drop(TEAM.submit(&tab.scope));
    let fields = [&TEAM.field(|it| it.team_name()), &rows[0], &rows[1]];
    assert_eq!(
        fields.map(|field| tab.error(field)),
        ["length is lower than 3", "", "greater than 9"]
    );
}

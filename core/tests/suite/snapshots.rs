use std::collections::BTreeMap;

use scopeloom::{
    AsyncAtom, AsyncState, Atom, AtomFamily, Derived, ErrorKind, Scope, Snapshot, limits,
};
use serde::{Deserialize, Serialize};

use crate::support::errors_of;

const NASTY: &str = "</script><!-- \u{2028}\u{2029} 🦀 \0 \\ \\u003c \" &amp;";

static NAME: Atom<String> = Atom::new(String::new).hydrate("name");
static BIG: Atom<u128> = Atom::new(|| 0).hydrate("big");

fn trip(scope: &Scope) -> Scope {
    Scope::from_snapshot(Snapshot::from_json(&scope.snapshot().unwrap().to_json()).unwrap())
}

#[test]
fn the_checked_in_sample_opens_and_is_what_is_written() {
    static ROW: AtomFamily<u8, String> = AtomFamily::new(|_| String::new()).hydrate("row");
    static USER: AsyncAtom<String, ()> = AsyncAtom::load(|_| async { Err(()) }).hydrate("user");
    let sample = include_str!("../samples/snapshot-v1.json");
    let scope = Scope::from_snapshot(Snapshot::from_json(sample).unwrap());
    assert_eq!((scope.get(&NAME), scope.get(&BIG)), ("Ada <3".into(), u128::MAX));
    assert_eq!(
        (scope.get(ROW.key(7)), scope.get(&USER)),
        ("seven".into(), AsyncState::Ready("Ada".into()))
    );
    assert_eq!(scope.snapshot().unwrap().to_json(), sample.trim());
}

#[test]
fn only_touched_keyed_atoms_are_in_it() {
    static SECRET: Atom<String> = Atom::new(|| "hunter2".into());
    static LENGTH: Derived<usize> =
        Derived::new(|scope| scope.get(&SECRET).len() + scope.get(&NAME).len());
    let scope = Scope::for_request();
    scope.get(&LENGTH);
    assert_eq!(scope.snapshot().unwrap().to_json(), r#"{"scopeloom":1,"values":{"name":""}}"#);
}

#[test]
fn awkward_text_survives_in_values_and_keys_and_is_inert() {
    static ODD: Atom<BTreeMap<String, String>> = Atom::new(BTreeMap::new).hydrate(NASTY);
    let (scope, value) = (Scope::new(), BTreeMap::from([(NASTY.to_owned(), NASTY.to_owned())]));
    scope.set(&ODD, value.clone());
    assert!(
        !scope
            .snapshot()
            .unwrap()
            .to_json()
            .contains(['<', '>', '&', '\u{2028}', '\u{2029}', '\0'])
    );
    assert_eq!(trip(&trip(&scope)).get(&ODD), value);
}

#[test]
fn numbers_come_back_exact() {
    static NUMBERS: Atom<Vec<(f64, f32, i128, u64)>> = Atom::new(Vec::new).hydrate("numbers");
    let mut rng = fastrand::Rng::with_seed(1);
    let random = (0..2000).map(|_| {
        (f64::from_bits(rng.u64(..)), f32::from_bits(rng.u32(..)), rng.i128(..), rng.u64(..))
    });
    let edges = [(-0.0, f32::MIN_POSITIVE, i128::MIN, u64::MAX), (5e-324, f32::MAX, i128::MAX, 0)];
    let numbers: Vec<_> =
        random.filter(|n| n.0.is_finite() && n.1.is_finite()).chain(edges).collect();
    let scope = Scope::new();
    scope.set(&NUMBERS, numbers.clone());
    let bits = |numbers: Vec<(f64, f32, i128, u64)>| -> Vec<_> {
        numbers.into_iter().map(|n| (n.0.to_bits(), n.1.to_bits(), n.2, n.3)).collect()
    };
    assert_eq!(bits(trip(&scope).get(&NUMBERS)), bits(numbers));
}

#[test]
fn what_json_would_alter_or_cannot_hold_is_an_error_naming_the_key() {
    #[derive(Clone, PartialEq, Serialize, Deserialize)]
    enum Odd {
        Fine,
        Float(Option<f32>),
        Nested(Option<Option<u8>>),
        Map(BTreeMap<(u8, u8), u8>),
        Deep(Box<Odd>),
        Long(String),
    }
    static ODD: Atom<Odd> = Atom::new(|| Odd::Fine).hydrate("odd");
    let deep = |levels| (0..levels).fold(Odd::Fine, |inner, _| Odd::Deep(Box::new(inner)));
    let scope = Scope::new();
    for (value, kind) in [
        (Odd::Float(Some(f32::NAN)), ErrorKind::Encode),
        (Odd::Float(Some(f32::INFINITY)), ErrorKind::Encode),
        (Odd::Nested(Some(None)), ErrorKind::Encode),
        (Odd::Map(BTreeMap::from([((1, 2), 3)])), ErrorKind::Encode),
        (deep(limits::MAX_JSON_DEPTH + 1), ErrorKind::Limit),
        (Odd::Long("x".repeat(limits::MAX_JSON_BYTES)), ErrorKind::Limit),
    ] {
        scope.set(&ODD, value);
        let error = scope.snapshot().unwrap_err();
        assert_eq!((error.kind(), error.key()), (kind, Some("odd")), "{error}");
    }
    scope.set(&ODD, deep(limits::MAX_JSON_DEPTH));
    assert!(trip(&scope).get(&ODD) == deep(limits::MAX_JSON_DEPTH));
}

#[test]
fn two_definitions_with_one_key_are_an_error_naming_both() {
    static TWIN: Atom<String> = Atom::new(String::new).hydrate("name");
    let scope = Scope::from_snapshot(Snapshot::default());
    let errors = errors_of(&scope);
    scope.get(&NAME);
    scope.get(&TWIN);
    let error = scope.snapshot().unwrap_err();
    assert_eq!(
        (error.kind(), error.to_string().matches("snapshots.rs:").count()),
        (ErrorKind::DuplicateKey, 2)
    );
    assert_eq!(errors.take(), [error]);
}

#[test]
fn a_wrong_shape_is_reported_and_the_rest_load_and_unused_values_are_kept() {
    let json = r#"{"values":{"big":"text","name":"Ada","unknown":[1]},"scopeloom":1}"#;
    let scope = Scope::from_snapshot(Snapshot::from_json(json).unwrap());
    let errors = errors_of(&scope);
    assert_eq!((scope.get(&BIG), trip(&scope).get(&NAME)), (0, "Ada".into()));
    let errors: Vec<_> =
        errors.take().iter().map(|e| (e.kind(), e.key().map(str::to_owned))).collect();
    assert_eq!(errors, [(ErrorKind::Decode, Some("big".into()))]);
    assert_eq!(scope.snapshot().unwrap().keys().collect::<Vec<_>>(), ["big", "name", "unknown"]);
}

#[test]
fn a_newer_format_is_refused() {
    let error = Snapshot::from_json(r#"{"scopeloom":2,"values":{}}"#).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NewerVersion);
}

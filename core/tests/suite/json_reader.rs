//! `from_json` takes, refuses and gives what `serde_json` does.
//!
//! `SCOPELOOM_SEEDS=a..b` picks the seeds.

// The types are only read into, and compared by their `Debug`, which tells all floats apart.
#![allow(dead_code)]

use std::{collections::BTreeMap, ffi::CString, fmt, num::NonZeroU8, ops::Range};

use fastrand::Rng;
use scopeloom::{
    ErrorKind, Snapshot,
    adapter::{from_json, to_json},
    limits::MAX_JSON_DEPTH,
};
use serde::{
    Deserialize, Deserializer,
    de::{IgnoredAny, Visitor},
};
use serde_json::{Value, value::RawValue};

fn seeds() -> Range<u64> {
    let Ok(seeds) = std::env::var("SCOPELOOM_SEEDS") else { return 0..500 };
    let (first, end) = seeds.split_once("..").expect("a range, such as 0..100");
    first.parse().unwrap()..end.parse().unwrap()
}

#[derive(Debug, Deserialize)]
struct Plain {
    a: i64,
    b: Option<String>,
    #[serde(default)]
    c: bool,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Strict {
    a: Unit,
}

#[derive(Debug, Deserialize)]
struct Unit;

#[derive(Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Id(i16);

#[derive(Debug, Deserialize)]
struct Pair(f32, char);

#[derive(Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(rename_all = "lowercase")]
enum External {
    A,
    B(i64),
    C(i64, bool),
    D { a: String },
}

#[derive(Debug, Deserialize)]
#[serde(tag = "a", rename_all = "lowercase")]
enum Internal {
    B,
    C { b: f32 },
}

#[derive(Debug, Deserialize)]
#[serde(tag = "a", content = "b", rename_all = "lowercase")]
enum Adjacent {
    B,
    C(f64),
}

#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum Untagged<'a> {
    Integer(i64),
    Float(f64),
    Borrowed(&'a str),
    Plain(Plain),
}

#[derive(Debug, Deserialize)]
struct Flat {
    a: f64,
    #[serde(flatten)]
    rest: BTreeMap<String, Value>,
}

/// Asks for an integer, and takes a float too.
#[derive(Debug)]
struct Rounded(f64);

impl<'de> Deserialize<'de> for Rounded {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_u64(Self(0.0))
    }
}

impl Visitor<'_> for Rounded {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number")
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self, E> {
        Ok(Self(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Self, E> {
        Ok(Self(number))
    }
}

/// A key that is read as a `RawValue` or else as an `f32`, which no map can sort, and kept as text.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Shown<const IS_RAW: bool>(String);

impl<'de, const IS_RAW: bool> Deserialize<'de> for Shown<IS_RAW> {
    fn deserialize<D: Deserializer<'de>>(key: D) -> Result<Self, D::Error> {
        Ok(Self(match IS_RAW {
            true => <&RawValue>::deserialize(key)?.to_string(),
            false => format!("{:?}", f32::deserialize(key)?),
        }))
    }
}

/// Forgives a value of another shape.
#[derive(Debug)]
struct Forgiving<T>(Option<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Forgiving<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(T::deserialize(deserializer).ok()))
    }
}

fn pick<'a>(rng: &mut Rng, choices: &'a str) -> &'a str {
    rng.choice(choices.split('|').collect::<Vec<_>>()).unwrap()
}

fn number(rng: &mut Rng) -> String {
    let digits = |rng: &mut Rng| String::from_iter((0..rng.usize(1..45)).map(|_| rng.digit(10)));
    let sign = pick(rng, "||-");
    let magnitude = match rng.u8(..10) {
        0..3 => rng.u16(..300).to_string(),
        3 => (rng.u128(..) >> rng.u8(..128)).to_string(),
        4 => (1u128 << rng.choice([7, 8, 31, 32, 63, 64, 127]).unwrap())
            .wrapping_add_signed(rng.i128(-2..3))
            .to_string(),
        5 => format!("{:?}", f64::from_bits(rng.u64(..) >> 1)),
        6 => format!("{:?}", f32::from_bits(rng.u32(..) >> 1)),
        7 => format!("{}.{}", rng.u8(..), digits(rng)),
        8 => format!("{}{}{}", digits(rng), pick(rng, "e|E|e+|e-|.0E-"), rng.u16(..400)),
        _ => pick(
            rng,
            "0|0.0|0e99999999999|1e99999999999|1e-99999999999|1.7976931348623159e308|3.4028236e38|\
             2.4703282292062328e-324|1.00000005960464477539062500001|9223372586610589697",
        )
        .to_owned(),
    };
    format!("{sign}{magnitude}")
}

fn string(rng: &mut Rng) -> String {
    let piece = |rng: &mut Rng| match rng.u8(..20) {
        0 => pick(rng, r"\ud83e|\udd80|\udbff\udfff|\ud800\udc00|\ud7ff|\ue000"),
        1..5 => pick(rng, r#"\"|\\|\/|\b|\f|\n|\r|\t|\u0061|\u0000|\u00E9|\ud83e\uDD80"#),
        _ => pick(rng, "a|b|c|d|é|🦀|\u{7f}|]|{|, !#|some longer text"),
    };
    let pieces = rng.choice([0, 1, 1, 1, 2, 5]).unwrap();
    format!("\"{}\"", String::from_iter((0..pieces).map(|_| piece(rng))))
}

/// Puts a number for each `#`, a string for each `$`, any value for each `?`, and some space.
fn fill(rng: &mut Rng, pattern: &str, depth: u8) -> String {
    let mut text = String::new();
    for c in pattern.chars() {
        match c {
            '#' => text += &number(rng),
            '$' => text += &string(rng),
            '?' => {
                let nested = "#|$|[]|{}|[?]|[?,?,?]|{$:?}|{$:?,$:?}|null";
                let choices = if depth < 3 && rng.bool() { nested } else { "#|$|null|true|false" };
                let any = pick(rng, choices);
                text += &fill(rng, any, depth + 1);
            }
            '[' | ']' | '{' | '}' | ',' | ':' if rng.u8(..8) == 0 => {
                text.extend([pick(rng, "| |\r\n"), &c.to_string(), pick(rng, " |\t")]);
            }
            _ => text.push(c),
        }
    }
    text
}

fn damage(rng: &mut Rng, text: &str) -> String {
    let mut chars = Vec::from_iter(text.chars());
    for _ in 0..rng.u8(1..3) {
        let start = rng.usize(..=chars.len());
        let end = chars.len().min(start + rng.choice([0, 0, 1, 1, 2, 999]).unwrap());
        let new = pick(rng, "|||\"|\\|\\u|,|:|[|]|{|}|0|1|-|+|.|e| |\n|\0|\u{1f}|\u{c}|é|null|,1");
        chars.splice(start..end, new.chars());
    }
    chars.into_iter().collect()
}

/// Reads the text both ways, and says whether it was taken.
fn agree<'a, T: Deserialize<'a> + fmt::Debug>(text: &'a str) -> bool {
    let name = std::any::type_name::<T>();
    match (from_json::<T>(text), serde_json::from_str::<T>(text)) {
        (Ok(ours), Ok(theirs)) => {
            assert_eq!(format!("{ours:?}"), format!("{theirs:?}"), "{name} from {text}");
            true
        }
        (Err(ours), Err(theirs)) => {
            let opening = if theirs.is_data() { "has another shape: " } else { "is damaged: " };
            // The reader parses no float that the type has no use for, and so sees none overflow.
            let may_differ = theirs.to_string().starts_with("number out of range");
            let is_alike = ours.to_string().contains(opening) || may_differ;
            assert!(is_alike, "{name} from {text}: {ours}, but {theirs}");
            assert_eq!(ours.kind(), ErrorKind::Decode);
            false
        }
        (ours, theirs) => panic!("{name} from {text}: {ours:?}, but {theirs:?}"),
    }
}

/// Tries texts of the `patterns`, damaged ones, and any others.
fn compare(patterns: &str, agree: fn(&str) -> bool) {
    let (mut taken, mut refused) = (0, 0);
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let pattern = pick(rng, patterns);
        let text = fill(rng, pattern, 0);
        for text in [damage(rng, &text), damage(rng, &text), fill(rng, "?", 0), text] {
            *(if agree(&text) { &mut taken } else { &mut refused }) += 1;
        }
    }
    assert!(taken * 100 > refused && refused > 0, "{patterns}: {taken} to {refused}");
}

macro_rules! compare {
    ($($patterns:literal => $($type:ty),+;)*) => {
        $($(compare($patterns, |text| agree::<$type>(text));)+)*
    };
}

#[test]
fn plain_values_are_read_as_by_serde_json() {
    compare! {
        "#" => u8, i8, u32, i32, u64, i64, u128, i128, f32, f64, NonZeroU8, Id, Rounded;
        "$" => String, &str, char, &[u8];
        "$|[#,7]" => CString;
        "true|false|null" => bool, (), Option<bool>;
    }
}

#[test]
fn any_value_is_read_skipped_or_kept_raw_as_by_serde_json() {
    compare! {
        "?|[?,?]|{$:?,$:?}" => Value, IgnoredAny, &RawValue;
        "[?,?]" => Vec<Option<Box<RawValue>>>;
    }
}

#[test]
fn structs_and_enums_are_read_as_by_serde_json() {
    compare! {
        r#"{"a":#,"b":$,"c":true}|{$:?,"a":1}|[#,null]|[1,$,false]|[1,$,true,?]"# => Plain;
        r#"{"a":null}|{"a":null,$:?}|[null]"# => Strict;
        "[#,$]|[#]" => Pair, (f64, String);
        r#""a"|$|{"a":null}|{"b":#}|{"c":[#,true]}|{"d":{"a":$}}|{"d":[$]}|{"b":1,$:?}"# => External;
        r#"{"a":"b"}|{"a":"c","b":#}|{"b":#,$:?,"a":"c"}|["c",#]"# => Internal, Adjacent;
        r#"#|$|{"a":#}"# => Untagged<'_>;
        r#"{$:?,"a":#,$:?}"# => Flat;
    }
}

#[test]
fn keys_are_read_as_by_serde_json() {
    type Keyed<K> = BTreeMap<K, u8>;
    compare! {
        r##"{"#":1}|{"#":1,"2":2}"## => Keyed<u64>, Keyed<i128>, Keyed<u128>, Keyed<Option<Id>>;
        r##"{"#":1}"## => Keyed<Shown<false>>;
        r#"{"true":1,"false":2}"# => Keyed<bool>;
        "{$:1}" => Keyed<char>, Keyed<&str>, Keyed<CString>, Keyed<External>, Keyed<Shown<true>>;
    }
}

#[test]
fn a_type_that_forgives_another_shape_goes_on_as_with_serde_json() {
    type Row = (Forgiving<u8>, Forgiving<Plain>, Forgiving<External>, Forgiving<Vec<bool>>);
    let mut forgiven = 0;
    for seed in seeds() {
        let rng = &mut Rng::with_seed(seed);
        let pattern = pick(rng, r#"[?,?,?,?]|[#,{},$,[?]]|[$,{"a":?},{"b":?},[true,?]]"#);
        let text = fill(rng, pattern, 2);
        if serde_json::from_str::<Value>(&text).is_ok() {
            let ours = from_json::<Row>(&text).ok();
            let theirs = serde_json::from_str::<Row>(&text).ok();
            assert_eq!(format!("{ours:?}"), format!("{theirs:?}"), "{text}");
            forgiven += usize::from(ours.is_some_and(|row| row.1.0.is_none()));
        }
    }
    assert!(forgiven > 0);
}

#[test]
fn a_snapshot_is_split_into_its_values_as_by_serde_json() {
    compare("{}|{$:?}|{$:?,$:?,$:?}", |values| {
        type Object<'a> = BTreeMap<String, &'a RawValue>;
        let text = format!(r#"{{"scopeloom":1,"values":{values}}}"#);
        let outer = serde_json::from_str::<Object>(&text).ok();
        let theirs = outer.and_then(|it| serde_json::from_str::<Object>(it["values"].get()).ok());
        let theirs = theirs.map(|values| serde_json::to_string(&values).unwrap());
        let theirs = theirs.map(|values| format!(r#"{{"scopeloom":1,"values":{values}}}"#));
        assert_eq!(Snapshot::from_json(&text).ok().map(|it| it.to_json()), theirs, "{text}");
        theirs.is_some()
    });
}

#[test]
fn floats_come_back_bit_for_bit() {
    for seed in seeds() {
        let mut rng = Rng::with_seed(seed);
        let (double, single) = (f64::from_bits(rng.u64(..)), f32::from_bits(rng.u32(..)));
        let Ok(text) = to_json(&(double, single, double)) else { continue };
        let back: (f64, f32, Value) = from_json(&text).unwrap();
        let bits = (back.0.to_bits(), back.1.to_bits(), back.2.as_f64().map(f64::to_bits));
        assert_eq!(bits, (double.to_bits(), single.to_bits(), Some(double.to_bits())), "{text}");
    }
}

#[test]
fn nesting_beyond_the_limit_is_refused_whether_it_is_read_skipped_or_never_reached() {
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    let deepest = nested(MAX_JSON_DEPTH + 2);
    assert!(agree::<Value>(&deepest) && agree::<IgnoredAny>(&deepest));
    assert!(agree::<Value>(&format!("[{}1]", "[],{},".repeat(200))));
    for text in [nested(MAX_JSON_DEPTH + 3), nested(100_000)] {
        assert_eq!(from_json::<Value>(&text).unwrap_err().kind(), ErrorKind::Limit);
        assert_eq!(from_json::<IgnoredAny>(&text).unwrap_err().kind(), ErrorKind::Limit);
        assert_eq!(from_json::<u8>(&text).unwrap_err().kind(), ErrorKind::Limit);
        let snapshot = format!(r#"{{"scopeloom":1,"values":{{"deep":{text}}}}}"#);
        assert!(Snapshot::from_json(&snapshot).unwrap().keys().eq(["deep"]));
    }
}

#[test]
fn an_error_says_what_is_wrong_and_where() {
    for (text, ending) in [
        ("[{}]", "another shape: missing field `a` at byte 2"),
        (r#"[{"a":1.5}]"#, "another shape: invalid type: floating point, expected i64 at byte 9"),
        ("[-7]", "another shape: invalid type: integer `-7`, expected struct Plain at byte 3"),
        ("[[1,null,true,4]]", "damaged: expected a closing bracket at byte 13"),
        ("\u{feff}[] 1", "damaged: trailing characters at byte 6"),
        (r#"[{"a"#, "damaged: it ends too early at byte 4"),
    ] {
        let message = from_json::<Vec<Plain>>(text).unwrap_err().to_string();
        assert!(message.ends_with(ending), "{message}");
    }
}

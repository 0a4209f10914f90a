//! Equal values give equal JSON, which is otherwise `serde_json`'s, byte for byte.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    hash::{BuildHasherDefault, DefaultHasher},
    net::Ipv4Addr,
};

use fastrand::Rng;
use scopeloom::{
    Atom, ErrorKind, Scope,
    adapter::to_json,
    middleware::{MemoryStorage, Persist},
};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use crate::support::{errors_of, scaled, stored};

/// A value of each of serde's kinds. With `hashed` off, its sets and maps are sorted lists.
#[derive(Serialize)]
enum Tree {
    Unit,
    Text(String),
    Plain(bool, char, i128, u64, f32, f64, Option<i8>, (), Ipv4Addr),
    Bytes(#[serde(serialize_with = "bytes")] Vec<u8>),
    Shown(#[serde(serialize_with = "shown")] String),
    Raw(Box<RawValue>),
    List(Vec<Tree>),
    Tuple((Box<Tree>, [u8; 0], Empty, Pair)),
    Fields {
        #[serde(rename = "a\"[", skip_serializing_if = "Option::is_none")]
        first: Option<Box<Tree>>,
        second: BTreeMap<i16, Tree>,
    },
    Set(Unordered),
    Map(Unordered),
    #[serde(untagged)]
    Bare(Vec<Tree>),
}

#[derive(Serialize)]
struct Empty {}

#[derive(Serialize)]
struct Pair(u8, u8);

fn bytes<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

fn shown<S: Serializer>(text: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(text)
}

/// It makes a new hash collection each time, as `#[serde(into)]` may, so no two passes see one order.
struct Unordered {
    entries: BTreeMap<String, Tree>,
    is_map: bool,
    hashed: bool,
}

/// An item of a set, which its key identifies.
#[derive(Serialize)]
struct Item<'a>(&'a Tree, &'a str);

impl PartialEq for Item<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.1 == other.1
    }
}

impl Eq for Item<'_> {}

impl std::hash::Hash for Item<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.1.hash(state);
    }
}

impl Serialize for Unordered {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut items: Vec<_> = self.entries.iter().map(|(key, tree)| Item(tree, key)).collect();
        match (self.is_map, self.hashed) {
            (true, true) => HashMap::<_, _>::from_iter(&self.entries).serialize(serializer),
            (false, true) => HashSet::<_>::from_iter(items).serialize(serializer),
            (true, false) => {
                items.sort_by_cached_key(|item| plain(&item.1));
                serializer.collect_map(items.iter().map(|item| (item.1, item.0)))
            }
            (false, false) => {
                items.sort_by_cached_key(plain);
                items.serialize(serializer)
            }
        }
    }
}

fn plain<T: Serialize>(value: &T) -> String {
    serde_json::to_string(value).unwrap()
}

fn text(rng: &mut Rng) -> String {
    let letters = ['[', ']', '{', '}', ',', ':', '"', '\\', '\n', '\0', ' ', 'a', 'é', '🦀'];
    (0..rng.usize(..5)).map(|_| rng.choice(letters).unwrap()).collect()
}

fn tree(rng: &mut Rng, depth: u8, hashed: bool) -> Tree {
    let child = |rng: &mut Rng| tree(rng, depth - 1, hashed);
    let count = rng.usize(..5);
    match rng.u8(..if depth == 0 { 6 } else { 14 }) {
        0 => Tree::Unit,
        1 => Tree::Text(text(rng)),
        2 => Tree::Plain(
            rng.bool(),
            rng.char(..),
            rng.i128(..),
            rng.u64(..),
            rng.f32(),
            rng.f64() * 10f64.powi(rng.i32(-300..300)),
            rng.bool().then_some(-1),
            (),
            rng.u32(..).into(),
        ),
        3 => Tree::Bytes((0..count).map(|_| rng.u8(..)).collect()),
        4 => Tree::Shown(text(rng)),
        5 => Tree::Raw(RawValue::from_string(r#"{ "z": [2, 1], "a": "],\"" }"#.into()).unwrap()),
        6 => Tree::List((0..count).map(|_| child(rng)).collect()),
        7 => Tree::Bare((0..count).map(|_| child(rng)).collect()),
        8 => Tree::Tuple((Box::new(child(rng)), [], Empty {}, Pair(2, 1))),
        9 => Tree::Fields {
            first: rng.bool().then(|| Box::new(child(rng))),
            second: (0..count).map(|_| (rng.i16(..), child(rng))).collect(),
        },
        kind => {
            let entries = (0..count).map(|_| (text(rng), child(rng))).collect();
            let unordered = Unordered { entries, is_map: kind < 12, hashed };
            if unordered.is_map { Tree::Map(unordered) } else { Tree::Set(unordered) }
        }
    }
}

#[test]
fn hash_sets_and_maps_are_sorted_and_all_else_is_as_serde_json_writes_it() {
    for seed in 0..scaled(2000) as u64 {
        let [hashed, sorted] = [true, false].map(|it| tree(&mut Rng::with_seed(seed), 4, it));
        let expected = plain(&sorted);
        assert_eq!(to_json(&sorted).unwrap(), expected, "seed {seed}");
        assert_eq!(to_json(&hashed).unwrap(), expected, "seed {seed}");
    }
}

#[test]
fn any_hasher_gives_the_order_of_the_text_and_an_ordered_collection_keeps_its_own() {
    let numbers = [9, 10, 1, 200, 3];
    let set = HashSet::<_, BuildHasherDefault<DefaultHasher>>::from_iter(numbers);
    let all = (set, BTreeSet::from(numbers), numbers.to_vec());
    assert_eq!(to_json(&all).unwrap(), "[[1,10,200,3,9],[1,3,9,10,200],[9,10,1,200,3]]");
}

#[test]
fn a_key_is_written_or_refused_as_by_serde_json() {
    struct Keyed<K>(K);
    impl<K: Serialize> Serialize for Keyed<K> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_map([(&self.0, 1), (&self.0, 2)])
        }
    }
    #[derive(Serialize)]
    struct Id(u8);
    #[derive(Serialize)]
    struct Bytes(#[serde(serialize_with = "bytes")] Vec<u8>);

    macro_rules! compare {
        ($($key:expr),*) => {$(
            let expected = serde_json::to_string(&Keyed($key)).map_err(|_| ErrorKind::Encode);
            assert_eq!(to_json(&Keyed($key)).map_err(|error| error.kind()), expected);
        )*};
    }
    compare!("a\"", '\n', true, -1i8, u128::MAX, 0.1f32, 1e300, Id(7), Some(1), Tree::Unit);
    compare!(Ipv4Addr::LOCALHOST, format_args!("{}\"", 1), f64::NAN, None::<u8>, (), [1], vec![1]);
    compare!(Empty {}, Pair(1, 2), Bytes(vec![]), Tree::Text(String::new()), RawValue::NULL);
}

static TAGS: Atom<HashMap<u8, HashSet<u8>>> = Atom::new(HashMap::new).middleware(|pipeline| {
    pipeline.add(Persist::new("tags", pipeline.scope().service::<MemoryStorage>()));
});

fn tags() -> HashMap<u8, HashSet<u8>> {
    (1..4).map(|key| (key, (1..8).collect())).collect()
}

#[test]
fn a_persisted_hash_map_is_stored_in_a_fixed_order() {
    let (scope, storage) = (Scope::new(), MemoryStorage::new());
    scope.provide(storage.clone());
    scope.set(&TAGS, tags());
    let json = r#"{"1":[1,2,3,4,5,6,7],"2":[1,2,3,4,5,6,7],"3":[1,2,3,4,5,6,7]}"#;
    assert_eq!(storage.get("tags"), Some(stored(json)));
}

#[test]
fn an_equal_set_that_another_tab_has_stored_is_no_conflict() {
    let (scope, storage) = (Scope::new(), MemoryStorage::new());
    scope.provide(storage.clone());
    let errors = errors_of(&scope);
    scope.get(&TAGS);
    storage.insert("tags", &stored(&plain(&tags())));
    scope.set(&TAGS, tags());
    assert_eq!(errors.take(), []);
}

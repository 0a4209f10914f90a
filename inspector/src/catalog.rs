//! What is known of the app's source: its definitions' names, and how to show values of its types.

use std::{
    any::{Any, TypeId},
    collections::BTreeMap,
    fmt::Debug,
    sync::{Arc, Mutex},
};

use scopeloom::{MaybeSendSync, Value};
use serde::Serialize;

use crate::{
    lock,
    text::{Place, cut},
};

/// A `static`'s file, its first and last line, and its name.
type Static = (&'static str, u32, u32, &'static str);

/// How much of a value to show, and whether on several lines.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    Key,
    Line,
    Whole,
}

impl Extent {
    pub(crate) fn limit(self) -> usize {
        match self {
            // Members are told apart by their names.
            Self::Key => 1000,
            Self::Line => 200,
            Self::Whole => 10_000,
        }
    }
}

type Show = fn(&dyn Any, Extent) -> Option<String>;

fn by_debug<T: Debug + 'static>(value: &dyn Any, extent: Extent) -> Option<String> {
    let value = value.downcast_ref::<T>()?;
    Some(match extent {
        Extent::Whole => cut(format_args!("{value:#?}"), extent.limit()),
        _ => cut(format_args!("{value:?}"), extent.limit()),
    })
}

/// It is made once for each place where the inspector is turned on, and never changes.
pub struct Catalog {
    statics: &'static [Static],
    shows: BTreeMap<TypeId, Show>,
    errors: BTreeMap<TypeId, fn() -> Box<dyn Any>>,
}

#[allow(missing_docs)]
impl Catalog {
    pub fn new(statics: &'static [Static], learn: fn(&mut Self)) -> Self {
        let mut catalog = Self { statics, shows: BTreeMap::new(), errors: BTreeMap::new() };
        macro_rules! known {
            ($($type:ty)*) => {$(
                catalog.add_debug::<$type>();
                catalog.add_debug::<Option<$type>>();
                catalog.add_debug::<Vec<$type>>();
            )*};
        }
        known!(bool char u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64);
        known!(String);
        known!(&'static str);
        known!(());
        catalog.add_error(|| Box::new(()), TypeId::of::<()>());
        catalog.add_error(|| Box::new(HELD.to_owned()), TypeId::of::<String>());
        learn(&mut catalog);
        catalog
    }

    pub(crate) fn add_debug<T: Debug + 'static>(&mut self) {
        self.shows.insert(TypeId::of::<T>(), by_debug::<T>);
    }

    pub(crate) fn add_json<T: Serialize + 'static>(&mut self) {
        self.shows.insert(TypeId::of::<T>(), |value, extent| {
            let json = scopeloom::adapter::to_json(value.downcast_ref::<T>()?).ok()?;
            Some(cut(format_args!("{json}"), extent.limit()))
        });
    }

    pub(crate) fn add_error(&mut self, make: fn() -> Box<dyn Any>, of: TypeId) {
        self.errors.insert(of, make);
    }

    /// That of the innermost `static` around `place`.
    pub(crate) fn name_at(&self, place: Place) -> Option<&'static str> {
        let is_file = |file: &str| {
            let unified = place.file().bytes().map(|byte| if byte == b'\\' { b'/' } else { byte });
            file.bytes().eq(unified)
        };
        let is_around = |it: &&Static| (it.1..=it.2).contains(&place.line()) && is_file(it.0);
        self.statics.iter().rfind(is_around).map(|it| it.3)
    }
}

/// The text of an error that the inspector makes.
pub(crate) const HELD: &str = "the inspector holds this as failed";

trait AnyError: Any + MaybeSendSync {}
impl<E: Value> AnyError for E {}

/// A catalog, and what the app has added to it.
pub(crate) struct Types {
    pub(crate) catalog: &'static Catalog,
    shows: Mutex<BTreeMap<TypeId, Show>>,
    errors: Mutex<BTreeMap<TypeId, Arc<dyn AnyError>>>,
}

impl Types {
    pub(crate) fn new(catalog: &'static Catalog) -> Arc<Self> {
        Arc::new(Self { catalog, shows: Mutex::default(), errors: Mutex::default() })
    }

    pub(crate) fn add_debug<T: Debug + 'static>(&self) {
        lock(&self.shows).insert(TypeId::of::<T>(), by_debug::<T>);
    }

    pub(crate) fn add_error<E: Value>(&self, error: E) {
        let _old = lock(&self.errors).insert(TypeId::of::<E>(), Arc::new(error));
    }

    /// It runs the app's code, so hold none of the inspector's locks.
    pub(crate) fn show(&self, value: &dyn Any, extent: Extent) -> Option<String> {
        let added = lock(&self.shows).get(&value.type_id()).copied();
        added.or_else(|| self.catalog.shows.get(&value.type_id()).copied())?(value, extent)
    }

    /// Lends `f` an error of this type, if there is a way to make one.
    pub(crate) fn with_error<R>(&self, of: TypeId, f: impl FnOnce(Option<&dyn Any>) -> R) -> R {
        let added = lock(&self.errors).get(&of).cloned();
        match added {
            Some(error) => f(Some(&*error)),
            None => f(self.catalog.errors.get(&of).map(|make| make()).as_deref()),
        }
    }
}

//! Turning the texts of a form's fields into its value.
//!
//! A number or a choice that does not parse is noted, and a stand-in takes its place. So one pass finds them all,
//! and the rules can still look at the other fields.

use std::{
    cell::{Cell, RefCell},
    fmt,
    str::FromStr,
};

use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor};

use crate::{
    faults::Problem,
    names::{inner_name, outer_names, row_keys, row_name},
    table::Table,
    texts::{Kind, Texts},
};

/// The text of each field at one moment.
#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    pub(crate) texts: Texts,
    /// The groups and lists that have any text in them. An `Option` of any other is `None`.
    filled: Table<()>,
}

impl Snapshot {
    pub(crate) fn new(texts: Texts) -> Self {
        let mut filled = Table::default();
        for (name, _) in texts.iter().filter(|(_, (text, _))| !matches!(&**text, "" | "false")) {
            outer_names(name).for_each(|outer| filled.insert(outer, ()));
        }
        Self { texts, filled }
    }

    pub(crate) fn text(&self, name: &str) -> &str {
        self.texts.text(name)
    }

    /// Whether `name` is a struct that the form began with, which has a text for each of its fields.
    fn is_whole(&self, name: &str) -> bool {
        self.texts.kind(name) == Some(Kind::Group)
    }

    /// `name` with each row's key in place of its index. `None` if there is no such row.
    pub(crate) fn by_keys(&self, name: &str) -> Option<String> {
        let (mut keyed, mut rest) = (String::new(), name);
        while let Some((list, (index, after))) =
            rest.split_once('[').and_then(|it| Some((it.0, it.1.split_once(']')?)))
        {
            keyed += list;
            let row = row_keys(self.text(&row_name(&keyed, ""))).nth(index.parse().ok()?)?;
            (keyed, rest) = (row_name(&keyed, row), after);
        }
        Some(keyed + rest)
    }
}

/// Why a field's text is no value: a [`Problem`], or what its type has said.
pub(crate) type Reason = Result<Problem, String>;

/// A type has refused its text, which ends the pass.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub(crate) name: Option<String>,
    pub(crate) reason: Reason,
    /// The field that serde has been given under two of its names.
    repeated: Option<&'static str>,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.reason.as_ref().map_or_else(String::as_str, |problem| problem.message()))
    }
}

impl std::error::Error for Refusal {}

const INVALID: Refusal = Refusal { name: None, reason: Ok(Problem::Invalid), repeated: None };

/// Serde's own wording is for programmers, and formats floats, which is much wasm.
impl de::Error for Refusal {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self { reason: Err(message.to_string()), ..INVALID }
    }

    fn duplicate_field(field: &'static str) -> Self {
        Self { repeated: Some(field), ..INVALID }
    }

    fn invalid_type(_: de::Unexpected<'_>, _: &dyn de::Expected) -> Self {
        INVALID
    }

    fn invalid_value(_: de::Unexpected<'_>, _: &dyn de::Expected) -> Self {
        INVALID
    }

    fn invalid_length(_: usize, _: &dyn de::Expected) -> Self {
        INVALID
    }

    fn unknown_variant(_: &str, _: &[&str]) -> Self {
        INVALID
    }
}

pub(crate) type Noted = RefCell<Vec<(String, Reason)>>;

/// An entry of a struct's list of names. Its address tells it from the same name in another struct.
type Listed = &'static &'static str;

/// Serde lists a field's aliases beside its name, and tells which is which only by refusing to be given two.
#[derive(Default)]
struct Aliases {
    known: Vec<Listed>,
    /// The last two names that a struct was given.
    last: Cell<[Option<Listed>; 2]>,
}

impl Aliases {
    /// Says whether `refusal` has shown up another, so that a new pass is worth it.
    fn learn(&mut self, refusal: &Refusal) -> bool {
        let given = self.last.take().into_iter().rev().flatten();
        let alias = refusal.repeated.and_then(|field| given.into_iter().find(|it| **it != field));
        self.known.extend(alias);
        alias.is_some()
    }
}

pub(crate) fn parse<T: DeserializeOwned>(snapshot: &Snapshot, noted: &Noted) -> Result<T, Refusal> {
    let (mut aliases, earlier) = (Aliases::default(), noted.borrow().len());
    loop {
        match T::deserialize(Reader { snapshot, noted, aliases: &aliases, name: String::new() }) {
            Err(refusal) if aliases.learn(&refusal) => noted.borrow_mut().truncate(earlier),
            outcome => return outcome,
        }
    }
}

pub(crate) fn is_on(text: &str) -> bool {
    matches!(text, "true" | "on" | "1")
}

fn problem_with_number(text: &str) -> Problem {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    match digits.split_once('.') {
        _ if text.is_empty() => Problem::Required,
        None if !digits.is_empty() && is_digits(digits) => Problem::OutOfRange,
        Some((whole, part)) if digits != "." && is_digits(whole) && is_digits(part) => {
            Problem::NotWhole
        }
        _ => Problem::NotANumber,
    }
}

#[derive(Clone)]
struct Reader<'a> {
    snapshot: &'a Snapshot,
    noted: &'a Noted,
    aliases: &'a Aliases,
    name: String,
}

impl<'a> Reader<'a> {
    fn text(&self) -> &'a str {
        self.snapshot.text(&self.name)
    }

    fn at(&self, name: String) -> Self {
        Self { name, ..*self }
    }

    fn note(&self, problem: Problem) {
        self.noted.borrow_mut().push((self.name.clone(), Ok(problem)));
    }

    fn number<N: FromStr + Default>(&self, is_valid: fn(&N) -> bool) -> N {
        let text = self.text().trim();
        text.parse().ok().filter(is_valid).unwrap_or_else(|| {
            self.note(problem_with_number(text));
            N::default()
        })
    }

    /// Gives a refusal the name of the innermost field.
    fn name_refusal(&self, mut refusal: Refusal) -> Refusal {
        if refusal.name.is_none()
            && self.text().trim().is_empty()
            && !self.snapshot.filled.has(&self.name)
        {
            refusal.reason = Ok(Problem::Required);
        }
        refusal.name.get_or_insert_with(|| self.name.clone());
        refusal
    }

    fn items(self, names: Vec<String>) -> Items<'a> {
        Items { outer: self, names: names.into_iter() }
    }

    fn numbered(self, length: usize) -> Items<'a> {
        let names = (0..length).map(|index| inner_name(&self.name, &index.to_string())).collect();
        self.items(names)
    }

    fn rows(self) -> Items<'a> {
        let order = self.snapshot.text(&row_name(&self.name, ""));
        let names = row_keys(order).map(|row| row_name(&self.name, row)).collect();
        self.items(names)
    }

    /// With an unknown text, the first variant stands in.
    fn variant(&self, variants: &[&'static str]) -> &'static str {
        variants.iter().copied().find(|variant| *variant == self.text()).unwrap_or_else(|| {
            self.note(if self.text().is_empty() { Problem::Required } else { Problem::Invalid });
            variants.first().copied().unwrap_or_default()
        })
    }
}

macro_rules! numbers {
    ($is_valid:expr => $($method:ident $visit:ident $type:ty)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
            visitor.$visit(self.number::<$type>($is_valid))
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Reader<'_> {
    type Error = Refusal;

    numbers! { |_| true =>
        deserialize_i8 visit_i8 i8 deserialize_i16 visit_i16 i16 deserialize_i32 visit_i32 i32
        deserialize_i64 visit_i64 i64 deserialize_i128 visit_i128 i128
        deserialize_u8 visit_u8 u8 deserialize_u16 visit_u16 u16 deserialize_u32 visit_u32 u32
        deserialize_u64 visit_u64 u64 deserialize_u128 visit_u128 u128
    }

    numbers!(|it| it.is_finite() => deserialize_f32 visit_f32 f32 deserialize_f64 visit_f64 f64);

    serde::forward_to_deserialize_any!(char str string bytes byte_buf map identifier ignored_any);

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        visitor.visit_str(self.text())
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        visitor.visit_bool(is_on(self.text()))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        let is_empty = self.text().trim().is_empty() && !self.snapshot.filled.has(&self.name);
        if is_empty { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        visitor.visit_unit()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Refusal> {
        visitor.visit_seq(self.rows())
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        visitor.visit_seq(self.numbered(length))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        visitor.visit_map(Members { outer: self, fields, present: None })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        let name = self.variant(variants);
        visitor.visit_enum(Variant { name, content: self.at(inner_name(&self.name, name)) })
    }
}

struct Items<'a> {
    outer: Reader<'a>,
    names: std::vec::IntoIter<String>,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Refusal;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Refusal> {
        let Some(item) = self.names.next().map(|name| self.outer.at(name)) else { return Ok(None) };
        seed.deserialize(item.clone()).map(Some).map_err(|refusal| item.name_refusal(refusal))
    }
}

struct Members<'a> {
    outer: Reader<'a>,
    /// Those that are left, aliases among them.
    fields: &'static [&'static str],
    present: Option<Listed>,
}

impl Members<'_> {
    /// In a struct that the form began with, a name with no text is an alias, or a field that is never written.
    fn next_field(&mut self) -> Option<&'static str> {
        let Reader { snapshot, aliases, name, .. } = &self.outer;
        loop {
            let field;
            (field, self.fields) = self.fields.split_first()?;
            let has_text = !snapshot.is_whole(name) || snapshot.texts.has(&inner_name(name, field));
            if has_text && !aliases.known.iter().any(|alias| std::ptr::eq(*alias, field)) {
                aliases.last.set([self.present.replace(field), Some(field)]);
                return Some(field);
            }
        }
    }
}

impl<'de> de::MapAccess<'de> for Members<'_> {
    type Error = Refusal;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Refusal> {
        self.next_field().map(|field| seed.deserialize(field.into_deserializer())).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Refusal> {
        let field = self.outer.at(inner_name(&self.outer.name, self.present.unwrap_or(&"")));
        seed.deserialize(field.clone()).map_err(|refusal| field.name_refusal(refusal))
    }
}

struct Variant<'a> {
    name: &'static str,
    content: Reader<'a>,
}

impl<'de, 'a> de::EnumAccess<'de> for Variant<'a> {
    type Error = Refusal;
    type Variant = Reader<'a>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Reader<'a>), Refusal> {
        Ok((seed.deserialize(self.name.into_deserializer())?, self.content))
    }
}

impl<'de> de::VariantAccess<'de> for Reader<'_> {
    type Error = Refusal;

    fn unit_variant(self) -> Result<(), Refusal> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Refusal> {
        de::SeqAccess::next_element_seed(&mut self.numbered(1), seed)?.ok_or(INVALID)
    }

    fn tuple_variant<V: Visitor<'de>>(
        self,
        length: usize,
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        de::Deserializer::deserialize_tuple(self, length, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Refusal> {
        de::Deserializer::deserialize_struct(self, "", fields, visitor)
    }
}

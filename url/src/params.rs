//! Turning a value's JSON into parameters, and back.
//!
//! Text in a URL has no type. So a parameter is tried as each thing that it could be, a string first, and is
//! the first that the app's type accepts. Each is tried alone, so a damaged one costs no other. A value that
//! would not come back exact that way is written as JSON, under `name.json`.

use scopeloom::{
    Error, ErrorKind,
    adapter::{from_json, json_fields, to_json},
};

use serde::de::IgnoredAny;

use crate::{address::Address, shape::Shape};

const AS_JSON: &str = ".json";

/// The JSON of a field that serde leaves out, if the type takes no `null`.
const SKIPPED: &str = "null";

/// Each parameter's name, and the JSON of its value.
type Fields = Vec<(String, String)>;

/// The parameters of one atom.
pub(crate) struct Params {
    shape: Shape,
    /// Whether the whole value is one parameter. Otherwise each field of a struct is.
    is_single: bool,
    default: Fields,
    /// All the names that are this atom's, without `AS_JSON`.
    names: Vec<String>,
}

impl Params {
    /// # Panics
    /// If the default has no JSON, or is no struct and has no `name`.
    pub(crate) fn new(name: Option<&str>, shape: Shape, default: Result<String, Error>) -> Self {
        let json =
            default.unwrap_or_else(|error| panic!("a `UrlAtom`'s default must fit JSON: {error}"));
        let default = match name {
            Some(name) => vec![(name.to_owned(), json)],
            None => split(&json).unwrap_or_else(|_| {
                panic!(
                    "a `UrlAtom` that is no struct needs its parameter's name; add `.named(\"…\")`"
                )
            }),
        };
        let mut names = Vec::from_iter(default.iter().map(|(name, _)| name.clone()));
        for &field in if name.is_none() { (shape.fields)() } else { &[] } {
            if !names.iter().any(|name| name == field) {
                names.push(field.to_owned());
            }
        }
        Self { shape, is_single: name.is_some(), default, names }
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    /// The JSON of the value in `address`. `report` hears of each parameter that is left out as damaged.
    pub(crate) fn read(&self, address: &Address<'_>, report: &mut dyn FnMut(Error)) -> String {
        let (mut fields, mut refused) = (self.default.clone(), Vec::new());
        // The default's own names come last, so that a parameter wins over its alias.
        for name in self.names.iter().rev() {
            let (mut plain, mut json) = (Vec::new(), None);
            for (param, text) in address.params() {
                match param.strip_prefix(name) {
                    Some("") => plain.push(text.into_owned()),
                    Some(AS_JSON) => _ = json.get_or_insert(text.into_owned()),
                    _ => {}
                }
            }
            let mut readings = readings(&plain);
            // One whole value, or it could bring other fields with it.
            match json {
                Some(json) if from_json::<IgnoredAny>(&json).is_err() => report(unfit(name)),
                json => readings.extend(json),
            }
            match self.take(&fields, name, &readings) {
                Some(taken) => fields = taken,
                // An empty field of a plain form is no fault of the address.
                None if readings.is_empty() || plain == [""] => {}
                None => refused.push((name, readings)),
            }
        }
        // A type may judge its fields together, as a range does. So those that it has refused are tried all at
        // once, each as a number or a flag if it could be one, and then each again.
        let mut together = fields.clone();
        for (name, readings) in &refused {
            let likeliest = readings.iter().find(|json| is_bare(json)).unwrap_or(&readings[0]);
            together = with(&together, name, name, likeliest);
        }
        for (name, readings) in refused {
            let taken = self.take(&together, name, &readings);
            match taken.or_else(|| self.take(&fields, name, &readings)) {
                Some(taken) => (together, fields) = (taken.clone(), taken),
                None => report(unfit(name)),
            }
        }
        self.join(&fields)
    }

    /// `address`, with the value that has this `json` in place of the one there.
    pub(crate) fn write(&self, address: &str, json: &str) -> Result<String, Error> {
        let (fields, mut query) = (self.split(json)?, String::new());
        let mut encoder = form_urlencoded::Serializer::new(&mut query);
        let mut add = |name: &str, json: &str| {
            if find(&self.default, name) == Some(json) {
                return;
            }
            let texts = plain_texts(json);
            if self.take(&fields, name, &readings(&texts)).as_ref() == Some(&fields) {
                texts.iter().for_each(|text| _ = encoder.append_pair(name, text));
            } else {
                encoder.append_pair(&[name, AS_JSON].concat(), json);
            }
        };
        fields.iter().for_each(|(name, json)| add(name, json));
        // A field that serde skips has no JSON. The commonest cause is `None`.
        for (name, _) in self.default.iter().filter(|(name, _)| find(&fields, name).is_none()) {
            add(name, SKIPPED);
        }
        let is_own = |param: &str| {
            let name = param.strip_suffix(AS_JSON).unwrap_or(param);
            self.names.iter().any(|own| own == name) || find(&fields, name).is_some()
        };
        Ok(Address::new(address).with_params(&is_own, &query))
    }

    /// `fields`, with the first of `readings` that the type accepts for `name`.
    fn take(&self, fields: &Fields, name: &str, readings: &[String]) -> Option<Fields> {
        readings.iter().find_map(|reading| {
            let message = match self.reread(with(fields, name, name, reading)) {
                Ok(taken) => return Some(taken),
                Err(error) => error.to_string(),
            };
            // Only serde knows which field an alias stands for, and it says so in this way.
            let mut parts = message.split('`');
            parts.find(|part| part.ends_with("duplicate field "))?;
            self.reread(with(fields, parts.next()?, name, reading)).ok()
        })
    }

    /// `fields` as the type would write them, if it accepts them. The last may be one that it has skipped.
    fn reread(&self, mut fields: Fields) -> Result<Fields, Error> {
        match (self.shape.reread)(&self.join(&fields)) {
            Ok(json) => self.split(&json),
            Err(_) if !self.is_single && fields.pop().is_some_and(|last| last.1 == SKIPPED) => {
                self.split(&(self.shape.reread)(&self.join(&fields))?)
            }
            Err(error) => Err(error),
        }
    }

    fn split(&self, json: &str) -> Result<Fields, Error> {
        if self.is_single {
            Ok(vec![(self.names[0].clone(), json.to_owned())])
        } else {
            split(json)
        }
    }

    fn join(&self, fields: &Fields) -> String {
        if self.is_single {
            return fields[0].1.clone();
        }
        let mut json = String::from("{");
        for (name, value) in fields {
            add_item(&mut json, &(quoted(name) + ":" + value));
        }
        json + "}"
    }
}

fn unfit(name: &str) -> Error {
    let message = "this parameter of the URL does not fit its type, so the default is used";
    Error::new(ErrorKind::Address, message).with_key(name)
}

fn find<'a>(fields: &'a Fields, name: &str) -> Option<&'a str> {
    fields.iter().find(|field| field.0 == name).map(|field| field.1.as_str())
}

/// `fields` less the one that is `replaced`, and then `name` with this `json`.
fn with(fields: &Fields, replaced: &str, name: &str, json: &str) -> Fields {
    let mut fields = fields.clone();
    fields.retain(|field| field.0 != replaced);
    fields.push((name.to_owned(), json.to_owned()));
    fields
}

fn split(json: &str) -> Result<Fields, Error> {
    let mut fields = Vec::new();
    json_fields(json, &mut |name, json| fields.push((name, json.to_owned())))?;
    Ok(fields)
}

fn quoted(text: &str) -> String {
    to_json(text).unwrap_or_default()
}

/// Adds to an object or a list that has been opened.
fn add_item(json: &mut String, item: &str) {
    json.push_str(if json.len() > 1 { "," } else { "" });
    json.push_str(item);
}

/// Whether `text` could be a number, `true` or `false`, and is nothing more.
fn is_bare(text: &str) -> bool {
    !text.is_empty()
        && text != "null"
        && text.bytes().all(|it| it.is_ascii_alphanumeric() || b"+-.".contains(&it))
}

/// The JSON that a parameter with these texts could stand for, the likeliest first.
fn readings(texts: &[String]) -> Vec<String> {
    let Some(first) = texts.first() else { return Vec::new() };
    let mut readings = vec![quoted(first)];
    // A checkbox sends `on`.
    readings.extend(is_bare(first).then(|| if first == "on" { "true" } else { first }.to_owned()));
    let list = |item: fn(&str) -> String| {
        let mut json = String::from("[");
        texts.iter().for_each(|text| add_item(&mut json, &item(text)));
        json + "]"
    };
    readings.push(list(quoted));
    readings.extend(texts.iter().all(|text| is_bare(text)).then(|| list(str::to_owned)));
    readings
}

/// The texts of a string, a number, a flag, or a list of those. Anything else has none.
fn plain_texts(json: &str) -> Vec<String> {
    from_json(json).map(|text| vec![text]).or_else(|_| from_json(json)).unwrap_or_else(|_| {
        let items = json.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(json);
        let texts = Vec::from_iter(items.split(',').map(str::to_owned));
        if texts.iter().all(|text| is_bare(text)) { texts } else { Vec::new() }
    })
}

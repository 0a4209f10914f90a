//! Turning a value's JSON into parameters, and back.
//!
//! Text in a URL has no type. So a parameter is tried as each thing that it could be, a string first, and is
//! the first that the app's type accepts. Each is tried alone, so a damaged one costs no other. A value that
//! would not come back exact that way is written as JSON, under `name.json`.

use scopeloom::{
    Error, ErrorKind,
    adapter::{from_json, json_fields, to_json},
};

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
    pub(crate) fn read(&self, address: &str, report: &mut dyn FnMut(Error)) -> String {
        let (address, mut fields) = (Address::new(address), self.default.clone());
        let mut refused = Vec::new();
        // The default's own names come last, so that a parameter wins over its alias.
        for name in self.names.iter().rev() {
            let texts = |suffix| {
                let own =
                    address.params().filter(|param| param.0.strip_prefix(name) == Some(suffix));
                Vec::from_iter(own.map(|(_, text)| text.into_owned()))
            };
            let (plain, mut json) = (texts(""), texts(AS_JSON));
            // One whole value, or it could bring other fields with it.
            json.truncate(1);
            json.retain(|json| from_json::<serde::de::IgnoredAny>(json).is_ok());
            let readings = [readings(&plain), json].concat();
            match self.take(&fields, name, &readings) {
                Ok(taken) => fields = taken,
                // An empty field of a plain form is no fault of the address.
                Err(Some(_)) if plain != [""] => refused.push((name, readings)),
                Err(_) => {}
            }
        }
        // A type may judge its fields together, as a range does. So those that it has refused are tried all at
        // once, each as a number or a flag if it could be one, and then each again.
        let mut together = fields.clone();
        for (name, readings) in &refused {
            let likeliest = readings.iter().find(|json| is_bare(json)).unwrap_or(&readings[0]);
            together.retain(|field| field.0 != **name);
            together.push((String::clone(name), likeliest.clone()));
        }
        for (name, readings) in refused {
            let taken = self.take(&together, name, &readings);
            match taken.or_else(|_| self.take(&fields, name, &readings)) {
                Ok(taken) => (together, fields) = (taken.clone(), taken),
                Err(_) => {
                    let text = &readings[0];
                    let message =
                        format!("the URL has {text}, which does not fit; the default is used");
                    report(Error::new(ErrorKind::Address, message).with_key(name));
                }
            }
        }
        self.join(&fields)
    }

    /// `address`, with the value that has this `json` in place of the one there.
    pub(crate) fn write(&self, address: &str, json: &str) -> Result<String, Error> {
        let (fields, mut query) = (self.split(json)?, String::new());
        let mut encoder = form_urlencoded::Serializer::new(&mut query);
        // A field that serde skips has no JSON. The commonest cause is `None`.
        let skipped = self.default.iter().filter(|it| fields.iter().all(|field| field.0 != it.0));
        let skipped = Vec::from_iter(skipped.map(|(name, _)| (name.clone(), SKIPPED.to_owned())));
        for field @ (name, json) in fields.iter().chain(&skipped) {
            if self.default.contains(field) {
                continue;
            }
            let texts = plain_texts(json);
            if self.take(&fields, name, &readings(&texts)).is_ok_and(|back| back == fields) {
                texts.iter().for_each(|text| _ = encoder.append_pair(name, text));
            } else {
                encoder.append_pair(&[name, AS_JSON].concat(), json);
            }
        }
        let is_own = |param: &str| {
            let name = param.strip_suffix(AS_JSON).unwrap_or(param);
            self.names.iter().chain(fields.iter().map(|field| &field.0)).any(|own| own == name)
        };
        Ok(Address::new(address).with_params(&is_own, &query))
    }

    /// `fields`, with the first of `readings` that the type accepts for `name`. Otherwise the first refusal.
    fn take(
        &self,
        fields: &Fields,
        name: &str,
        readings: &[String],
    ) -> Result<Fields, Option<Error>> {
        let mut refusal = None;
        for reading in readings {
            let attempt = |replaced: &str| {
                let mut fields = fields.clone();
                fields.retain(|field| field.0 != replaced);
                fields.push((name.to_owned(), reading.clone()));
                let reread =
                    |fields: &Fields| self.split(&(self.shape.reread)(&self.join(fields))?);
                reread(&fields).or_else(|error| {
                    fields.pop();
                    if reading == SKIPPED && !self.is_single { reread(&fields) } else { Err(error) }
                })
            };
            let taken = attempt(name).or_else(|error| {
                // Only serde knows which field an alias stands for, and it says so in this way.
                let message = error.to_string();
                let named =
                    message.split_once("duplicate field `").and_then(|it| it.1.split_once('`'));
                named.map_or(Err(error), |(field, _)| attempt(field))
            });
            match taken {
                Ok(taken) => return Ok(taken),
                Err(error) => _ = refusal.get_or_insert(error),
            }
        }
        Err(refusal)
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
        let entries = fields.iter().map(|(name, json)| [&quoted(name), ":", json].concat());
        enclosed("{", entries.collect(), "}")
    }
}

fn split(json: &str) -> Result<Fields, Error> {
    let mut fields = Vec::new();
    json_fields(json, &mut |name, json| fields.push((name, json.to_owned())))?;
    Ok(fields)
}

fn quoted(text: &str) -> String {
    to_json(text).unwrap_or_default()
}

fn enclosed(open: &str, items: Vec<String>, close: &str) -> String {
    [open, &items.join(","), close].concat()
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
    readings.push(enclosed("[", texts.iter().map(|text| quoted(text)).collect(), "]"));
    if texts.iter().all(|text| is_bare(text)) {
        readings.push(enclosed("[", texts.to_vec(), "]"));
    }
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

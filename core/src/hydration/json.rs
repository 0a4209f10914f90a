//! Reading and writing JSON exactly, within limits. Every format goes through here.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{
    exact::{Exact, Output},
    reader::{Read, Reader},
};
use crate::{
    Error, ErrorKind,
    limits::{MAX_JSON_BYTES, MAX_JSON_DEPTH},
};

/// The version of snapshots and page states.
pub(crate) const FORMAT: u32 = 1;

/// Two more levels than a value has, for the document around it.
const MAX_DOCUMENT_DEPTH: usize = MAX_JSON_DEPTH + 2;

/// Encodes a value as snapshots and storage do. The items of a `HashSet` or a `HashMap` are sorted.
///
/// ```
/// use scopeloom::adapter::to_json;
///
/// assert_eq!(to_json(&[1.5]).unwrap(), "[1.5]");
/// assert!(to_json(&[f64::NAN]).is_err());
/// ```
///
/// # Errors
/// If JSON cannot hold the value or would alter it, or it is beyond the [limits](crate::limits).
pub fn to_json<T: Serialize + ?Sized>(value: &T) -> Result<String, Error> {
    Ok(encode(value)?.0)
}

/// As `to_json`, and refuses a value that it has cause to doubt and that then fails to decode as a `T`.
pub(crate) fn to_readable_json<T: DeserializeOwned>(
    value: &impl Serialize,
) -> Result<String, Error> {
    let (text, doubt) = encode(value)?;
    if doubt {
        from_json::<T>(&text).map_err(never_readable)?;
    }
    Ok(text)
}

pub(crate) fn never_readable(cause: Error) -> Error {
    let message = format!(
        "the value could not be read back from its own JSON ({cause}); a skipped field needs \
         `#[serde(default)]`, and inside a tagged, untagged or flattened type, a map's keys must \
         be strings and integers at most 64 bits wide"
    );
    Error::new(ErrorKind::Encode, message)
}

/// The text, and whether there is cause to doubt that it decodes.
fn encode<T: Serialize + ?Sized>(value: &T) -> Result<(String, bool), Error> {
    let mut out = Output { text: Vec::with_capacity(128), doubt: false };
    value.serialize(Exact::new(&mut out)).map_err(|refusal| refusal.0)?;
    finish(out)
}

fn finish(Output { text, doubt }: Output) -> Result<(String, bool), Error> {
    check_size(text.len())?;
    let Ok(text) = String::from_utf8(text) else { unreachable!("only whole strings are written") };
    Ok((text, doubt))
}

/// Decodes a value as snapshots and storage do. A byte-order mark is skipped.
///
/// ```
/// assert_eq!(scopeloom::adapter::from_json::<u8>("\u{feff} 7"), Ok(7));
/// ```
///
/// # Errors
/// If the text is damaged, has another shape, or is beyond the [limits](crate::limits).
pub fn from_json<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, Error> {
    // All but these lines is compiled once, however many types an app reads.
    let mut value = None;
    read_within_limits(text, &mut |reader| T::deserialize(reader).map(|it| value = Some(it)))?;
    Ok(value.expect("the reading has succeeded"))
}

#[inline(never)]
fn read_within_limits<'a>(text: &'a str, value: Read<'_, 'a>) -> Result<(), Error> {
    // Text that nests too deep is beyond the limit, whatever the reader stopped at.
    let Err(error) = read(text, MAX_DOCUMENT_DEPTH, value) else { return Ok(()) };
    let mut is_too_deep = false;
    _ = read(text, MAX_DOCUMENT_DEPTH, &mut |reader| {
        is_too_deep = reader.nests_too_deep();
        Ok(())
    });
    Err(if is_too_deep { too_deep() } else { error })
}

/// Starts after any byte-order mark.
fn read<'a>(text: &'a str, depth: usize, value: Read<'_, 'a>) -> Result<(), Error> {
    check_size(text.len())?;
    let mut rest = text.as_bytes();
    while let [0xef, 0xbb, 0xbf, after @ ..] = rest {
        rest = after;
    }
    Reader::read(text, text.len() - rest.len(), depth, value)
}

/// Calls `each` with each key of a JSON object and the text of its value. That may nest to any depth, so
/// that one value beyond the limit does not cost the others.
///
/// ```
/// let mut fields = Vec::new();
/// scopeloom::adapter::json_fields(r#"{"a": [1, 2]}"#, &mut |key, json| fields.push((key, json)))?;
/// assert_eq!(fields, [("a".to_owned(), "[1, 2]")]);
/// # Ok::<(), scopeloom::Error>(())
/// ```
///
/// # Errors
/// If the text is damaged, or is no object.
pub fn fields<'a>(text: &'a str, each: &mut dyn FnMut(String, &'a str)) -> Result<(), Error> {
    read(text, usize::MAX, &mut |reader| reader.fields(each))
}

/// Checks that a document is JSON, of any depth.
#[cfg(feature = "persist")]
pub(crate) fn check_syntax(text: &str) -> Result<(), Error> {
    read(text, usize::MAX, &mut |reader| reader.skip().map(drop))
}

/// The one value in a part of a document, without the space around it.
#[cfg(feature = "persist")]
pub(crate) fn only_value(part: &str) -> Option<&str> {
    let mut value = "";
    Reader::read(part, 0, usize::MAX, &mut |reader| reader.skip().map(|text| value = text)).ok()?;
    Some(value)
}

pub(super) fn too_deep() -> Error {
    Error::new(ErrorKind::Limit, format!("the value nests more than {MAX_JSON_DEPTH} levels deep"))
}

pub(crate) fn check_size(bytes: usize) -> Result<(), Error> {
    if bytes <= MAX_JSON_BYTES {
        return Ok(());
    }
    let message = format!("{bytes} bytes of JSON are more than the limit of {MAX_JSON_BYTES}");
    Err(Error::new(ErrorKind::Limit, message))
}

/// An object whose values are still text.
#[cfg(feature = "persist")]
pub(crate) type Object<'a> = super::key_map::KeyMap<&'a str>;

#[cfg(feature = "persist")]
pub(crate) fn object(text: &str) -> Result<Object<'_>, Error> {
    let mut object = Object::default();
    fields(text, &mut |key, value| _ = object.insert(key, value))?;
    Ok(object)
}

/// Reads the outer object of one of Scopeloom's formats, and checks that its version is `newest` at most.
#[cfg(feature = "persist")]
pub(crate) fn envelope(text: &str, newest: u32) -> Result<Object<'_>, Error> {
    let fields = object(text)?;
    check_format(fields.get("scopeloom").copied(), newest)?;
    Ok(fields)
}

/// `version` is the text of the field `scopeloom`.
pub(super) fn check_format(version: Option<&str>, newest: u32) -> Result<(), Error> {
    match version.and_then(|version| version.parse::<u32>().ok()) {
        Some(known) if (1..=newest).contains(&known) => Ok(()),
        Some(newer) if newer > newest => Err(Error::new(
            ErrorKind::NewerVersion,
            format!("the text has format {newer}, and this release of Scopeloom reads {newest}"),
        )),
        _ => Err(not_a_version("scopeloom", version)),
    }
}

/// The error for a `field` that has `found` in place of a version.
pub(crate) fn not_a_version(field: &str, found: Option<&str>) -> Error {
    let found = found.map_or("nothing", |found| found.get(..40).unwrap_or(found));
    let parts = ["the text has ", found, " in `", field, "`, and no version such as 1"];
    Error::new(ErrorKind::Decode, parts.concat())
}

pub(crate) fn write_object<'a>(
    json: &mut String,
    fields: impl Iterator<Item = (&'a str, &'a str)>,
) {
    json.push('{');
    for (index, (key, text)) in fields.enumerate() {
        if index > 0 {
            json.push(',');
        }
        if key.bytes().all(|byte| byte >= b' ' && byte != b'"' && byte != b'\\') {
            json.extend(["\"", key, "\""]);
        } else {
            json.push_str(&serde_json::to_string(key).expect("JSON holds any string"));
        }
        json.extend([":", text]);
    }
    json.push('}');
}

/// What HTML, or JavaScript before ES2019, would act on. In JSON these occur only inside strings.
const UNSAFE: [char; 5] = ['<', '>', '&', '\u{2028}', '\u{2029}'];

/// A quick test of the first byte of each of `UNSAFE`.
fn may_be_unsafe(text: &str) -> bool {
    text.bytes().fold(false, |found, byte| found | matches!(byte, b'<' | b'>' | b'&' | 0xe2))
}

/// No less than the length of `text` once it is made safe.
pub(super) fn escaped_len(text: &str) -> usize {
    text.len() + if may_be_unsafe(text) { 5 * text.matches(UNSAFE).count() } else { 0 }
}

/// 64-bit FNV-1a. Stored text has such hashes, so it must never change.
pub(crate) fn fingerprint(text: &str) -> u64 {
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

pub(crate) fn script_safe(json: String) -> String {
    use std::fmt::Write;

    if !may_be_unsafe(&json) {
        return json;
    }
    let mut safe = String::with_capacity(json.len() + 64);
    for c in json.chars() {
        if UNSAFE.contains(&c) {
            _ = write!(safe, "\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe
}

//! The text that is stored: its envelope, its versions and its migrations.

use std::fmt::Write;

use crate::{
    Error, ErrorKind,
    hydration::{
        check_size, check_syntax, envelope, from_json, not_a_version, object, only_value, to_json,
    },
    platform::shareable,
};

/// The newest format of a stored value. It adds the fields of `Marks`, and is written only with one.
const FORMAT: u32 = 2;

/// Turns the JSON of one version into that of the next.
pub(super) struct Migration {
    pub(super) from: u32,
    /// It takes the state's own type, so a field that the text lacks can come from the default.
    pub(super) takes_own_type: bool,
    pub(super) run: Box<Convert>,
}

type Convert = shareable!(Fn(&str) -> Result<String, Error>);

/// Gives JSON of the state's own type the default's fields that it lacks.
pub(super) type Fill<'a> = &'a dyn Fn(&str) -> Result<String, Error>;

/// The app's current version of a stored value, and the steps that lead to it.
pub(super) struct Versions {
    pub(super) current: u32,
    pub(super) steps: Vec<Migration>,
}

/// What a logout has to know of a value whose atom it has never seen.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Marks {
    pub(super) keep: bool,
    /// The hash of the user whose value it is.
    pub(super) user: Option<String>,
}

impl Marks {
    /// `None` for text that Scopeloom did not write.
    pub(super) fn of(text: &str) -> Option<Self> {
        if split_unmarked(text).is_some() {
            return Some(Self::default());
        }
        let Ok(fields) = object(text) else {
            return text.starts_with(r#"{"scopeloom":"#).then(Self::default);
        };
        fields.contains_key("scopeloom").then(|| Self {
            keep: fields.get("keep").is_some_and(|keep| *keep == "true"),
            user: fields.get("user").and_then(|user| from_json(user).ok()),
        })
    }

    /// Whether the value goes when the user with this hash logs out.
    pub(super) fn ends_with_logout_of(&self, user: Option<&str>) -> bool {
        !self.keep && (self.user.is_none() || self.user.as_deref() == user)
    }
}

impl Versions {
    pub(super) fn wrap(&self, value: &str, marks: &Marks) -> Result<String, Error> {
        let format = if *marks == Marks::default() { 1 } else { FORMAT };
        let mut text = format!(r#"{{"scopeloom":{format},"version":{}"#, self.current);
        if marks.keep {
            text.push_str(r#","keep":true"#);
        }
        if let Some(user) = &marks.user {
            _ = write!(text, r#","user":"{user}""#);
        }
        text.extend([r#","value":"#, value, "}"]);
        check_size(text.len())?;
        Ok(text)
    }

    /// The value's JSON at the current version, and whether it was stored at that version.
    pub(super) fn unwrap(&self, text: &str, fill: Fill<'_>) -> Result<(String, bool), Error> {
        let (stored, value) = match split_unmarked(text) {
            Some(parts) => parts,
            None if Marks::of(text).is_some() => split(text)?,
            None => return self.adopt(text, fill).map(|value| (value, false)),
        };
        if stored > self.current {
            let message =
                format!("version {stored} is stored, and this app knows {}", self.current);
            return Err(Error::new(ErrorKind::NewerVersion, message));
        }
        Ok((self.migrate(stored, value, fill)?, stored == self.current))
    }

    fn migrate(&self, from: u32, value: &str, fill: Fill<'_>) -> Result<String, Error> {
        (from..self.current).try_fold(value.to_owned(), |value, version| {
            let step = self.steps.iter().find(|step| step.from == version);
            let step = step.ok_or_else(|| no_migration(version))?;
            let filled = step.takes_own_type.then(|| fill(&value).ok()).flatten();
            (step.run)(filled.as_ref().unwrap_or(&value)).map_err(|error| explained(error, version))
        })
    }

    /// What another library stored counts as version 0: JSON, or else a string without its quotes, as
    /// leptos-use's `FromToStringCodec` writes it.
    fn adopt(&self, text: &str, fill: Fill<'_>) -> Result<String, Error> {
        let as_json = check_syntax(text).and_then(|()| self.migrate(0, text, fill));
        as_json.or_else(|error| self.migrate(0, &to_json(text)?, fill).map_err(|_| error))
    }
}

/// An envelope's version and value.
fn split(text: &str) -> Result<(u32, &str), Error> {
    let fields = envelope(text, FORMAT)?;
    let found = fields.get("version").copied();
    let version =
        found.and_then(|it| it.parse().ok()).ok_or_else(|| not_a_version("version", found))?;
    let value = fields.get("value").map(|value| (version, *value));
    value.ok_or_else(|| Error::new(ErrorKind::Decode, "the stored text lacks `value`"))
}

/// As `split`, for just the text that `wrap` writes with no marks. It builds no map of the fields, which
/// costs a server more than decoding a small value does.
fn split_unmarked(text: &str) -> Option<(u32, &str)> {
    let fields = text.strip_prefix(r#"{"scopeloom":1,"version":"#)?.strip_suffix('}')?;
    let (version, value) = fields.split_once(',')?;
    let value = value.strip_prefix(r#""value":"#)?;
    check_size(text.len()).ok()?;
    only_value(version)?.parse().ok().zip(only_value(value))
}

/// A user who has skipped a release has text from before a field was added to version `from`.
fn explained(error: Error, from: u32) -> Error {
    let cause = error.to_string();
    if !cause.contains("missing field `") {
        return error;
    }
    let message = format!(
        "{cause}; the text is kept, and opens once that field has `#[serde(default)]` in the type that \
         `.migrate({from}, …)` takes"
    );
    Error::new(error.kind(), message)
}

fn no_migration(from: u32) -> Error {
    let what = if from == 0 { ", which is what bare JSON counts as" } else { "" };
    let message =
        format!("there is no migration from version {from}{what}; add `.migrate({from}, …)`");
    Error::new(ErrorKind::Decode, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_way_takes_what_is_written_and_reads_nothing_otherwise_than_the_long() {
        let versions = Versions { current: 3, steps: Vec::new() };
        let written = versions.wrap(r#"{"a":[1,"}"]}"#, &Marks::default()).unwrap();
        assert!(split_unmarked(&written).is_some());
        let ends = [
            r#"3,"value": 7 }"#,
            r#"3,"value":7,"keep":true}"#,
            r#"3,"value":7,"value":8}"#,
            r#"3,"value":{"a":1}"#,
            r#"3,"value":}"#,
            r#"03,"value":7}"#,
            r#"3.0,"value":7}"#,
            r#"-0,"value":7}"#,
            "3,\"value\":\u{feff}7}",
        ];
        let others = ends.map(|end| format!(r#"{{"scopeloom":1,"version":{end}"#));
        for text in others.iter().chain([&written]) {
            if let Some((version, value)) = split_unmarked(text) {
                let long = split(text).unwrap();
                assert_eq!((version, value), (long.0, long.1), "{text}");
                assert_eq!(object(text).unwrap().keys().count(), 3, "{text}");
            }
        }
    }
}

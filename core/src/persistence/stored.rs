//! The text that is stored: its versions, its migrations, and merging it with an early write.

use serde_json::value::RawValue;

use crate::{
    Error, ErrorKind,
    hydration::{FORMAT, envelope, object, parse, write_object},
    platform::shareable,
};

/// Turns the JSON of one version into that of the next.
pub(super) type Migration = Box<shareable!(Fn(&str) -> Result<String, Error>)>;

/// The app's current version of a stored value, and the steps that lead to it.
pub(super) struct Versions {
    pub(super) current: u32,
    pub(super) steps: Vec<(u32, Migration)>,
}

impl Versions {
    pub(super) fn wrap(&self, value: &str) -> Result<String, Error> {
        let text =
            format!(r#"{{"scopeloom":{FORMAT},"version":{},"value":{value}}}"#, self.current);
        crate::hydration::check_size(text.len())?;
        Ok(text)
    }

    /// The stored version and the value's JSON.
    pub(super) fn open<'a>(&self, text: &'a str) -> Result<(u32, &'a str), Error> {
        let fields = envelope(text)?;
        let version = fields.get("version").and_then(|version| version.get().parse().ok());
        let Some((version, value)) = version.zip(fields.get("value").copied()) else {
            return Err(Error::new(
                ErrorKind::Decode,
                "the stored text lacks `version` or `value`",
            ));
        };
        if version > self.current {
            let message =
                format!("version {version} is stored, and this app knows {}", self.current);
            return Err(Error::new(ErrorKind::NewerVersion, message));
        }
        Ok((version, value.get()))
    }

    /// The value's JSON at the current version.
    pub(super) fn unwrap(&self, text: &str) -> Result<String, Error> {
        let (stored, value) = self.open(text)?;
        (stored..self.current).try_fold(value.to_owned(), |value, version| {
            match self.steps.iter().find(|step| step.0 == version) {
                Some((_, migrate)) => migrate(&value),
                None => Err(Error::new(
                    ErrorKind::Decode,
                    format!(
                        "there is no migration from version {version}; add `.migrate({version}, …)`"
                    ),
                )),
            }
        })
    }
}

/// Applies to `stored` what an early write changed from `base` to `local`: the fields that it set,
/// and the items that it appended. Where both changed one plain value, the write wins.
pub(super) fn merge(base: Option<&str>, local: &str, stored: &str) -> String {
    if base == Some(local) {
        return stored.to_owned();
    }
    if let (Ok(local), Ok(stored)) = (object(local), object(stored)) {
        let base = base.and_then(|base| object(base).ok()).unwrap_or_default();
        let mut fields = Vec::new();
        for (key, theirs) in &stored {
            match (base.get(key), local.get(key)) {
                (base, Some(ours)) => {
                    fields
                        .push((key, merge(base.map(|base| base.get()), ours.get(), theirs.get())));
                }
                (None, None) => fields.push((key, theirs.get().to_owned())),
                (Some(_removed), None) => {}
            }
        }
        let added = local.iter().filter(|(key, _)| !stored.contains_key(*key));
        let changed =
            added.filter(|(key, ours)| base.get(*key).map(|b| b.get()) != Some(ours.get()));
        fields.extend(changed.map(|(key, ours)| (key, ours.get().to_owned())));
        fields.sort_unstable();
        let mut json = String::new();
        write_object(&mut json, fields.iter().map(|(key, text)| (key.as_str(), text.as_str())));
        return json;
    }
    let (Some(ours), Some(mut theirs)) = (items(local), items(stored)) else {
        return local.to_owned();
    };
    let base = base.and_then(items).unwrap_or_default();
    if ours.len() == base.len() && ours.len() == theirs.len() {
        let merged = (0..ours.len()).map(|at| merge(Some(base[at]), ours[at], theirs[at]));
        return format!("[{}]", merged.collect::<Vec<_>>().join(","));
    }
    // One occurrence at a time, since a list may hold equal items.
    let mut appended = ours;
    for item in base {
        if !remove_first(&mut appended, item) {
            remove_first(&mut theirs, item);
        }
    }
    theirs.extend(appended);
    format!("[{}]", theirs.join(","))
}

fn remove_first(items: &mut Vec<&str>, item: &str) -> bool {
    items.iter().position(|other| *other == item).map(|at| items.remove(at)).is_some()
}

fn items(text: &str) -> Option<Vec<&str>> {
    Some(parse::<Vec<&RawValue>>(text).ok()?.into_iter().map(RawValue::get).collect())
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_early_write_to_a_list_counts_equal_items() {
        for [base, local, stored, merged] in [
            ["[1]", "[1,1]", "[1,2,3]", "[1,2,3,1]"],
            ["[]", "[2,2]", "[2]", "[2,2,2]"],
            ["[1,1]", "[1]", "[1,1,2]", "[1,2]"],
            ["[1]", "[]", "[1,2,1]", "[2,1]"],
            ["[1,2]", "[2,3]", "[4]", "[4,3]"],
        ] {
            assert_eq!(super::merge(Some(base), local, stored), merged);
        }
    }
}

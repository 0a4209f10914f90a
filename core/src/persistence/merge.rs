//! Applying an update to another value than the one that it was made on, where that is certain.

use super::outline::{Object, Outline, object_json};

/// The JSON of `stored`, with what has changed from `before` to `after`.
///
/// That is certain if each changed field or entry is in `stored` as it was `before`, or is a list
/// that was only appended to. Otherwise it gives `None`.
pub(super) fn merge(before: &Outline, after: &Outline, stored: &Outline) -> Option<String> {
    let (old, new, theirs) = (before.to_json(), after.to_json(), stored.to_json());
    if new == old {
        return Some(theirs);
    }
    if theirs == old {
        return Some(new);
    }
    match (before, after, stored) {
        (Outline::Object(before), Outline::Object(after), Outline::Object(stored))
            if before.is_same_kind(after) && before.is_same_kind(stored) =>
        {
            merge_entries(before, after, stored)
        }
        (Outline::List(before), Outline::List(after), Outline::List(stored)) => {
            let appended = after.strip_prefix(&before[..])?;
            Some(Outline::List([&stored[..], appended].concat()).to_json())
        }
        // Two counts that went from 0 to 1 may well make 2.
        _ => (theirs == new && new.parse::<f64>().is_err()).then_some(new),
    }
}

fn merge_entries(before: &Object, after: &Object, stored: &Object) -> Option<String> {
    let added = after.entries.iter().filter(|(key, _)| stored.get(key).is_none());
    let mut merged = Vec::new();
    for (key, _) in stored.entries.iter().chain(added) {
        let text = match [before, after, stored].map(|object| object.get(key)) {
            [Some(before), Some(after), Some(stored)] => Some(merge(before, after, stored)?),
            sides => match sides.map(|side| side.map(Outline::to_json)) {
                [old, new, theirs] if new == old => theirs,
                [old, new, theirs] if theirs == old => new,
                _ => return None,
            },
        };
        merged.extend(text.map(|text| (key.as_str(), text)));
    }
    Some(object_json(merged.into_iter()))
}

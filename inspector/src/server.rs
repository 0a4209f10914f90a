//! What a server's inspector sends with a page. `docs/formats.md` describes it.

use scopeloom::adapter::{from_json, to_json};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

/// A render that has more sends only its first.
pub(crate) const MOST_LOADS: usize = 500;

#[derive(Serialize, Deserialize)]
struct Note {
    scopeloom: u32,
    loads: Vec<ServerLoad>,
}

/// It holds no value but a member's key, and that only if the member has a hydration key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ServerLoad {
    pub(crate) name: String,
    pub(crate) key: Option<String>,
    /// Its definition's, as `file:line:column`.
    pub(crate) place: String,
    /// In milliseconds since the server's inspector began.
    pub(crate) began: u64,
    pub(crate) ended: Option<u64>,
    pub(crate) failed: bool,
}

pub(crate) fn to_text(loads: Vec<ServerLoad>) -> String {
    to_json(&Note { scopeloom: FORMAT, loads }).expect("it is made of text and integers")
}

/// `None` for what is damaged or newer.
pub(crate) fn parse(text: &str) -> Option<Vec<ServerLoad>> {
    from_json::<Note>(text).ok().filter(|note| note.scopeloom == FORMAT).map(|note| note.loads)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_checked_in_note_opens_and_is_what_is_written() {
        let sample = include_str!("../tests/samples/server-loads-v1.json").trim();
        let loads = parse(sample).unwrap();
        assert_eq!((&*loads[0].name, loads[0].ended, &loads[1].key), ("ISSUE(7)", Some(42), &None));
        assert_eq!(to_text(loads), sample);
        assert_eq!(parse(&sample.replace(r#""scopeloom":1"#, r#""scopeloom":2"#)), None);
    }
}

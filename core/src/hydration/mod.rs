//! Keyed state as JSON, and its trip from a server render to the browser.
//!
//! | file | job |
//! |---|---|
//! | `machine` | the states of a scope and of each atom, and every transition between them |
//! | `capture` | on the server: what was written and shown during the render, and the payload |
//! | `received` | the text that a scope was handed, until its definitions ask for it |
//! | `key` | what an atom with a key does about JSON |
//! | `key_map` | a map from keys, in little wasm |
//! | `snapshot` | collecting a scope's keyed values |
//! | `json` | the way in and out for every format's JSON, and its limits |
//! | `exact` | writing JSON, and refusing what it would alter |
//! | `reader` | reading JSON, in little wasm |

mod capture;
mod exact;
mod json;
mod key;
mod key_map;
mod machine;
mod reader;
mod received;
mod snapshot;

pub use capture::Capture;
pub(crate) use json::fingerprint;
#[cfg(feature = "persist")]
pub(crate) use json::{
    check_size, check_syntax, envelope, never_readable, not_a_version, object, only_value,
    write_object,
};
pub use json::{fields as json_fields, from_json, to_json};
pub(crate) use json::{script_safe, to_readable_json};
pub(crate) use key::{AtomKey, Describe, Discard, FamilyKey, KeyedAtom, ListWritten, PageKey};
#[cfg(feature = "persist")]
pub(crate) use key::{Format, Rest, WasHanded};
pub(crate) use machine::{AtomHydration, HydrationEvent, Shown};
pub(crate) use received::NewPage;
pub use snapshot::Snapshot;
pub(crate) use snapshot::{Destination, Encode, expect_encoding, will_encode};

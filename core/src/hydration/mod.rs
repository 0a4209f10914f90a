//! Keyed state as JSON, and its trip from a server render to the browser.
//!
//! | file | job |
//! |---|---|
//! | `machine` | the states of a scope and of each atom, and every transition between them |
//! | `capture` | on the server: what was written and shown during the render, and the payload |
//! | `received` | the text that a scope was handed, until its definitions ask for it |
//! | `key` | what an atom with a key does about JSON |
//! | `snapshot` | collecting a scope's keyed values |
//! | `json`, `exact` | reading and writing JSON exactly, within limits |

mod capture;
mod exact;
mod json;
mod key;
mod machine;
mod received;
mod snapshot;

pub use capture::Capture;
pub(crate) use json::fingerprint;
pub(crate) use json::{Codec, script_safe, to_readable_json};
#[cfg(feature = "persist")]
pub(crate) use json::{check_size, envelope, never_readable, object, parse, write_object};
pub use json::{from_json, to_json};
pub(crate) use key::{AtomKey, Describe, Discard, FamilyKey, KeyedAtom, ListWritten, PageKey};
#[cfg(feature = "persist")]
pub(crate) use key::{Format, WasHanded};
pub(crate) use machine::{AtomHydration, HydrationEvent, Shown};
pub(crate) use received::NewPage;
pub use snapshot::Snapshot;
pub(crate) use snapshot::{Destination, Encode, expect_encoding, will_encode};

//! What the browser posts to the JSON handlers. Each `key` is an idempotency key.

use serde::{Deserialize, Serialize};
use tracker_state::Draft;

#[derive(Serialize, Deserialize)]
pub(crate) struct Create {
    pub(crate) draft: Draft,
    pub(crate) key: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Close {
    pub(crate) id: u32,
    pub(crate) key: String,
}

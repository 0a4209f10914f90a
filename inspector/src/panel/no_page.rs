//! Outside a browser there is no page to draw on.

use std::sync::Arc;

use crate::{
    catalog::{Catalog, Types},
    recorder::Recorder,
};

pub(crate) fn start(_: fn() -> &'static Catalog) -> Option<Arc<Types>> {
    None
}

pub(crate) fn recorder() -> Option<Arc<Recorder>> {
    None
}

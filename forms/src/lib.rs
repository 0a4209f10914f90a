#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]
// On single-threaded wasm, `Arc` holds values that are not `Send`, by design.
#![cfg_attr(target_arch = "wasm32", allow(clippy::arc_with_non_send_sync))]

// A form's state is only what the visitor has changed, as text by name. That lies over the texts of the value
// that the form starts from, and the typed value is parsed from both when it is needed.
//
// Each of these imports only from those after it, and `cargo xtask test lint` checks that.
mod form;

mod rows;

mod field;

mod builder;

mod post;

mod loaded;

mod new_keys;

mod submit;

mod twins;

mod checks;

mod editing;

mod instance;

mod draft;

mod plan;

mod state;

mod parse;

mod texts;

mod faults;

mod table;

mod names;

mod page;

mod patience;

pub use builder::{FormBuilder, Submission};
pub use faults::{Faults, Problem, Validation};
pub use field::{Field, FieldState};
pub use form::{Form, FormFamily, FormState};
pub use post::TOKEN_FIELD;
pub use rows::{FormRow, FormRows, RowsState};

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

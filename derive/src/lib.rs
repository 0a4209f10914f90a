#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod members;
mod output;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

/// Gives each field a method on the signals, lenses and definitions of this type. The type must be
/// `Clone` and `PartialEq`, and each method is as visible as its field.
///
/// | on a field | |
/// |---|---|
/// | `#[fields(key)]` | implements `Keyed` with it, so that a `Vec` of this type is a keyed list; its type must be as visible as this one |
/// | `#[fields(rename = "name")]` | names its method |
/// | `#[fields(skip)]` | gives it no method |
#[proc_macro_derive(Fields, attributes(fields))]
pub fn derive_fields(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let output = members::of(&input).map(|members| output::write(&input, &members));
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

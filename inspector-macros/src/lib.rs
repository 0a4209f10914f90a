#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod packages;
mod statics;

use std::{collections::BTreeSet, fmt::Write};

use packages::{Import, Package};
use proc_macro::TokenStream;

/// The name under which the caller has imported the inspector's hidden module.
const PRIVATE: &str = "__scopeloom_inspector";

/// An expression for the `Catalog` of the calling package, and of those that it depends on by path.
#[proc_macro]
pub fn catalog(_: TokenStream) -> TokenStream {
    expand(&packages::of_caller()).parse().expect("it is made of names and literals")
}

fn expand(packages: &[Package]) -> String {
    let (mut names, mut types) = (String::new(), String::new());
    for package in packages {
        for (file, found) in &package.statics {
            let (name, lines) = (&found.name, &found.lines);
            _ = write!(names, "({file:?}, {}, {}, {name:?}),", lines.start(), lines.end());
        }
        let own = BTreeSet::from_iter(package.statics.iter().map(|(_, found)| &*found.name));
        package.imports.iter().for_each(|import| types += &learn_types(import, &own));
    }
    format!(
        "{{
            #[allow(warnings, clippy::all, clippy::pedantic, clippy::restriction)]
            fn __learn(__catalog: &mut {PRIVATE}::Catalog) {{ use {PRIVATE}::learning::*; {types} }}
            {PRIVATE}::Catalog::new(&[{names}], __learn)
        }}"
    )
}

/// Only the compiler knows which of the statics a module exports. So each name is first given to a constant,
/// which a glob import hides if it has that name.
fn learn_types(Import { path, is_for_tests }: &Import, names: &BTreeSet<&str>) -> String {
    let (mut stand_ins, mut calls) = (String::new(), String::new());
    for name in names {
        _ = write!(stand_ins, "const r#{name}: () = ();");
        _ = write!(calls, "{PRIVATE}::learn!(__catalog, r#{name});");
    }
    let condition = if *is_for_tests { "#[cfg(test)]" } else { "" };
    format!("{condition} {{ {stand_ins} {{ use {path}::*; {calls} }} }};")
}

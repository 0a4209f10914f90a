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
        for import in &package.imports {
            types += &learn_types(import, &usable(package, import.path.starts_with("::")));
        }
    }
    format!(
        "{{
            #[allow(warnings, deprecated, clippy::all, clippy::pedantic, clippy::restriction)]
            fn __learn(__catalog: &mut {PRIVATE}::Catalog) {{ use {PRIVATE}::learning::*; {types} }}
            {PRIVATE}::Catalog::new(&[{names}], __learn)
        }}"
    )
}

/// The statics that code can name with no error. Two with one name may meet in a module's glob imports.
fn usable(package: &Package, is_other_crate: bool) -> BTreeSet<&str> {
    let all = || package.statics.iter().map(|(_, found)| found);
    let is_usable = |name: &&str| {
        let namesakes = || all().filter(|it| it.name == *name);
        let mut types = namesakes().flat_map(|it| &it.types);
        namesakes().filter(|it| it.is_public).count() <= 1
            && !(is_other_crate && types.any(|it| package.private_types.contains(it)))
    };
    all().map(|it| &*it.name).filter(is_usable).collect()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_static_with_a_public_namesake_or_a_private_type_is_not_named() {
        let source = "pub struct Open; pub(crate) enum Hidden {}
            pub static ONE: Atom<Open> = A; mod tests { static ONE: u8 = 0; }
            pub static SECRET: Atom<Vec<Hidden>> = A;
            mod shop { pub static LIST: u8 = 0; } mod blog { pub(crate) static LIST: u8 = 0; }";
        let statics = statics::of(source).into_iter().map(|it| (String::new(), it)).collect();
        let private_types = statics::private_types(source);
        let package = Package { statics, private_types, imports: Vec::new() };
        assert_eq!(usable(&package, true), ["ONE"].into());
        assert_eq!(usable(&package, false), ["ONE", "SECRET"].into());
    }
}

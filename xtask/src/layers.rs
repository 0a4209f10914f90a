//! The check that imports go one way.
//!
//! A module of the core may use only those that `lib.rs` declares after it, and so it is in `lenses`, forms and the outbox.
//! An adapter's modules may have any order, but no circle. A use is a path through the root, or a call on
//! a scope of a method that another module adds to `Scope`.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use anyhow::{Result, anyhow, bail};
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{ImplItem, Item, ItemImpl};

use crate::shell::{files_in, root};

const ADAPTERS: [&str; 7] = ["actix", "browser", "dioxus", "leptos", "tower", "web", "yew"];

pub fn run() -> Result<()> {
    for folder in ["core/src", "core/src/lenses", "forms/src", "outbox/src"] {
        Crate::read(&root().join(folder))?.check_order()?;
    }
    ADAPTERS.iter().try_for_each(|adapter| {
        Crate::read(&root().join(format!("adapter-{adapter}/src")))?.check_for_circles()
    })
}

struct Crate {
    /// As `lib.rs` declares them.
    modules: Vec<String>,
    /// For a module and one that it uses, the file that does and the name used.
    uses: BTreeMap<(String, String), String>,
}

impl Crate {
    fn read(folder: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for file in files_in(folder)? {
            let name = file.to_string_lossy().replace('\\', "/");
            files.push((name, fs::read_to_string(folder.join(file))?));
        }
        Self::parse(&files)
    }

    /// Takes each file's path beneath the root's folder, and its text.
    fn parse(files: &[(String, String)]) -> Result<Self> {
        let parse = |(path, text): &(String, String)| match syn::parse_file(text) {
            Ok(file) => Ok((path.clone(), file.items)),
            Err(error) => Err(anyhow!("{path}: {error}")),
        };
        let mut files = files.iter().map(parse).collect::<Result<BTreeMap<_, _>>>()?;
        let root = files.remove("lib.rs").or_else(|| files.remove("mod.rs"));
        let (modules, at_root) = root_names(root.ok_or_else(|| anyhow!("no root module"))?);
        let mut methods = BTreeMap::new();
        for (path, items) in &files {
            for item in items.iter().filter_map(scope_impl).flat_map(|block| &block.items) {
                if let ImplItem::Fn(method) = item {
                    methods.insert(method.sig.ident.to_string(), module_of(path).to_owned());
                }
            }
        }
        let mut uses = BTreeMap::new();
        for (path, items) in &files {
            let is_beneath_root = !path.trim_end_matches("/mod.rs").contains('/');
            for item in items {
                let mut found = Mentions {
                    super_is_root: is_beneath_root && !matches!(item, Item::Mod(_)),
                    self_is_scope: scope_impl(item).is_some(),
                    ..Mentions::default()
                };
                found.scan(item.to_token_stream());
                let paths = found.paths.iter().filter_map(|name| at_root.get_key_value(name));
                let calls = found.calls.iter().filter_map(|name| methods.get_key_value(name));
                for (name, used) in paths.chain(calls).filter(|(_, used)| *used != module_of(path))
                {
                    let edge = (module_of(path).to_owned(), used.clone());
                    uses.insert(edge, format!("{path} uses `{name}` of `{used}`"));
                }
            }
        }
        Ok(Self { modules, uses })
    }

    fn check_order(&self) -> Result<()> {
        let place = |module: &String| self.modules.iter().position(|other| other == module);
        let upward = self.uses.iter().filter(|((user, used), _)| place(used) < place(user));
        fail("a layer uses one above it", upward.map(|(_, example)| example.as_str()))
    }

    fn check_for_circles(&self) -> Result<()> {
        let mut edges: Vec<_> = self.uses.iter().collect();
        loop {
            let users: BTreeSet<_> = edges.iter().map(|((user, _), _)| user).collect();
            let used: BTreeSet<_> = edges.iter().map(|((_, used), _)| used).collect();
            let before = edges.len();
            edges.retain(|((from, to), _)| used.contains(from) && users.contains(to));
            if edges.len() == before {
                return fail("modules use each other", edges.iter().map(|edge| edge.1.as_str()));
            }
        }
    }
}

fn fail<'a>(fault: &str, examples: impl Iterator<Item = &'a str>) -> Result<()> {
    let examples: Vec<_> = examples.collect();
    if !examples.is_empty() {
        bail!("{fault}:\n  {}", examples.join("\n  "));
    }
    Ok(())
}

fn module_of(path: &str) -> &str {
    path.split(['/', '.']).next().unwrap_or(path)
}

fn scope_impl(item: &Item) -> Option<&ItemImpl> {
    let Item::Impl(block) = item else { return None };
    (block.trait_.is_none() && block.self_ty.to_token_stream().to_string() == "Scope")
        .then_some(block)
}

/// The modules that `lib.rs` declares, and the module behind each name that it has.
fn root_names(items: Vec<Item>) -> (Vec<String>, BTreeMap<String, String>) {
    let (mut modules, mut names) = (Vec::new(), BTreeMap::new());
    for item in &items {
        if let Item::Mod(module) = item {
            modules.push(module.ident.to_string());
            names.insert(module.ident.to_string(), module.ident.to_string());
        }
    }
    for item in &items {
        let Item::Use(import) = item else { continue };
        let text = import.tree.to_token_stream().to_string();
        let mut words = text.split([' ', ':', ',', '{', '}']).filter(|word| !word.is_empty());
        if let Some(module) = words.next().filter(|first| modules.iter().any(|m| m == first)) {
            names.extend(words.map(|name| (name.to_owned(), module.to_owned())));
        }
    }
    (modules, names)
}

/// What one item names. It goes by tokens, and so sees into macros too.
#[derive(Default)]
struct Mentions {
    super_is_root: bool,
    self_is_scope: bool,
    /// What follows the crate's root in a path.
    paths: BTreeSet<String>,
    /// The methods that are called on a scope.
    calls: BTreeSet<String>,
}

impl Mentions {
    fn scan(&mut self, stream: TokenStream) {
        let tokens: Vec<_> = stream.into_iter().collect();
        for (at, token) in tokens.iter().enumerate() {
            let word = match token {
                TokenTree::Group(group) => {
                    self.scan(group.stream());
                    continue;
                }
                token => token.to_string(),
            };
            let is_root = word == "crate" || (word == "super" && self.super_is_root);
            let is_scope = word == "scope" || (word == "self" && self.self_is_scope);
            match &tokens[at + 1..] {
                [TokenTree::Punct(colon), _, next, ..] if colon.as_char() == ':' => {
                    let heads = path_heads(next);
                    if is_root {
                        self.paths.extend(heads);
                    } else if word == "Scope" {
                        self.calls.extend(heads);
                    }
                }
                [TokenTree::Punct(dot), TokenTree::Ident(method), _, ..]
                    if is_scope && dot.as_char() == '.' =>
                {
                    self.calls.insert(method.to_string());
                }
                _ => {}
            }
        }
    }
}

/// A name, or the first name of each path in braces.
fn path_heads(token: &TokenTree) -> Vec<String> {
    let TokenTree::Group(group) = token else { return vec![token.to_string()] };
    let words: Vec<_> = group.stream().into_iter().map(|token| token.to_string()).collect();
    words.split(|word| word == ",").filter_map(|path| path.first().cloned()).collect()
}

#[cfg(test)]
mod tests {
    use super::Crate;

    fn with_lower(lower: &str) -> Crate {
        let files = [
            ("lib.rs", "mod upper; mod lower; pub use upper::{Load}; pub use lower::Scope;"),
            ("upper/mod.rs", "use crate::Scope; impl Scope { fn load(&self) {} }"),
            ("lower.rs", lower),
        ];
        Crate::parse(&files.map(|(path, text)| (path.to_owned(), text.to_owned()))).unwrap()
    }

    #[test]
    fn every_way_to_use_an_upper_layer_fails() {
        for lower in [
            "use crate::upper::Thing;",
            "use crate::{Scope, upper::{Thing}};",
            "use super::Load;",
            "fn f() { assert!(crate::Load::new()) }",
            "fn f(scope: &Scope) { scope.load() }",
            "impl Scope { fn f(&self) { self.load() } }",
        ] {
            let with_use = with_lower(lower);
            assert!(with_use.check_order().is_err(), "{lower}");
            assert!(with_use.check_for_circles().is_err(), "{lower}");
        }
    }

    #[test]
    fn a_folder_is_checked_as_a_crate_is() {
        let files = [("mod.rs", "mod upper; mod lower;"), ("lower.rs", "use super::upper::Thing;")];
        let folder = Crate::parse(&files.map(|(path, text)| (path.to_owned(), text.to_owned())));
        assert!(folder.unwrap().check_order().is_err());
    }

    #[test]
    fn a_link_in_the_docs_or_a_like_named_method_is_no_use() {
        let lower = with_lower("/// See [`crate::Load`].\nfn f(count: Atomic) { count.load() }");
        assert!(lower.check_order().is_ok() && lower.check_for_circles().is_ok());
    }
}

//! Finding the `static`s in a file, with their lines. A parser inside a macro is not told of lines.

use std::ops::RangeInclusive;

#[derive(Debug, PartialEq)]
pub(crate) struct Static {
    pub(crate) name: String,
    pub(crate) lines: RangeInclusive<usize>,
    pub(crate) is_public: bool,
    /// The words of its type.
    pub(crate) types: Vec<String>,
}

/// A word or a mark, outside comments and literals.
struct Token<'a> {
    text: &'a str,
    line: usize,
    /// How many brackets it is inside.
    depth: usize,
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The length of the comment or the literal that `rest` begins with.
fn skipped(rest: &str) -> Option<usize> {
    let through = |from: usize, end: &str| {
        rest[from..].find(end).map_or(rest.len(), |at| from + at + end.len())
    };
    let raw = rest.strip_prefix(['b', 'c']).unwrap_or(rest).strip_prefix('r');
    if let Some((raw, inner)) =
        raw.and_then(|it| Some((it, it.trim_start_matches('#').strip_prefix('"')?)))
    {
        let hashes = "#".repeat(raw.len() - inner.len() - 1);
        return Some(through(rest.len() - inner.len(), &format!("\"{hashes}")));
    }
    match rest.as_bytes() {
        [b'/', b'/', ..] => Some(through(2, "\n")),
        [b'/', b'*', ..] => {
            let (bytes, mut at, mut depth) = (rest.as_bytes(), 2, 1);
            while depth > 0 && at < bytes.len() {
                (at, depth) = match bytes[at..] {
                    [b'/', b'*', ..] => (at + 2, depth + 1),
                    [b'*', b'/', ..] => (at + 2, depth - 1),
                    _ => (at + 1, depth),
                };
            }
            Some(at)
        }
        [b'"', inner @ ..] => {
            let mut is_escaped = false;
            let end = inner.iter().position(|&byte| {
                let is_end = byte == b'"' && !is_escaped;
                is_escaped = byte == b'\\' && !is_escaped;
                is_end
            });
            Some(end.map_or(rest.len(), |end| end + 2))
        }
        [b'\'', b'\\', escaped, ..] if escaped.is_ascii() => Some(through(3, "'")),
        [b'\'', ..] => match rest.char_indices().nth(2) {
            Some((at, '\'')) => Some(at + 1),
            // A lifetime, such as `'static`.
            _ => Some(rest.len() - rest[1..].trim_start_matches(is_in_word).len()),
        },
        _ => None,
    }
}

fn tokens(mut rest: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut line, mut depth) = (Vec::new(), 1, 0usize);
    while let Some(first) = rest.chars().next() {
        let skipped = skipped(rest).or(first.is_whitespace().then_some(first.len_utf8()));
        let word = rest.len() - rest.trim_start_matches(is_in_word).len();
        let text;
        (text, rest) = rest.split_at(skipped.unwrap_or(word.max(first.len_utf8())));
        if skipped.is_none() {
            depth = depth.saturating_sub(matches!(text, ")" | "]" | "}").into());
            tokens.push(Token { text, line, depth });
            depth += usize::from(matches!(text, "(" | "[" | "{"));
        }
        line += text.matches('\n').count();
    }
    tokens
}

/// Whether generated code can have `word` as a name. A file that is not part of its crate may hold anything.
fn is_name(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphabetic())
        && word.is_ascii()
        && !["self", "Self", "super", "crate"].contains(&word)
}

pub(crate) fn of(source: &str) -> Vec<Static> {
    let tokens = if source.contains("static") { tokens(source) } else { Vec::new() };
    let found = |at: usize| match &tokens[at..] {
        [first @ Token { text: "static", .. }, name, Token { text: ":", .. }, rest @ ..] => {
            let end = rest.iter().position(|it| it.text == ";" && it.depth == first.depth)?;
            // One with no value is foreign, and unsafe to use.
            let value = rest[..end].iter().position(|it| it.text == "=")?;
            is_name(name.text).then(|| Static {
                name: name.text.to_owned(),
                lines: first.line..=rest[end].line,
                is_public: at > 0 && matches!(tokens[at - 1].text, "pub" | ")"),
                types: rest[..value].iter().map(|it| it.text.to_owned()).collect(),
            })
        }
        _ => None,
    };
    (0..tokens.len()).filter_map(found).collect()
}

/// The structs and enums that no other crate can use.
pub(crate) fn private_types(source: &str) -> Vec<String> {
    let tokens = tokens(source);
    let is_private = |at: &usize| {
        matches!(tokens[*at].text, "struct" | "enum") && (*at == 0 || tokens[at - 1].text != "pub")
    };
    let names = (0..tokens.len()).filter(is_private).filter_map(|at| tokens.get(at + 1));
    names.map(|name| name.text.to_owned()).collect()
}

/// Whether this file's module, or one that is written in it, may be left out by a condition of its own.
pub(crate) fn has_inner_condition(source: &str) -> bool {
    tokens(source).windows(4).any(|four| four.iter().map(|it| it.text).eq(["#", "!", "[", "cfg"]))
}

/// Those of a crate's root that are there in every build: none with an attribute, which may be a condition.
pub(crate) fn public_modules(source: &str) -> Vec<String> {
    let tokens = tokens(source);
    let has_attribute = |at: usize| {
        let opening = tokens[..at].iter().rposition(|it| it.text == "[" && it.depth == 0);
        let is_inner = opening.is_some_and(|at| at > 0 && tokens[at - 1].text == "!");
        at > 0 && tokens[at - 1].text == "]" && !is_inner
    };
    let found = |at: usize| match &tokens[at..] {
        [Token { text: "pub", depth: 0, .. }, Token { text: "mod", .. }, name, ..] => {
            (is_name(name.text) && name.text != "r" && !has_attribute(at))
                .then(|| name.text.to_owned())
        }
        _ => None,
    };
    (0..tokens.len()).filter_map(found).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_static_has_all_its_lines_whatever_its_literals_and_comments_hold() {
        let source = r####"
            // static NO: u8 = 0;
            /* static /* NOR */ THIS: u8 = 0; */
            pub static ONE: Atom<&'static str> = Atom::new(|| {
                let _ = (';', '\'', '"', '{', 'é', "\"; é\\", r#"";"#, br"\");
                "static THREE: u8 = 0;"
            });
            fn f<'a>(_: &'a [u8; 2]) { static TWO: [u8; 1] = [0]; }
            static mut UNSAFE: u8 = 0;
            unsafe extern "C" { pub static FOREIGN: u8; }
            static OPEN: &str = "é"####;
        let found = of(source);
        let found = Vec::from_iter(found.iter().map(|it| (&*it.name, it.lines.clone())));
        assert_eq!(found, [("ONE", 4..=7), ("TWO", 8..=8)]);
        source.char_indices().for_each(|(at, _)| assert!(of(&source[..at]).len() <= 2));
    }

    #[test]
    fn only_public_modules_with_no_attribute_are_listed() {
        let source = "#![no_std] pub mod a; mod b; #[cfg(x)] pub mod c; pub(crate) mod d;
            /// Its doc.
            pub mod e { pub mod f {} } pub mod r#type;";
        assert_eq!(public_modules(source), ["a", "e"]);
        assert_eq!([source, "//! A doc.\n#![cfg(x)]"].map(has_inner_condition), [false, true]);
    }
}

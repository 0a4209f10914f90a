//! Text of a bounded length.

use std::{
    fmt::{self, Write},
    panic::Location,
};

pub(crate) type Place = &'static Location<'static>;

/// At most `limit` bytes of `text`, and `…` if there is more. It stops the formatting there, so a huge value costs
/// no more than a small one.
pub(crate) fn cut(text: fmt::Arguments<'_>, limit: usize) -> String {
    struct Bounded(String, usize);
    impl Write for Bounded {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let end = text.floor_char_boundary(self.1 - self.0.len());
            self.0.push_str(&text[..end]);
            if end == text.len() { Ok(()) } else { Err(fmt::Error) }
        }
    }
    let mut bounded = Bounded(String::new(), limit);
    if bounded.write_fmt(text).is_err() {
        bounded.0.push('…');
    }
    bounded.0
}

/// Such as `row.rs:41`.
pub(crate) fn short(place: Place) -> String {
    format!("{}:{}", place.file().rsplit(['/', '\\']).next().unwrap_or_default(), place.line())
}

/// A type's name without its modules.
pub(crate) fn short_type(name: &str) -> String {
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut parts: Vec<_> = name.split("::").collect();
    let last = parts.pop().unwrap_or_default();
    parts.into_iter().map(|part| part.trim_end_matches(is_in_word)).chain([last]).collect()
}

pub(crate) fn duration(millis: u64) -> String {
    match millis {
        ..1000 => format!("{millis} ms"),
        1000..120_000 => format!("{} s", millis / 1000),
        120_000..7_200_000 => format!("{} min", millis / 60_000),
        _ => format!("{} h", millis / 3_600_000),
    }
}

pub(crate) fn bytes(count: usize) -> String {
    match count {
        ..1000 => format!("{count} B"),
        _ => format!("{}.{} KB", count / 1000, count % 1000 / 100),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_cut_between_characters_and_types_lose_their_modules() {
        assert_eq!(
            [2, 3, 4].map(|limit| cut(format_args!("aé{}", 'b'), limit)),
            ["a…", "aé…", "aéb"]
        );
        assert_eq!(short_type("alloc::vec::Vec<(u8, a::b_c::Row)>"), "Vec<(u8, Row)>");
    }
}

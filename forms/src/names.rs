//! Fields' names.
//!
//! A name is a path such as `address.city` or `items[17].name`, where 17 is a row's key. A list has its rows'
//! keys under `items[]`. Rust's name for a field may differ from serde's by a `rename_all`, so outside brackets
//! names compare without case, `_` and `-`.

/// The bytes of `name` that tell it from others, each with its offset.
fn telling(name: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut is_in_key = false;
    name.bytes().enumerate().filter_map(move |(at, byte)| {
        is_in_key = (is_in_key || byte == b'[') && byte != b']';
        let telling = if is_in_key { byte } else { byte.to_ascii_lowercase() };
        (is_in_key || !matches!(byte, b'_' | b'-')).then_some((at, telling))
    })
}

/// 64-bit FNV-1a.
pub(crate) fn hash(bytes: impl Iterator<Item = u8>) -> u64 {
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

pub(crate) fn key(name: &str) -> u64 {
    hash(telling(name).map(|(_, byte)| byte))
}

pub(crate) fn is_same(one: &str, other: &str) -> bool {
    let bytes = |name| telling(name).map(|(_, byte)| byte);
    one == other || bytes(one).eq(bytes(other))
}

/// `name` as a part of an element's id.
pub(crate) fn as_id(name: &str) -> String {
    let plain = |(_, byte): (_, u8)| match byte {
        b']' | b'"' => String::new(),
        b'.' | b'[' | b'-' => "-".to_owned(),
        _ if byte.is_ascii_alphanumeric() || byte == b'_' => char::from(byte).into(),
        _ => format!("_{byte:x}"),
    };
    telling(name).map(plain).collect()
}

/// The names of what `name` is inside, the outermost first.
pub(crate) fn outer_names(name: &str) -> impl Iterator<Item = &str> {
    telling(name).filter(|(_, byte)| matches!(byte, b'.' | b'[')).map(|(at, _)| &name[..at])
}

pub(crate) fn is_within(name: &str, outer: &str) -> bool {
    let outer = key(outer);
    outer_names(name).chain([name]).any(|name| key(name) == outer)
}

pub(crate) fn inner_name(outer: &str, inner: &str) -> String {
    [outer, if outer.is_empty() || inner.is_empty() { "" } else { "." }, inner].concat()
}

pub(crate) fn row_name(list: &str, row: &str) -> String {
    [list, "[", row, "]"].concat()
}

/// `name` with no row's key or index: `items[].name`.
pub(crate) fn in_any_row(name: &str) -> String {
    let mut parts = name.split('[');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |name, part| name + "[]" + part.split_once(']').map_or("", |it| it.1))
}

/// The keys in the text of a list.
pub(crate) fn row_keys(order: &str) -> impl Iterator<Item = &str> {
    order.split(',').filter(|row| !row.is_empty())
}

pub(crate) fn has_row(order: &str, row: &str) -> bool {
    row_keys(order).any(|it| it == row)
}

/// The text of a list that has these rows.
pub(crate) fn order_of<'a>(rows: impl Iterator<Item = &'a str>) -> String {
    rows.fold(String::new(), |order, row| {
        let comma = if order.is_empty() { "" } else { "," };
        order + comma + row
    })
}

/// The key of the row of `list` that `name` is in, and the rest of the name. `list` is one of its outer names.
pub(crate) fn row_in<'a>(name: &'a str, list: &str) -> Option<(&'a str, &'a str)> {
    name[list.len()..].strip_prefix('[')?.split_once(']')
}

/// As [`row_in`], for a `name` that need not be in `list`.
pub(crate) fn row_if_in<'a>(name: &'a str, list: &str) -> Option<(&'a str, &'a str)> {
    row_in(name, outer_names(name).find(|outer| is_same(outer, list))?)
}

/// What stands for a row in a form's token.
pub(crate) fn row_mark(list: &str, row: &str) -> String {
    format!("{:x}", key(&row_name(list, row)) as u32)
}

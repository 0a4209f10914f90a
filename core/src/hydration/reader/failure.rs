//! Why reading has stopped.

use std::fmt::{self, Display};

use serde::de::{self, Expected, Unexpected};

use crate::{Error, ErrorKind};

pub(super) type Outcome<T = ()> = Result<T, Failure>;

/// One pointer wide, since the code of each of the app's types passes it on.
pub(in crate::hydration) struct Failure(Box<Details>);

struct Details {
    opening: &'static str,
    message: String,
    /// The offset in the text, if the reader has gone on since.
    at: Option<usize>,
}

impl Failure {
    #[cold]
    #[inline(never)]
    fn new(opening: &'static str, message: &dyn Display) -> Self {
        Self(Box::new(Details { opening, message: format!("{message}"), at: None }))
    }

    pub(super) fn damaged(why: &str) -> Self {
        Self::new("the text is damaged", &why)
    }

    #[inline(never)]
    fn misshapen(message: &dyn Display) -> Self {
        Self::new("the value has another shape", message)
    }

    /// Notes the offset, unless it has one.
    pub(super) fn place(&mut self, at: usize) {
        self.0.at.get_or_insert(at);
    }

    /// `at` is where the reader stands.
    pub(super) fn to_error(&self, at: usize) -> Error {
        let (opening, at) = (self.0.opening, self.0.at.unwrap_or(at));
        Error::new(ErrorKind::Decode, format!("{opening}: {self} at byte {at}"))
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}

impl de::Error for Failure {
    fn custom<T: Display>(message: T) -> Self {
        Self::misshapen(&message)
    }

    #[cold]
    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::custom(format_args!("invalid type: {}, expected {expected}", Found(found)))
    }

    #[cold]
    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::custom(format_args!("invalid value: {}, expected {expected}", Found(found)))
    }
}

/// Shows no float or string, as serde's own wording does with kilobytes of code.
struct Found<'a>(Unexpected<'a>);

impl Display for Found<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut integer = |sign, magnitude: u64| write!(f, "integer `{sign}{magnitude}`");
        let kind = match self.0 {
            Unexpected::Unsigned(number) => return integer("", number),
            Unexpected::Signed(number) => {
                return integer(if number < 0 { "-" } else { "" }, number.unsigned_abs());
            }
            Unexpected::Bool(_) => "boolean",
            Unexpected::Float(_) => "floating point",
            Unexpected::Char(_) | Unexpected::Str(_) | Unexpected::Bytes(_) => "string",
            Unexpected::Unit => "null",
            Unexpected::Seq => "sequence",
            Unexpected::Map => "map",
            Unexpected::UnitVariant => "unit variant",
            Unexpected::Other(kind) => kind,
            _ => "another kind of value",
        };
        f.write_str(kind)
    }
}

//! Reads JSON as `serde_json` does with its feature `float_roundtrip`, in far less wasm.
//!
//! This file knows the grammar, and has nothing generic. `visit` hands what it finds to serde's visitors.
//! Nothing here indexes a `str` or prints one with `{:?}`, since either links Unicode's tables.

mod failure;
mod visit;

use serde::de::{Error as _, Expected, Unexpected};

use self::failure::{Failure, Outcome};
use crate::Error;

/// Reads one value, and keeps what it wants of it.
pub(super) type Read<'a, 'de> = &'a mut dyn FnMut(&mut Reader<'de>) -> Outcome;

pub(super) struct Reader<'de> {
    text: &'de str,
    /// The offset of the next byte.
    at: usize,
    /// How many more lists and objects may open.
    room: usize,
    /// Whether the innermost list or object has had no item yet.
    is_first: bool,
    /// The last string that had escapes, or the brackets that `skip` waits for.
    scratch: String,
    /// Why a list or an object did not end where its visitor did.
    unclosed: Option<Failure>,
}

enum Text<'de, 'scratch> {
    Borrowed(&'de str),
    Unescaped(&'scratch str),
}

enum Number<'de> {
    Unsigned(u64),
    Negative(i64),
    /// `-0`, or one with a fraction, an exponent or too many digits. Only who wants it links its parser.
    Float(&'de str),
}

impl<'de> Reader<'de> {
    /// Has `value` read one value from the offset `at` on, and checks that only space is left. Lists
    /// and objects may nest `depth` deep.
    pub(super) fn read(
        text: &'de str,
        at: usize,
        depth: usize,
        value: Read<'_, 'de>,
    ) -> Result<(), Error> {
        let mut reader =
            Self { text, at, room: depth, is_first: false, scratch: String::new(), unclosed: None };
        let failure = value(&mut reader).err();
        let failure = reader.unclosed.take().or(failure).or_else(|| {
            reader.peek();
            (reader.at < text.len()).then(|| Failure::damaged("trailing characters"))
        });
        failure.map_or(Ok(()), |failure| Err(failure.to_error(reader.at)))
    }

    /// Passes an object, and calls `each` with each key and the text of its value.
    pub(super) fn fields(&mut self, each: &mut dyn FnMut(String, &'de str)) -> Outcome {
        self.open(b'{', &"a map")?;
        while self.has_next(b'}')? {
            let (Text::Borrowed(key) | Text::Unescaped(key)) = self.string(&"a key")?;
            let key = key.to_owned();
            self.colon()?;
            each(key, self.skip()?);
        }
        self.close(b'}', None);
        Ok(())
    }

    #[cold]
    fn damaged(&self, why: &str) -> Failure {
        Failure::damaged(if self.at < self.text.len() { why } else { "it ends too early" })
    }

    /// The next byte, or 0 at the end.
    #[inline]
    fn byte(&self) -> u8 {
        self.text.as_bytes().get(self.at).copied().unwrap_or(0)
    }

    /// Passes any space, and gives the byte after it.
    #[inline]
    fn peek(&mut self) -> u8 {
        while matches!(self.byte(), b' ' | b'\t' | b'\n' | b'\r') {
            self.at += 1;
        }
        self.byte()
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.byte() == byte;
        self.at += usize::from(is_next);
        is_next
    }

    #[inline]
    fn since(&self, start: usize) -> &'de str {
        self.text.get(start..self.at).unwrap_or_default()
    }

    /// Passes exactly these bytes.
    fn expect(&mut self, bytes: &[u8], otherwise: &str) -> Outcome {
        if bytes.iter().all(|byte| self.eat(*byte)) { Ok(()) } else { Err(self.damaged(otherwise)) }
    }

    #[inline]
    fn colon(&mut self) -> Outcome {
        self.peek();
        if self.eat(b':') { Ok(()) } else { Err(self.damaged("expected `:`")) }
    }

    /// Passes a `null`, if that is next.
    fn null(&mut self) -> Outcome<bool> {
        if self.peek() != b'n' {
            return Ok(false);
        }
        self.expect(b"null", "expected `null`").map(|()| true)
    }

    fn boolean(&mut self, expected: &dyn Expected) -> Outcome<bool> {
        match self.peek() {
            b't' => self.expect(b"true", "expected `true`").map(|()| true),
            b'f' => self.expect(b"false", "expected `false`").map(|()| false),
            _ => Err(self.mismatch(expected)),
        }
    }

    /// Passes a value that is no list or object, and says what it was.
    fn scalar(&mut self) -> Outcome<Unexpected<'static>> {
        Ok(match self.peek() {
            b'n' => self.null().map(|_| Unexpected::Unit)?,
            b't' | b'f' => Unexpected::Bool(self.boolean(&"")?),
            b'"' => self.string(&"").map(|_| Unexpected::Str(""))?,
            b'-' | b'0'..=b'9' => match self.number(&"")? {
                Number::Unsigned(number) => Unexpected::Unsigned(number),
                Number::Negative(number) => Unexpected::Signed(number),
                Number::Float(_) => Unexpected::Float(0.0),
            },
            _ => return Err(self.damaged("expected a value")),
        })
    }

    /// The failure for a next value that is not the `expected`. A scalar is passed, so that a type which
    /// falls back on a default can go on.
    #[cold]
    fn mismatch(&mut self, expected: &dyn Expected) -> Failure {
        let found = match self.peek() {
            b'[' => Ok(Unexpected::Seq),
            b'{' => Ok(Unexpected::Map),
            _ => self.scalar(),
        };
        found.map_or_else(|failure| failure, |found| Failure::invalid_type(found, expected))
    }

    /// Passes one digit or more, and gives their value if it fits.
    #[inline]
    fn digits(&mut self) -> Outcome<Option<u64>> {
        let (bytes, mut at) = (self.text.as_bytes(), self.at);
        let (mut value, mut fits) = (0u64, true);
        while let Some(digit @ b'0'..=b'9') = bytes.get(at) {
            let (next, has_carried) = value.wrapping_mul(10).overflowing_add((digit - b'0').into());
            fits &= value <= u64::MAX / 10 && !has_carried;
            (value, at) = (next, at + 1);
        }
        if at == self.at {
            return Err(self.damaged("invalid number"));
        }
        self.at = at;
        Ok(fits.then_some(value))
    }

    /// As `digits`, and refuses a leading zero.
    #[inline]
    fn magnitude(&mut self) -> Outcome<Option<u64>> {
        let (start, first) = (self.at, self.byte());
        let value = self.digits()?;
        if first == b'0' && self.at > start + 1 {
            return Err(Failure::damaged("invalid number"));
        }
        Ok(value)
    }

    fn number(&mut self, expected: &dyn Expected) -> Outcome<Number<'de>> {
        if !matches!(self.peek(), b'-' | b'0'..=b'9') {
            return Err(self.mismatch(expected));
        }
        let (start, is_negative) = (self.at, self.eat(b'-'));
        let mut whole = self.magnitude()?;
        if self.eat(b'.') {
            whole = self.digits().map(|_| None)?;
        }
        if self.eat(b'e') || self.eat(b'E') {
            _ = self.eat(b'+') || self.eat(b'-');
            whole = self.digits().map(|_| None)?;
        }
        Ok(match whole {
            Some(whole) if !is_negative => Number::Unsigned(whole),
            Some(whole @ 1..=0x8000_0000_0000_0000) => {
                Number::Negative(whole.wrapping_neg().cast_signed())
            }
            _ => Number::Float(self.since(start)),
        })
    }

    /// The text of an integer of any length.
    fn long_integer(&mut self) -> Outcome<&'de str> {
        self.peek();
        let start = self.at;
        self.eat(b'-');
        self.magnitude().map(|_| self.since(start))
    }

    /// Passes the part of a string before its next quote, backslash or control character.
    #[inline]
    fn pass_plain(&mut self) {
        const EACH: u64 = u64::MAX / 0xff;
        let (bytes, mut at) = (self.text.as_bytes(), self.at);
        // Eight bytes at a time. `below` sets the top bit of the first byte that is less than `bound`.
        let below = |word: u64, bound| word.wrapping_sub(EACH * bound) & !word & (EACH * 0x80);
        while let Some(word) = bytes.get(at..).and_then(<[u8]>::first_chunk) {
            let word = u64::from_le_bytes(*word);
            // With its second bit flipped, a quote comes right after the control characters.
            let stops = below(word ^ (EACH * 2), 0x21) | below(word ^ (EACH * 0x5c), 1);
            if stops != 0 {
                self.at = at + stops.trailing_zeros() as usize / 8;
                return;
            }
            at += 8;
        }
        while bytes.get(at).is_some_and(|byte| !matches!(byte, ..b' ' | b'"' | b'\\')) {
            at += 1;
        }
        self.at = at;
    }

    /// As `pass_plain`, and gives that part.
    #[inline]
    fn plain(&mut self) -> &'de str {
        let start = self.at;
        self.pass_plain();
        self.since(start)
    }

    /// Passes a `\u` and four digits, if those are next and their value is in `range`.
    fn code_unit(&mut self, range: std::ops::Range<u32>) -> Option<u32> {
        let [b'\\', b'u', digits @ ..] = self.text.as_bytes().get(self.at..self.at + 6)? else {
            return None;
        };
        let add = |unit, digit: &u8| Some(unit * 16 + char::from(*digit).to_digit(16)?);
        let unit = digits.iter().try_fold(0, add).filter(|unit| range.contains(unit))?;
        self.at += 6;
        Some(unit)
    }

    /// Passes what `pass_plain` stopped at. That is the string's end, or else the escape of this code point,
    /// which may be a lone surrogate.
    fn escape(&mut self) -> Outcome<Option<u32>> {
        if self.eat(b'"') {
            return Ok(None);
        }
        if let Some(unit) = self.code_unit(0..0x1_0000) {
            let is_high = (0xd800..0xdc00).contains(&unit);
            let low = if is_high { self.code_unit(0xdc00..0xe000) } else { None };
            return Ok(Some(low.map_or(unit, |low| 0x1_0000 + (unit % 1024) * 1024 + low % 1024)));
        }
        self.expect(b"\\", "a control character in a string")?;
        let meant = match self.byte() {
            byte @ (b'"' | b'\\' | b'/') => byte,
            b'b' => 8,
            b'f' => 12,
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            _ => return Err(self.damaged("invalid escape")),
        };
        self.at += 1;
        Ok(Some(meant.into()))
    }

    fn string(&mut self, expected: &dyn Expected) -> Outcome<Text<'de, '_>> {
        if self.peek() != b'"' {
            return Err(self.mismatch(expected));
        }
        self.at += 1;
        let mut plain = self.plain();
        if self.eat(b'"') {
            return Ok(Text::Borrowed(plain));
        }
        self.scratch.clear();
        loop {
            self.scratch.push_str(plain);
            let Some(code) = self.escape()? else { return Ok(Text::Unescaped(&self.scratch)) };
            let meant = char::from_u32(code).ok_or_else(|| Failure::damaged("a lone surrogate"))?;
            self.scratch.push_str(meant.encode_utf8(&mut [0; 4]));
            plain = self.plain();
        }
    }

    /// The string whose quote is next, as bytes. It may hold control characters and lone surrogates.
    fn bytes(&mut self) -> Outcome<std::borrow::Cow<'de, [u8]>> {
        self.at += 1;
        let (mut start, mut bytes) = (self.at, Vec::new());
        loop {
            self.pass_plain();
            if self.at < self.text.len() && self.byte() < b' ' {
                self.at += 1;
                continue;
            }
            let plain = self.since(start).as_bytes();
            let code = self.escape()?;
            if code.is_none() && bytes.is_empty() {
                return Ok(plain.into());
            }
            bytes.extend_from_slice(plain);
            let Some(code) = code else { return Ok(bytes.into()) };
            match char::from_u32(code) {
                Some(meant) => bytes.extend_from_slice(meant.encode_utf8(&mut [0; 4]).as_bytes()),
                None => {
                    bytes.extend([0xed, 0x80 | (code / 64 % 64) as u8, 0x80 | (code % 64) as u8])
                }
            }
            start = self.at;
        }
    }

    fn open(&mut self, bracket: u8, expected: &dyn Expected) -> Outcome {
        if self.peek() != bracket {
            return Err(self.mismatch(expected));
        }
        self.room = self.room.checked_sub(1).ok_or_else(|| self.damaged("it nests too deep"))?;
        self.at += 1;
        self.is_first = true;
        Ok(())
    }

    /// Goes to the next item or key, unless the closing `bracket` is next.
    #[inline]
    fn has_next(&mut self, bracket: u8) -> Outcome<bool> {
        if self.peek() == bracket {
            return Ok(false);
        }
        if !std::mem::take(&mut self.is_first) && !self.eat(b',') {
            return Err(self.damaged("expected `,` or a closing bracket"));
        }
        match self.peek() {
            next if next == bracket => Err(self.damaged("trailing comma")),
            next if next != b'"' && bracket == b'}' => Err(self.damaged("expected a key")),
            _ => Ok(true),
        }
    }

    /// Passes the closing `bracket`, even after the visitor's `failure`, which its caller may forgive.
    ///
    /// It keeps a failure of its own for `read`, and goes to the end of the text. That spares each
    /// type the code to drop its value here.
    fn close(&mut self, bracket: u8, failure: Option<&mut Failure>) {
        let has_failed = failure.map(|failure| failure.place(self.at)).is_some();
        self.room += 1;
        self.is_first = false;
        self.peek();
        if !self.eat(bracket) && !has_failed && self.unclosed.is_none() {
            let failure = self.damaged("expected a closing bracket");
            self.unclosed.insert(failure).place(self.at);
            self.at = self.text.len();
        }
    }

    /// Whether the next value goes beyond the depth that it may have, before any damage.
    pub(super) fn nests_too_deep(&mut self) -> bool {
        self.skip().is_err() && self.room == 0 && matches!(self.byte(), b'[' | b'{')
    }

    /// Passes the string whose quote is next. It may hold lone surrogates.
    fn skip_string(&mut self) -> Outcome {
        self.at += 1;
        loop {
            self.pass_plain();
            if self.eat(b'"') {
                return Ok(());
            }
            self.escape()?;
        }
    }

    /// Passes a value, without recursion, and gives its text.
    pub(super) fn skip(&mut self) -> Outcome<&'de str> {
        self.peek();
        let start = self.at;
        self.scratch.clear();
        loop {
            match self.peek() {
                bracket @ (b'[' | b'{') => {
                    self.open(bracket, &"")?;
                    self.scratch.push_str(if bracket == b'[' { "]" } else { "}" });
                }
                b'"' => self.skip_string()?,
                b'-' | b'0'..=b'9' => _ = self.number(&"")?,
                _ => _ = self.scalar()?,
            }
            loop {
                let Some(&bracket) = self.scratch.as_bytes().last() else {
                    return Ok(self.since(start));
                };
                if !self.has_next(bracket)? {
                    self.close(bracket, None);
                    self.scratch.pop();
                    continue;
                }
                if bracket == b'}' {
                    self.skip_string()?;
                    self.colon()?;
                }
                break;
            }
        }
    }
}

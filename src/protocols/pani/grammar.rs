//! The header's grammar (RFC 7315, RFC 7913). It reads on after a fault, so that the rest still decodes.

use nom::branch::alt;
use nom::bytes::complete::{take, take_while, take_while1};
use nom::character::complete::{char, hex_digit1, space0};
use nom::combinator::{opt, peek, recognize};
use nom::multi::{many0_count, many1_count};
use nom::sequence::{preceded, terminated};
use nom::{IResult, Offset, Parser};
use smallvec::SmallVec;

use super::{Key, Parameter, Span};
use crate::base::scan;

/// Parameters read from one value; the rest is skipped.
const MAX_PARAMETERS: usize = 32;

/// A way to break the grammar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breach {
    Empty,
    NoAccess,
    EmptyParameter,
    EmptyValue,
    OpenQuote,
    Space,
    Character,
    ListInRelease7,
    OrderInRelease7,
}

/// One comma-separated value. Spans count from its start.
#[derive(Clone, Debug, Default)]
pub struct Syntax {
    pub access: Span,
    /// The access type is not one token.
    pub access_broken: bool,
    pub parameters: SmallVec<[Parameter; 2]>,
    /// The first fault.
    pub breach: Option<(Breach, Span)>,
    /// There were more parameters than are read.
    pub overflow: bool,
}

/// RFC 3261 `token`.
#[inline]
pub fn is_token_byte(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0u8;
        while byte < 128 {
            table[byte as usize] = byte.is_ascii_alphanumeric()
                || matches!(byte, b'-' | b'.' | b'!' | b'%' | b'*' | b'_' | b'+' | b'`' | b'\'' | b'~');
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

type Parsed<'a, T = &'a [u8]> = IResult<&'a [u8], T, ()>;

fn token(input: &[u8]) -> Parsed<'_> {
    take_while(is_token_byte)(input)
}

/// An unquoted value, taken generously: rules on its form say more than "bad character" would.
fn bare(input: &[u8]) -> Parsed<'_> {
    take(scan::find(input, *b";, \t\"").unwrap_or(input.len()))(input)
}

/// The content of a quoted string, and whether the quote is closed.
fn quoted(input: &[u8]) -> Parsed<'_, (&[u8], bool)> {
    let piece = alt((take_while1(|b| b != b'"' && b != b'\\'), preceded(char('\\'), take(1usize))));
    (preceded(char('"'), recognize(many0_count(piece))), opt(char('"')).map(|close| close.is_some())).parse(input)
}

/// The commas of a DVB node identity that lacks its quotes, which would otherwise start new values.
fn dvb_tail(input: &[u8]) -> Parsed<'_> {
    let group_ends = |rest: &[u8]| rest.first().is_none_or(|b| b";, ".contains(b));
    let group = terminated(hex_digit1, peek(nom::combinator::verify(nom::combinator::rest, group_ends)));
    recognize(many1_count(preceded(char(','), group))).parse(input)
}

/// Everything up to the next separator outside quotes.
fn junk(input: &[u8]) -> Parsed<'_> {
    recognize(many0_count(alt((take_while1(|b| !b";,\"".contains(&b)), recognize(quoted))))).parse(input)
}

struct Reader<'a> {
    whole: &'a [u8],
    rest: &'a [u8],
    syntax: Syntax,
}

impl<'a> Reader<'a> {
    #[inline]
    fn eat<T>(&mut self, mut parser: impl Parser<&'a [u8], Output = T, Error = ()>) -> Option<T> {
        let (rest, output) = parser.parse_complete(self.rest).ok()?;
        self.rest = rest;
        Some(output)
    }

    fn at(&self) -> usize {
        self.whole.len() - self.rest.len()
    }

    #[inline]
    fn span(&mut self, parser: impl Parser<&'a [u8], Output = &'a [u8], Error = ()>) -> Span {
        let start = self.at();
        self.eat(parser);
        start..self.at()
    }

    fn fault(&mut self, breach: Breach, span: Span) {
        self.syntax.breach.get_or_insert((breach, span));
    }

    fn at_separator(&self) -> bool {
        matches!(self.rest.first(), None | Some(b';' | b','))
    }

    /// Moves to the next separator from the end of an item. True if something stood in the way.
    fn finish_item(&mut self) -> bool {
        let gap = self.span(space0);
        if self.at_separator() {
            return false;
        }
        let stray = self.span(junk);
        if gap.is_empty() {
            self.fault(Breach::Character, stray);
        } else {
            self.fault(Breach::Space, gap);
        }
        true
    }

    fn access(&mut self) {
        self.syntax.access = self.span(token);
        if self.syntax.access.is_empty() && self.at_separator() {
            return self.fault(if self.rest.starts_with(b";") { Breach::NoAccess } else { Breach::Empty }, 0..0);
        }
        if self.rest.starts_with(b"=") {
            self.fault(Breach::NoAccess, 0..0);
            self.rest = self.whole;
            self.syntax.access = 0..0;
            return self.parameter();
        }
        if !self.at_separator() && peek((nom::character::complete::space1, token, char('='))).parse(self.rest).is_ok() {
            let gap = self.span(space0);
            self.fault(Breach::Space, gap);
            return self.parameter();
        }
        if self.finish_item() {
            self.syntax.access_broken = true;
            self.syntax.access.end = self.at();
        }
    }

    fn quoted(&mut self, parameter: &mut Parameter) -> Option<Span> {
        let (content, closed) = self.eat(quoted)?;
        let start = self.whole.offset(content);
        if !closed {
            self.fault(Breach::OpenQuote, start - 1..start + content.len());
            parameter.broken = true;
        }
        Some(start..start + content.len())
    }

    fn value(&mut self, parameter: &mut Parameter) -> Span {
        if let Some(content) = self.quoted(parameter) {
            parameter.quoted = true;
            return content;
        }
        let mut value = self.span(bare);
        if parameter.key == Some(Key::DvbNode) {
            value.end = self.span(dvb_tail).end;
        }
        if parameter.key.is_none_or(Key::is_free_text) {
            let odd = self.whole[value.clone()].iter().any(|b| !is_token_byte(*b) && !b"[]:".contains(b));
            if odd {
                self.fault(Breach::Character, value.clone());
            } else if value.is_empty() && !parameter.key.is_some_and(Key::is_location) {
                self.fault(Breach::EmptyValue, parameter.name.start..value.end);
            }
        }
        value
    }

    fn parameter(&mut self) {
        let separator = self.at().saturating_sub(1)..self.at();
        self.eat(space0);
        if self.at_separator() {
            return self.fault(Breach::EmptyParameter, separator);
        }
        let name = self.span(token);
        let key = Key::ALL.iter().copied().find(|key| {
            let known = key.name().as_bytes();
            let name = &self.whole[name.clone()];
            known.len() == name.len() && (known == name || known.eq_ignore_ascii_case(name))
        });
        let mut parameter = Parameter { key, defined: false, name, value: None, quoted: false, broken: false };
        if !parameter.name.is_empty() {
            if self.eat((space0, char('='), space0)).is_some() {
                parameter.value = Some(self.value(&mut parameter));
            }
        } else if let Some(content) = self.quoted(&mut parameter) {
            // A bare quoted string is a legal extension.
            parameter.name = content;
        }
        parameter.broken |= self.finish_item();
        if self.syntax.parameters.len() < MAX_PARAMETERS {
            self.syntax.parameters.push(parameter);
        } else {
            self.syntax.overflow = true;
        }
    }
}

/// Reads the value that `text` starts with. Returns it with its length, which ends at a comma or with the text.
pub fn value(text: &str) -> (Syntax, usize) {
    let mut reader = Reader { whole: text.as_bytes(), rest: text.as_bytes(), syntax: Syntax::default() };
    reader.access();
    while reader.eat(char(';')).is_some() {
        reader.parameter();
    }
    let length = reader.at();
    (reader.syntax, length)
}

//! The filter's grammar: nom makes the tokens, and a descent over them makes the expression.

use std::cmp::Ordering;
use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take, take_while_m_n, take_while1};
use nom::character::complete::{char, one_of};
use nom::combinator::{map_opt, recognize};
use nom::multi::fold_many0;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use super::compare::{Check, Literal, Ranges, Test};
use super::expression::{Condition, Expression, Term};
use super::field::Field;
use crate::base::locale::Locale;
use crate::base::text::{nearest, quote};

const MAX_DEPTH: usize = 64;
const OPERATORS: [&str; 9] = ["contains", "matches", "in", "eq", "ne", "lt", "le", "gt", "ge"];

type Fault = (Range<usize>, String);

#[derive(Clone, Debug)]
struct Token {
    text: String,
    quoted: bool,
    span: Range<usize>,
}

/// A backslash before anything but a quote, a backslash or `xNN` stays, as regular expressions need.
fn string(input: &str) -> IResult<&str, String, ()> {
    let hex = preceded(tag("\\x"), take_while_m_n(2, 2, |c: char| c.is_ascii_hexdigit()));
    let piece = alt((
        is_not("\"\\").map(str::to_owned),
        preceded(char('\\'), one_of("\"\\")).map(String::from),
        map_opt(hex, |digits| u8::from_str_radix(digits, 16).ok().map(|byte| char::from(byte).to_string())),
        recognize((char('\\'), take(1usize))).map(str::to_owned),
    ));
    let double = delimited(char('"'), fold_many0(piece, String::new, |all, piece| all + &piece), char('"'));
    double.or(delimited(char('\''), is_not("'").map(str::to_owned), char('\''))).parse(input)
}

fn bare(input: &str) -> IResult<&str, &str, ()> {
    let word = take_while1(|c: char| !c.is_whitespace() && !"=!<>&|~(){},\"'".contains(c));
    alt((word, tag("=="), tag("!="), tag("<="), tag(">="), tag("&&"), tag("||"), recognize(one_of("=!<>&|~(){},"))))
        .parse(input)
}

fn tokens(text: &str) -> Result<Vec<Token>, Fault> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let start = text.len() - rest.len();
        let mut token = string.map(|text| (text, true)).or(bare.map(|text| (text.to_owned(), false)));
        let (after, (token, quoted)) =
            token.parse(rest).map_err(|_| (start..text.len(), "the quote is not closed".to_owned()))?;
        tokens.push(Token { text: token, quoted, span: start..text.len() - after.len() });
        rest = after.trim_start();
    }
    Ok(tokens)
}

impl Token {
    fn is_value(&self) -> bool {
        self.quoted || !self.text.starts_with(|c| "=!<>&|~(){},".contains(c))
    }
}

struct Descent<'a> {
    text: &'a str,
    locale: &'a Locale,
    tokens: std::iter::Peekable<std::vec::IntoIter<Token>>,
    depth: usize,
    /// What is allowed, but probably not meant.
    slips: Vec<String>,
}

impl Descent<'_> {
    fn accept(&mut self, spellings: &[&str]) -> bool {
        self.tokens
            .next_if(|token| !token.quoted && spellings.iter().any(|word| word.eq_ignore_ascii_case(&token.text)))
            .is_some()
    }

    /// Where the next token starts.
    fn position(&mut self) -> usize {
        self.tokens.peek().map_or(self.text.len(), |token| token.span.start)
    }

    /// The term that has been read from `name` on.
    fn term(&mut self, condition: Condition, name: Range<usize>) -> Expression {
        let end = self.position();
        Term::new(condition, self.text[name.start..end].trim_end().into(), name).into()
    }

    fn expected(&mut self, what: &str) -> Fault {
        let Some(token) = self.tokens.peek() else {
            return (self.text.len()..self.text.len(), format!("the filter ends where {what} should follow"));
        };
        let meant = match token.text.as_str() {
            "=" => Some("=="),
            "&" => Some("&&"),
            "|" => Some("||"),
            word => nearest(word, OPERATORS.into_iter().take(2).chain(["and", "or"])).filter(|near| *near != word),
        };
        let advice = meant.map(|meant| format!("; did you mean `{meant}`?")).unwrap_or_default();
        (token.span.clone(), format!("expected {what}, found {}{advice}", quote(&token.text)))
    }

    fn value(&mut self, what: &str) -> Result<Token, Fault> {
        self.tokens.next_if(Token::is_value).ok_or_else(|| self.expected(what))
    }

    fn any(&mut self) -> Result<Expression, Fault> {
        let mut alternatives = Vec::new();
        loop {
            let mut conditions = vec![self.unary()?];
            while self.accept(&["&&", "and"]) {
                conditions.push(self.unary()?);
            }
            alternatives.push(Expression::all(conditions));
            if !self.accept(&["||", "or"]) {
                return Ok(if alternatives.len() == 1 {
                    alternatives.swap_remove(0)
                } else {
                    Expression::Any(alternatives)
                });
            }
        }
    }

    fn unary(&mut self) -> Result<Expression, Fault> {
        if self.depth == MAX_DEPTH {
            return Err((self.expected("").0, "the filter nests too deeply".into()));
        }
        self.depth += 1;
        let expression = if self.accept(&["!", "not"]) {
            Expression::Not(Box::new(self.unary()?))
        } else if self.accept(&["("]) {
            let inner = self.any()?;
            self.accept(&[")"]).then_some(inner).ok_or_else(|| self.expected("`)`"))?
        } else if self.accept(&["subscriber"]) {
            self.subscriber()?
        } else {
            self.test()?
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn literal(&mut self, field: &Field) -> Result<Literal, Fault> {
        let token = self.value("a value")?;
        self.slips.extend(Literal::slip(field, &token.text, self.locale).filter(|_| !token.quoted));
        Literal::parse(field, &token.text, self.locale).map_err(|cause| (token.span, cause))
    }

    fn set(&mut self, field: &Field) -> Result<Ranges, Fault> {
        if !self.accept(&["{"]) {
            return Err(self.expected("a set such as {400, 500..599}"));
        }
        let mut ranges = Vec::new();
        while ranges.is_empty() || !self.accept(&["}"]) {
            let token = self.value(if ranges.is_empty() { "a value" } else { "a value or `}`" })?;
            let literal = |text| Literal::parse(field, text, self.locale).map_err(|cause| (token.span.clone(), cause));
            match token.text.split_once("..").filter(|_| !token.quoted) {
                Some((low, high)) => ranges.extend(literal(low)?.up_to(literal(high)?)),
                None => ranges.push((literal(&token.text)?, None)),
            }
            self.accept(&[","]);
        }
        Ok(ranges)
    }

    /// Reads what follows the word `subscriber`.
    fn subscriber(&mut self) -> Result<Expression, Fault> {
        let is_negated = self.accept(&["!=", "ne"]);
        if !is_negated && !self.accept(&["==", "eq"]) {
            return Err(self.expected("`==` or `!=`"));
        }
        let who = self.value("a number, IMSI, IMEI or address")?;
        let term = Term::subscriber(&who.text).map_err(|cause| (who.span, cause))?.into();
        Ok(if is_negated { Expression::Not(Box::new(term)) } else { term })
    }

    fn test(&mut self) -> Result<Expression, Fault> {
        type Wanted = fn(Ordering) -> bool;
        const ORDERS: [([&str; 2], Wanted); 4] = [
            (["<", "lt"], Ordering::is_lt),
            (["<=", "le"], Ordering::is_le),
            ([">", "gt"], Ordering::is_gt),
            ([">=", "ge"], Ordering::is_ge),
        ];
        let name = self.value("a field")?;
        let field = Field::parse(&name.text).map_err(|cause| (name.span.clone(), cause))?;
        let negated = self.accept(&["not"]);
        let operator = self.tokens.peek().cloned();
        let check = if self.accept(&["in"]) {
            let ranges = self.set(&field)?;
            if negated { Check::Outside(ranges) } else { Check::Within(ranges) }
        } else if negated {
            return Err(self.expected("`in`"));
        } else if self.accept(&["==", "eq"]) {
            Check::Within(vec![(self.literal(&field)?, None)])
        } else if self.accept(&["!=", "ne"]) {
            Check::Outside(vec![(self.literal(&field)?, None)])
        } else if let Some((_, wanted)) = ORDERS.iter().find(|(spellings, _)| self.accept(spellings)) {
            Check::Ranks(self.literal(&field)?.start(), *wanted)
        } else if self.accept(&["contains"]) {
            Check::Contains(self.value("a text")?.text)
        } else if self.accept(&["matches", "~"]) {
            let pattern = self.value("a regular expression")?;
            Check::matches(&pattern.text).map_err(|cause| (pattern.span, cause))?
        } else {
            Check::Present
        };
        let field = if matches!(check, Check::Contains(_) | Check::Matches(_)) { field.searched() } else { field };
        if let Some((operator, kind)) = operator.zip(check.misfit(&field)) {
            let operator = quote(&operator.text);
            self.slips.push(format!("{operator} is probably not meant for {}, which is {kind}", quote(&name.text)));
        }
        Ok(self.term(Condition::Test(Test { field, check }), name.span))
    }
}

/// Also gives the slips.
pub fn parse(text: &str, locale: &Locale) -> Result<(Expression, Vec<String>), Fault> {
    let tokens = tokens(text)?.into_iter().peekable();
    let mut descent = Descent { text, locale, tokens, depth: 0, slips: Vec::new() };
    if descent.tokens.peek().is_none() {
        return Ok((Expression::All(Vec::new()), Vec::new()));
    }
    let expression = descent.any()?;
    if descent.tokens.peek().is_some() { Err(descent.expected("an operator")) } else { Ok((expression, descent.slips)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<(Expression, Vec<String>), Fault> {
        super::parse(text, &Locale::default())
    }

    #[test]
    fn and_binds_more_tightly_than_or() {
        let Ok((Expression::Any(alternatives), _)) = parse("pani || emergency && !rule") else { panic!() };
        assert!(matches!(&alternatives[..], [Expression::Term(_), Expression::All(two)] if two.len() == 2));
    }

    #[test]
    fn a_mistake_points_at_its_token_and_says_what_was_meant() {
        let (span, message) = parse("status = 200").unwrap_err();
        assert_eq!((span, message.contains("did you mean `==`")), (7..8, true));
        assert_eq!(parse("status == ok").unwrap_err().0, 10..12);
    }
}

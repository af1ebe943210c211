//! Makes filters in code, from their parts. Only what a user types is parsed.

use std::cmp::Ordering;
use std::ops::Range;

use super::compare::{Check, Literal, Test};
use super::expression::{Condition, Expression};
use super::field::Field;
use super::subscriber::Subscriber;
use super::whole::Filter;
use crate::base::locale::Locale;
use crate::base::text::joined;
use crate::base::time::Time;

/// A value as a user would write it.
fn quoted(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\x{:02x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

/// `text` is what a user would write behind the field's name.
fn test(name: &str, text: &str, check: impl FnOnce(&Field) -> Result<Check, String>) -> Result<Filter, String> {
    let field = Field::parse(name)?;
    let check = check(&field)?;
    Ok(Expression::term(Condition::Test(Test { field, check }), format!("{name}{text}"), 0..0).into())
}

/// Each constructor's error says why a field or a value cannot be used.
impl Filter {
    pub fn present(name: &str) -> Result<Self, String> {
        test(name, "", |_| Ok(Check::Present))
    }

    pub fn equals(name: &str, value: &str) -> Result<Self, String> {
        Self::one_of(name, [value])
    }

    pub fn one_of(name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, String> {
        let values: std::collections::BTreeSet<_> = values.into_iter().map(|value| value.as_ref().to_owned()).collect();
        let list = joined(values.iter().map(|value| quoted(value)), ", ");
        let text = if values.len() == 1 { format!(" == {list}") } else { format!(" in {{{list}}}") };
        test(name, &text, |field| {
            let literals = values.iter().map(|value| Ok((Literal::parse(field, value, &Locale::default())?, None)));
            literals.collect::<Result<_, _>>().map(Check::Within)
        })
    }

    pub fn between(name: &str, times: Range<Time>) -> Result<Self, String> {
        let bound = |operator: &str, time: Time, wanted| {
            test(name, &format!(" {operator} \"{time}\""), |_| Ok(Check::Ranks(Literal::Time(time), wanted)))
        };
        Ok(bound(">=", times.start, Ordering::is_ge)?.and(bound("<", times.end, Ordering::is_lt)?))
    }

    /// Takes the messages that have these words, in any letter case.
    pub fn search(words: &str) -> Result<Self, String> {
        let pattern = regex::escape(words);
        test("sip", &format!(" matches {}", quoted(&pattern)), |_| Check::matches(&pattern))
    }

    pub fn subscriber(who: &str) -> Result<Self, String> {
        let text = format!("subscriber == {}", quoted(who.trim()));
        Ok(Expression::term(Condition::Subscriber(Subscriber::parse(who)?), text, 0..0).into())
    }

    /// Takes the emergency calls that began in a period, and the other messages that were sent in it.
    pub fn period(times: Range<Time>) -> Result<Self, String> {
        let others = Self::present("outcome")?.negated().and(Self::between("time", times.clone())?);
        Ok(Self::between("dialled", times)?.or(others))
    }

    /// A condition that it has already is not repeated.
    pub fn and(self, other: Self) -> Self {
        let mut conditions = self.expression.conditions();
        for condition in other.expression.conditions() {
            if conditions.iter().all(|known| known.to_string() != condition.to_string()) {
                conditions.push(condition);
            }
        }
        Expression::all(conditions).into()
    }

    pub fn or(self, other: Self) -> Self {
        Expression::Any(vec![self.expression, other.expression]).into()
    }

    pub fn negated(self) -> Self {
        Expression::Not(self.expression.into()).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_built_filter_is_written_so_that_it_reads_back_the_same() {
        let parsed = |text: &str| Filter::parse(text, &Locale::default()).unwrap();
        let built = parsed("pani or status not in {200}")
            .and(Filter::one_of("call_id", ["a\"\n", "b"]).unwrap())
            .and(Filter::equals("rule", "pani-missing").unwrap().negated());
        let text = r#"(pani || status not in {200}) && call_id in {"a\"\x0a", "b"} && !(rule == "pani-missing")"#;
        assert_eq!(built.to_string(), text);
        assert_eq!(parsed(text).and(built).to_string(), text);
    }
}

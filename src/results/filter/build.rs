//! Makes filters in code, from their parts. Only what a user types is parsed.

use std::cmp::Ordering;
use std::ops::Range;

use super::compare::{Check, Literal, Test};
use super::expression::{Condition, Expression, Term, quoted};
use super::field::Field;
use super::whole::Filter;
use crate::base::locale::Locale;
use crate::base::text::joined;
use crate::base::time::Time;

/// `text` is what a user would write behind the field's name.
fn test(name: &str, text: &str, check: impl FnOnce(&Field) -> Result<Check, String>) -> Result<Term, String> {
    let field = Field::parse(name)?;
    let check = check(&field)?;
    Ok(Term::new(Condition::Test(Test { field, check }), format!("{name}{text}"), 0..0))
}

fn between(name: &str, times: &Range<Time>, is_for_emergencies: bool) -> Result<Filter, String> {
    let bound = |operator: &str, time: Time, wanted| {
        let mut term =
            test(name, &format!(" {operator} \"{time}\""), |_| Ok(Check::Ranks(Literal::Time(time), wanted)))?;
        term.is_for_emergencies = is_for_emergencies;
        Ok::<_, String>(Filter::from(term))
    };
    Ok(bound(">=", times.start, Ordering::is_ge)?.and(bound("<", times.end, Ordering::is_lt)?))
}

impl From<Term> for Filter {
    fn from(term: Term) -> Self {
        Expression::from(term).into()
    }
}

/// Each constructor's error says why a field or a value cannot be used.
impl Filter {
    pub fn present(name: &str) -> Result<Self, String> {
        test(name, "", |_| Ok(Check::Present)).map(Self::from)
    }

    pub fn equals(name: &str, value: &str) -> Result<Self, String> {
        Self::one_of(name, [value])
    }

    pub fn one_of(name: &str, values: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, String> {
        let values: std::collections::BTreeSet<_> = values.into_iter().map(|value| value.as_ref().to_owned()).collect();
        let list = joined(values.iter().map(|value| if name == "id" { value.clone() } else { quoted(value) }), ", ");
        let text = if values.len() == 1 { format!(" == {list}") } else { format!(" in {{{list}}}") };
        test(name, &text, |field| {
            let literals = values.iter().map(|value| Ok((Literal::parse(field, value, &Locale::default())?, None)));
            literals.collect::<Result<_, _>>().map(Check::Within)
        })
        .map(Self::from)
    }

    /// Takes the calls and registrations with these `id`s. Returns `None` if there are none.
    pub fn ids(ids: impl IntoIterator<Item = u64>) -> Option<Self> {
        let mut ids = ids.into_iter().map(|id| id.to_string()).peekable();
        ids.peek()?;
        Self::one_of("id", ids).ok()
    }

    /// Takes the messages that have these words, in any letter case.
    pub fn search(words: &str) -> Result<Self, String> {
        let pattern = regex::escape(words);
        test("sip", &format!(" matches {}", quoted(&pattern)), |_| Check::matches(&pattern)).map(Self::from)
    }

    pub fn subscriber(who: &str) -> Result<Self, String> {
        Term::subscriber(who).map(Self::from)
    }

    /// Takes the emergency calls that began in a period, and the other messages that were sent in it.
    pub fn period(times: &Range<Time>) -> Result<Self, String> {
        let emergencies = Self::equals("emergency", "call")?.and(between("dialled", times, true)?);
        let others = Self::equals("emergency", "call")?.negated().and(between("time", times, false)?);
        Ok(emergencies.or(others))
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

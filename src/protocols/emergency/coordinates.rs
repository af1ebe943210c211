//! Latitude and longitude as PIDF-LO bodies write them: in decimal degrees, or in degrees, minutes and seconds.

use nom::branch::alt;
use nom::bytes::complete::{is_a, take_while};
use nom::character::complete::{one_of, space0};
use nom::combinator::{eof, map_opt, opt, peek};
use nom::multi::many_m_n;
use nom::sequence::{preceded, terminated};
use nom::{IResult, Parser};

#[derive(Clone, Copy)]
struct Angle {
    degrees: f64,
    hemisphere: Option<char>,
}

fn number(input: &str) -> IResult<&str, f64, ()> {
    map_opt(is_a("0123456789."), |digits: &str| digits.parse().ok()).parse(input)
}

fn hemisphere(input: &str) -> IResult<&str, char, ()> {
    preceded(space0, one_of("NSEWnsew")).map(|letter| letter.to_ascii_uppercase()).parse(input)
}

/// The minutes and the seconds, each after one of `marks`, as degrees.
fn fraction<'a>(marks: &'static str) -> impl Parser<&'a str, Output = f64, Error = ()> {
    let parts = terminated(many_m_n(0, 2, preceded((is_a(marks), space0), number)), opt(is_a("°'\"′″")));
    map_opt(parts, |parts: Vec<f64>| {
        parts
            .iter()
            .all(|part| *part < 60.0)
            .then(|| parts.iter().zip([60.0, 3600.0]).map(|(part, per_degree)| part / per_degree).sum())
    })
}

/// `-37.775`, `37:46:30N`, `37°46'30"N` or `37 46 30 N`. Spaces part minutes only where a hemisphere ends the angle.
fn angle(input: &str) -> IResult<&str, Angle, ()> {
    let spaced = (fraction(":°'′ "), hemisphere.map(Some));
    let marked = terminated((fraction(":°'′"), opt(hemisphere)), peek(alt((is_a(" ,\t\r\n"), eof))));
    let signed = (opt(one_of("+-")), number, alt((spaced, marked)));
    let each = signed.map(|(sign, whole, (fraction, hemisphere))| {
        let is_negative = sign == Some('-') || matches!(hemisphere, Some('S' | 'W'));
        Angle { degrees: if is_negative { -(whole + fraction) } else { whole + fraction }, hemisphere }
    });
    preceded(take_while(|c: char| c.is_whitespace() || c == ','), each).parse(input)
}

/// The latitude and the longitude that `text` starts with.
pub fn parse(text: &str) -> Option<(f64, f64)> {
    let mut plain = text.split([' ', ',', '\t', '\r', '\n']).filter(|word| !word.is_empty()).map(str::parse::<f64>);
    if plain.clone().take(4).all(|number| number.is_ok()) {
        return plain.next()?.ok().zip(plain.next()?.ok());
    }
    let (_, (first, second)) = (angle, angle).parse(text).ok()?;
    let (lat, lon) = if matches!(first.hemisphere, Some('E' | 'W')) { (second, first) } else { (first, second) };
    // Seven decimals are a centimetre.
    let rounded = |angle: Angle| (angle.degrees * 1e7).round() / 1e7;
    Some((rounded(lat), rounded(lon)))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn every_spelling_gives_the_same_point() {
        for text in [
            "37.775 -122.42",
            "37.775,-122.42 12",
            "37:46:30N 122:25:12W",
            "37:46:30 -122:25:12",
            "122:25:12W, 37:46:30N",
            "37°46'30\"N 122°25'12\"W",
            "37° 46′ 30″ N, 122° 25′ 12″ W",
            "37 46 30 N 122 25 12 W",
            "37:46.5N 122:25.2W",
            "37.775N 122.42W",
        ] {
            assert_eq!(parse(text), Some((37.775, -122.42)), "{text}");
        }
        assert_eq!(["37:61:00N 122:25:12W", "here", "37.775"].map(parse), [None; 3]);
    }
}

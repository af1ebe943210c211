//! Styles. They use the terminal's own background, and none tells anything by colour alone.

use ratatui::style::{Color, Style};
use ratatui::text::Span;

use crate::analysis::rules::Severity;
use crate::base::text::printable;
use crate::output::table::Tone;
use crate::protocols::pani::Part;

// From the middle of the 256 colours, so that they show on white as on black. The usual yellow and cyan do not.
const RED: Color = Color::Indexed(160);
const ORANGE: Color = Color::Indexed(166);
const GREEN: Color = Color::Indexed(28);
const CYAN: Color = Color::Indexed(31);
const BLUE: Color = Color::Indexed(27);
const MAGENTA: Color = Color::Indexed(163);

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dim();
pub const ACCENT: Style = Style::new().fg(BLUE).bold();
pub const BAR: Style = Style::new().fg(CYAN);

/// None is "all is well".
pub fn severity(severity: impl Into<Option<Severity>>) -> Style {
    match severity.into() {
        Some(Severity::Error) => Style::new().fg(RED).bold(),
        Some(Severity::Warning) => Style::new().fg(ORANGE),
        Some(Severity::Note) => Style::new().fg(CYAN),
        None => Style::new().fg(GREEN),
    }
}

pub fn tone(tone: Tone) -> Style {
    match tone {
        Tone::Plain => PLAIN,
        Tone::Faint => DIM,
        Tone::Bold => BOLD,
        Tone::Accent => ACCENT,
        Tone::Emergency => Style::new().fg(MAGENTA).bold(),
        Tone::Verdict(worst) => severity(worst),
    }
}

pub fn fault(of: Severity) -> Style {
    severity(of).bold().underlined()
}

/// The digit group with this index. Neighbours differ in weight as well as colour.
pub fn digits(index: usize, part: Part) -> Style {
    let colour = match part {
        Part::Mcc => MAGENTA,
        Part::Mnc => BLUE,
        _ if part.is_area() => GREEN,
        _ if part.is_cell() => CYAN,
        _ => [MAGENTA, BLUE, GREEN, CYAN][index % 4],
    };
    if index.is_multiple_of(2) { Style::new().fg(colour) } else { Style::new().fg(colour).bold() }
}

/// All text gets to the screen through here or `fit`, which write control characters out.
pub fn span(text: impl AsRef<str>, style: Style) -> Span<'static> {
    Span::styled(printable(crate::base::text::clip(text.as_ref(), 4096)).into_owned(), style)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_colour_has_contrast_on_white_and_on_black() {
        for colour in [RED, ORANGE, GREEN, CYAN, BLUE, MAGENTA] {
            let Color::Indexed(index @ 16..232) = colour else { panic!("{colour} is the terminal's to choose") };
            let linear = |step: u8| {
                if step == 0 { 0.0 } else { ((f64::from(55 + 40 * step) / 255.0 + 0.055) / 1.055).powf(2.4) }
            };
            let [red, green, blue] = [36, 6, 1].map(|place| linear((index - 16) / place % 6));
            let luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
            assert!((1.05 / luminance).min(luminance / 0.05) > 3.7, "{colour}");
        }
    }
}

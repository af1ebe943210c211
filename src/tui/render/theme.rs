//! Styles. They use the terminal's own background and six of its colours, so they suit a light one too, and none
//! tells anything by colour alone.

use ratatui::style::{Color, Style};
use ratatui::text::Span;

use crate::base::text::printable;
use crate::pani::Part;
use crate::rules::Severity;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dim();
pub const ACCENT: Style = Style::new().fg(Color::Blue).bold();
pub const BAR: Style = Style::new().fg(Color::Cyan);
pub const EMERGENCY: Style = Style::new().fg(Color::Magenta).bold();

/// None is "all is well".
pub fn severity(severity: impl Into<Option<Severity>>) -> Style {
    match severity.into() {
        Some(Severity::Error) => Style::new().fg(Color::Red).bold(),
        Some(Severity::Warning) => Style::new().fg(Color::Yellow),
        Some(Severity::Note) => Style::new().fg(Color::Cyan),
        None => Style::new().fg(Color::Green),
    }
}

pub fn fault(of: Severity) -> Style {
    severity(of).bold().underlined()
}

/// The digit group with this index. Neighbours differ in weight as well as colour.
pub fn digits(index: usize, part: Part) -> Style {
    let colour = match part {
        Part::Mcc => Color::Magenta,
        Part::Mnc => Color::Blue,
        _ if part.is_area() => Color::Green,
        _ if part.is_cell() => Color::Cyan,
        _ => [Color::Magenta, Color::Blue, Color::Green, Color::Cyan][index % 4],
    };
    if index.is_multiple_of(2) { Style::new().fg(colour) } else { Style::new().fg(colour).bold() }
}

/// All text gets to the screen through here or `fit`, which write control characters out.
pub fn span(text: impl AsRef<str>, style: Style) -> Span<'static> {
    Span::styled(printable(crate::base::text::clip(text.as_ref(), 4096)).into_owned(), style)
}

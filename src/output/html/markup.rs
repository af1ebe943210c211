//! The pieces of HTML that all sections share. Captured text gets in only through `escape`.

use crate::analysis::rules::Severity;
use crate::base::text::{joined, printable};

pub fn escape(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}

/// A sentence whose parts in backticks become code.
pub fn sentence(text: &str) -> String {
    let pieces = text.split('`').map(escape).enumerate();
    pieces.map(|(index, piece)| if index % 2 == 1 { format!("<code>{piece}</code>") } else { piece }).collect()
}

/// Text for a narrow column. A line breaks only at a space, after `@` or `;`, or in what is too long for any column.
pub fn words(text: &str) -> String {
    const LONG: usize = 40;
    let piece = |piece: &str| match piece {
        _ if piece.len() > LONG => format!("<span class=\"long\">{}</span>", escape(piece)),
        _ if piece.contains(['-', '/', '+']) => format!("<span class=\"whole\">{}</span>", escape(piece)),
        _ => escape(piece),
    };
    joined(text.split(' ').map(|word| joined(word.split_inclusive(['@', ';']).map(piece), "<wbr>")), " ")
}

pub fn class(severity: Option<Severity>) -> &'static str {
    severity.map_or("fine", Severity::name)
}

/// Nothing if there is no content.
pub fn section(title: &str, content: &str) -> String {
    if content.is_empty() { String::new() } else { format!("<h2>{title}</h2>\n{content}\n") }
}

//! The manual's page of fields, which is written from the rows' field tables.

use crate::base::text::joined;
use crate::results::rows::GapRow;
use crate::results::rows::{
    CallRow, CoreRow, Diagnosis, EcallRow, FindingRow, IncidentRow, LastCellRow, LegRow, LocationRow, MessageRow,
    OneWayRow, ValueRow,
};
use crate::results::rows::{CallbackRow, CallerRow};
use crate::results::rows::{EndRow, MediaRow, RegistrationRow, RoutingRow};
use crate::results::table::{Field, Layout, Row, Type};

const INTRO: &str = "# Fields

<!-- Written by `make docs` from the field tables in src/results/rows. -->

Each table lists the JSON keys of one kind of row, and what `--redact` does to each. A key that does not apply is null.
A *derived* field is not in JSON: it is a column of CSV or Parquet, or a line of a detail pane, and it is computed after
redaction. [Filters](filters.md#fields) can test the fields in the tables Message, Value, Call and Registration, and those of the
objects inside them.
";

fn type_name(kind: Type) -> String {
    /// A longer list of names is left to the page that explains them.
    const MAX_NAMES: usize = 12;
    match kind {
        Type::Name(names) if names().len() <= MAX_NAMES => joined(names().iter().map(|name| format!("`{name}`")), ", "),
        Type::Text | Type::Name(_) => "text".into(),
        Type::Int32 | Type::Int64 => "integer".into(),
        Type::Real => "number".into(),
        Type::Flag => "true or false".into(),
        Type::Time => "time".into(),
        Type::List(item) => format!("list of {}", type_name(*item)),
        Type::Object(_) => "object".into(),
    }
}

fn section<R: Row>(title: &str) -> String {
    let line = |Field { name, kind, description, privacy }: &Field| {
        let privacy = privacy.map_or("derived", |privacy| privacy.describe());
        format!("| `{name}` | {} |{description} | {privacy} |\n", type_name(*kind))
    };
    let lines: String = R::FIELDS.iter().map(line).collect();
    format!("\n## {title}\n\n| Field | Type | Meaning | `--redact` |\n|---|---|---|---|\n{lines}")
}

/// A section with the row's columns under its table.
fn section_with_columns<R: Layout>(title: &str) -> String {
    let formats = [("CSV", R::CSV), ("Parquet", R::PARQUET)].into_iter().filter(|(_, names)| !names.is_empty());
    let lists =
        formats.map(|(format, names)| format!("\n{format} has these, in this order: `{}`.\n", names.join("`, `")));
    section::<R>(title) + &lists.collect::<String>()
}

/// `docs/fields.md`
pub fn manual() -> String {
    [
        INTRO.into(),
        section_with_columns::<MessageRow>("Message"),
        section::<ValueRow>("Value"),
        section_with_columns::<FindingRow>("Finding"),
        section::<Diagnosis>("Diagnosis"),
        section_with_columns::<CallRow>("Call"),
        section::<LegRow>("Leg"),
        section_with_columns::<RegistrationRow>("Registration"),
        section::<CallerRow>("Caller"),
        section::<CallbackRow>("Callback"),
        section::<RoutingRow>("Routing"),
        section::<EndRow>("End"),
        section::<MediaRow>("Media"),
        section::<LocationRow>("Location"),
        section::<LastCellRow>("Last cell"),
        section::<EcallRow>("eCall"),
        section::<CoreRow>("Core"),
        section::<IncidentRow>("Incident"),
        section::<OneWayRow>("One-way hop"),
        section::<GapRow>("Gap"),
    ]
    .concat()
}

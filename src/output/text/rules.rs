//! The rule catalogue as a list, as one rule's page, as JSON, and as the manual's page.

use serde::Serialize;

use super::{Paint, wrap};
use crate::analysis::rules::{EXAMPLE_CELLS, EXAMPLE_PLAN, Entry, Example, Needs, Rule, Scope, Severity};
use crate::base::text::joined;

/// A rule as `paniscope rules` shows it.
#[derive(Serialize)]
pub struct RuleRow {
    rule: Rule,
    severity: Severity,
    clause: &'static str,
    summary: &'static str,
    reason: &'static str,
    needs: Option<&'static str>,
    once_per_call: bool,
    /// `value` or `flow`
    example: &'static str,
    wrong: &'static str,
    right: &'static str,
    /// What the examples assume.
    given: Option<&'static str>,
}

impl RuleRow {
    pub fn new(&Entry { rule, severity, clause, needs, scope, summary, reason, example, blames: _ }: &Entry) -> Self {
        let (example, wrong, right) = match example {
            Example::Value(wrong, right) => ("value", wrong, right),
            Example::Flow(wrong, right) => ("flow", wrong, right),
        };
        let given = match needs {
            Needs::Cells | Needs::CellsOrCore => Some(EXAMPLE_CELLS),
            Needs::Plan => Some(EXAMPLE_PLAN),
            Needs::Home => Some("[emergency]\nhome_mcc = [\"262\"]\n"),
            _ => None,
        };
        Self {
            rule,
            severity,
            clause,
            summary,
            reason,
            needs: needs.setting(),
            once_per_call: scope != Scope::Message,
            example,
            wrong,
            right,
            given,
        }
    }

    fn remarks(&self) -> String {
        let needs = self.needs.map(|setting| match self.rule.entry().needs {
            Needs::Roles => format!("Needs the roles, from the traffic or from {setting}."),
            Needs::Pcrf => "Needs Rx or N5 on the tap.".into(),
            _ => format!("Needs {setting}."),
        });
        let once = self.once_per_call.then(|| "Fires once per call.".to_owned());
        joined([Some(self.reason.to_owned()), needs, once].into_iter().flatten(), " ")
    }

    fn examples(&self) -> impl Iterator<Item = (&'static str, String)> {
        let indented = |text: &str| joined(text.lines().map(|line| format!("    {line}").trim_end().to_owned()), "\n");
        [("Given", self.given), ("Wrong", Some(self.wrong)), ("Right", Some(self.right))]
            .into_iter()
            .filter_map(move |(name, text)| Some((name, indented(text?))))
    }

    pub fn line(&self, paint: Paint) -> String {
        format!("{:27} {} {}\n", self.rule, paint.severity(self.severity, format!("{:7}", self.severity)), self.summary)
    }

    pub fn page(&self, paint: Paint) -> String {
        let title = paint.severity(self.severity, format!("{}[{}]", self.severity, self.rule));
        let examples =
            joined(self.examples().map(|(name, text)| format!("{}\n{text}", paint.bold(format!("{name}:")))), "\n\n");
        format!(
            "{title}  {}\n\n{}\n\n{}\n\n{examples}\n",
            self.clause,
            wrap(self.summary, 80).join("\n"),
            wrap(&self.remarks(), 80).join("\n")
        )
    }

    fn section(&self) -> String {
        let prose = |text: &str| wrap(&text.replace('<', "\\<"), 110).join("\n");
        let examples = joined(self.examples().map(|(name, text)| format!("{name}:\n\n{text}")), "\n\n");
        format!(
            "## {}\n\n*{}*, {}\n\n{}\n\n{examples}\n",
            self.rule,
            self.severity,
            self.clause,
            prose(&format!("{} {}", self.summary, self.remarks()))
        )
    }
}

/// `docs/rules.md`
pub fn manual(rows: impl Iterator<Item = RuleRow>) -> String {
    let intro = "# Rules\n\n<!-- Written by `make docs` from the catalogue in src/analysis/rules. -->\n\n\
An **error** breaks a \"shall\" of the standard. A **warning** is legal, but likely to misroute or expose a call.\n\
A **note** is worth knowing. A rule stays silent where the capture does not show enough to decide, and one\n\
fault gives one finding. A finding on a header counts on every message that carries it.\n\n\
`paniscope rules RULE` prints the same text. [Configuration](configuration.md) says how to allow a rule or\n\
change its severity, and how roles are learned. Flows show only the headers that matter.\n";
    joined([intro.to_owned()].into_iter().chain(rows.map(|row| row.section())), "\n")
}

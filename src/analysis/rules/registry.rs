//! Finds each rule's entry in its group's file.

use std::sync::LazyLock;

use super::callback;
use super::catalogue::{Entry, Rule};
use super::{
    border, call_data, cell_identity, emergency, location_body, lrf, message, outcome, parameter_format, pcrf,
    position, true_cell, value,
};
use super::{conversation, routing};

const GROUPS: &[&[Entry]] = &[
    outcome::ENTRIES,
    conversation::ENTRIES,
    routing::ENTRIES,
    callback::ENTRIES,
    position::ENTRIES,
    call_data::ENTRIES,
    value::ENTRIES,
    cell_identity::ENTRIES,
    parameter_format::ENTRIES,
    message::ENTRIES,
    border::ENTRIES,
    emergency::ENTRIES,
    location_body::ENTRIES,
    lrf::ENTRIES,
    true_cell::ENTRIES,
    pcrf::ENTRIES,
];

impl Rule {
    pub fn entry(self) -> &'static Entry {
        static ENTRIES: LazyLock<Vec<&Entry>> = LazyLock::new(|| {
            let mut entries: Vec<_> = GROUPS.iter().copied().flatten().collect();
            entries.sort_by_key(|entry| entry.rule);
            entries
        });
        ENTRIES[self as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rule_has_one_entry() {
        assert_eq!(GROUPS.iter().map(|group| group.len()).sum::<usize>(), Rule::ALL.len());
        for rule in Rule::ALL {
            assert_eq!(rule.entry().rule, *rule);
            assert!(rule.entry().summary.ends_with('.') && rule.entry().reason.ends_with('.'), "{rule}");
        }
    }
}

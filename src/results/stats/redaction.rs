//! Redacts a report.

use super::report::{Report, RuleStats};
use crate::results::redact::Redactor;
use crate::results::rows::redact_group;

impl Report {
    /// Replaces what identifies someone. Every field is named here, so that a new one cannot be forgotten.
    pub fn redact(&mut self, redactor: &Redactor) {
        #[rustfmt::skip]
        let Self {
            redacted, access, cellular_network_info, rules, user_agents, core_by_handset, senders, calls, health,
            incidents, emergency_by, emergency_setup_by, one_way, waivers, call_counts, ladders, waived: _,
            gaps: _, passed_over, emergency_ends: _, emergency_audio: _, media_skipped: _, emergency_routing: _, psaps, emergency_by_day, callers, emergency_calls_unlocated: _, with_pcrf_reports: _, locale: _,

            filtered: _, emergency_outcomes: _, emergency_setup: _, emergency_timeline: _, emergency_registrations: _,
            schema: _, inputs: _, first: _, last: _, packets: _, messages: _, retransmissions: _, with_pani: _,
            with_findings: _, emergency_calls: _, emergency_calls_with_findings: _, findings: _, legs: _, markers: _,
            emergency_nai: _, emergency_nai_carriers: _, forwarding_delay: _, skipped_rules: _, timeline: _, core_unchecked: _,
        } = self;
        *redacted = true;
        for table in [access, cellular_network_info] {
            table.counters_mut().for_each(|stats| stats.cells.disguise(|hash| redactor.hash(hash)));
            table.rename(|name| redactor.access(name));
        }
        psaps.misrouted_cells.rename(|cell| redactor.name(cell));
        psaps.outlines.clear();
        emergency_by_day.redact(redactor);
        waivers.redact(redactor);
        ladders.redact(redactor);
        call_counts.redact(redactor);
        let culprit = |name: &str| {
            if name.parse::<std::net::IpAddr>().is_ok() { redactor.address(name) } else { redactor.agent(name) }
        };
        for RuleStats {
            severity: _,
            user_agents,
            senders,
            example,
            calls: _,
            observations: _,
            culprits,
            calls_by_culprit,
        } in rules.values_mut()
        {
            culprits.rename(culprit);
            calls_by_culprit.rename(culprit);
            user_agents.rename(|agent| redactor.agent(agent));
            senders.rename(|ip| redactor.address(ip));
            redactor.row(example);
        }
        user_agents.rename(|agent| redactor.agent(agent));
        core_by_handset.rename(|agent| redactor.agent(agent));
        senders.rename(|ip| redactor.address(ip));
        passed_over.rename(|ip| redactor.address(ip));
        redactor.row(calls);
        redactor.row(&mut callers.listed);
        redactor.row(&mut incidents.0);
        redactor.row(one_way);
        emergency_by.iter_mut().for_each(|(by, groups)| groups.rename(|name| redact_group(*by, name, redactor)));
        emergency_setup_by.iter_mut().for_each(|(by, groups)| groups.rename(|name| redact_group(*by, name, redactor)));
        health.damage.iter_mut().for_each(|damage| redactor.damage(damage));
        health.first_undecoded_sip.iter_mut().for_each(|first| first.file = redactor.file(&first.file));
    }
}

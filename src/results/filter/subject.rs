//! What a filter is applied to.

use smallvec::{SmallVec, smallvec};

use crate::analysis::engine::{Record, Settings};
use crate::analysis::message::CallKey;
use crate::analysis::rules::{Rule, Severity};
use crate::results::rows::{CallRow, CallerRow, RegistrationRow, Summary};

/// A message, a call, a registration or a caller. A row's own fields count before those of its message.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub settings: &'a Settings,
    /// The message. For a call or a registration it is the first request, if that is at hand.
    pub message: Option<&'a Record>,
    pub call: Option<&'a CallRow>,
    pub registration: Option<&'a RegistrationRow>,
    /// For a waiver, whose `message` is the one with the finding: the call's first request, which counts as well.
    pub first_request: Option<&'a Record>,
    pub caller: Option<&'a CallerRow>,
    /// The one finding that is judged, in place of all that it has.
    pub finding: Option<(Rule, Severity)>,
}

impl<'a> Subject<'a> {
    fn empty(settings: &'a Settings) -> Self {
        Self {
            settings,
            message: None,
            call: None,
            registration: None,
            first_request: None,
            caller: None,
            finding: None,
        }
    }

    pub fn of(message: &'a Record, settings: &'a Settings) -> Self {
        Self { message: Some(message), ..Self::empty(settings) }
    }

    pub fn of_summary(summary: &'a Summary, settings: &'a Settings) -> Self {
        let message = summary.first_request.as_ref();
        Self { message, call: summary.call(), registration: summary.registration(), ..Self::empty(settings) }
    }

    /// The key of the call or the registration that it is or belongs to.
    pub(super) fn key(&self) -> Option<CallKey> {
        let stored = || self.call.map(|call| CallKey::of_stored(call.id));
        self.message.map(|record| record.context.call).or_else(stored)
    }

    pub fn of_caller(caller: &'a CallerRow, settings: &'a Settings) -> Self {
        Self { caller: Some(caller), ..Self::empty(settings) }
    }

    pub fn with_finding(self, rule: Rule, severity: Severity) -> Self {
        Self { finding: Some((rule, severity)), ..self }
    }

    pub(super) fn findings(&self) -> SmallVec<[(Rule, Severity); 8]> {
        match (self.finding, self.call) {
            (Some(finding), _) => smallvec![finding],
            (_, Some(call)) => call.findings.iter().map(|own| (own.diagnosis.rule, own.diagnosis.severity)).collect(),
            _ => self.message.iter().flat_map(|record| &record.findings).map(|own| (own.rule, own.severity)).collect(),
        }
    }

    /// The sender's and the receiver's address, as far as a row has them.
    pub(super) fn addresses_in_row(&self) -> impl Iterator<Item = std::net::IpAddr> + use<'a> {
        let of_call = self
            .call
            .into_iter()
            .flat_map(|call| call.src.iter().chain(call.legs.first().and_then(|leg| leg.dst.as_ref())));
        of_call.chain(self.caller.and_then(|caller| caller.address.as_ref())).filter_map(|text| text.parse().ok())
    }
}

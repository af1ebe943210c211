//! The fields that a filter takes from the field tables of messages and calls.

use super::subject::Subject;
use crate::results::rows::{CallRow, CallerRow, MessageRow, RegistrationRow, ValueRow};
use crate::results::table::{self, Datum, Row, Type};

/// Short names: the name, the field of a message that it stands for, and the field of a call.
const SHORT_NAMES: &[(&str, &str, &str)] = &[
    ("call_id", "call_id", "legs.call_id"),
    ("core_cell", "core_place", "core_cell"),
    ("routing", "", "routing.check"),
    ("psap_reached", "", "routing.reached"),
    ("psap_expected", "", "routing.expected"),
    ("pani", "pani.raw", ""),
    ("network_provided", "pani.network_provided", ""),
    ("access", "pani.access", "access"),
    ("family", "pani.family", "family"),
    ("mcc", "pani.mcc", "mcc"),
    ("mnc", "pani.mnc", "mnc"),
    ("area", "pani.area", "area"),
    ("cell", "pani.cell", "cell"),
    ("nid", "pani.nid", "location.nid"),
    ("mac", "pani.mac", "location.mac"),
    ("country", "pani.country", "location.country"),
];

/// The fields of a call that a caller has under another name. They count for a caller who has made no call.
const CALLER_S_NAMES: &[(&str, &str)] = &[("time", "first"), ("dialled", "first"), ("src", "address")];

/// A field of one row, or of an object in it, as in `location.cell`.
#[derive(Clone, Copy, Debug)]
struct Path {
    index: usize,
    member: Option<usize>,
    declaration: &'static table::Field,
}

/// The type of a field's values. That of a list is the type of its items.
fn item_type(field: &table::Field) -> Type {
    if let Type::List(item) = field.kind { *item } else { field.kind }
}

impl Path {
    fn parse<R: Row>(name: &str) -> Option<Self> {
        let (name, member) = name.split_once('.').map_or((name, None), |(object, member)| (object, Some(member)));
        let index = R::index_of(name)?;
        let Some(member) = member else { return Some(Self { index, member: None, declaration: &R::FIELDS[index] }) };
        let Type::Object(members) = item_type(&R::FIELDS[index]) else { return None };
        let member = members.iter().position(|field| field.name == member && field.privacy.is_some())?;
        Some(Self { index, member: Some(member), declaration: &members[member] })
    }

    /// Visits the values at this path, given the row's field.
    fn any(self, field: Datum, visit: &mut dyn FnMut(&Datum) -> bool) -> bool {
        match self.member {
            None => field.any(visit),
            Some(_) => field
                .into_items()
                .iter()
                .filter_map(|item| item.member(self.declaration.name))
                .any(|own| own.any(visit)),
        }
    }
}

/// A field that messages, calls, registrations or callers have. Several of them may have it.
#[derive(Clone, Copy, Debug)]
pub struct RowField {
    message: Option<Path>,
    call: Option<Path>,
    registration: Option<Path>,
    caller: Option<Path>,
    pub declaration: &'static table::Field,
}

impl RowField {
    pub fn parse(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let (_, of_message, of_call) =
            SHORT_NAMES.iter().find(|short| short.0 == name).copied().unwrap_or(("", &name, &name));
        let message = Path::parse::<MessageRow>(of_message);
        let call = Path::parse::<CallRow>(of_call);
        let registration = Path::parse::<RegistrationRow>(of_call).or_else(|| Path::parse::<RegistrationRow>(&name));
        let of_caller = CALLER_S_NAMES.iter().find(|names| names.0 == name).map_or(&*name, |names| names.1);
        // A caller's `lost` is a count, and a call's is a list of what a node dropped.
        let caller = Path::parse::<CallerRow>(of_caller).filter(|_| name != "lost");
        let declaration = message.or(call).or(registration).or(caller)?.declaration;
        Some(Self { message, call, registration, caller, declaration })
    }

    /// The names of the stored fields, and the short ones.
    pub fn names() -> impl Iterator<Item = &'static str> + Clone {
        let stored = MessageRow::FIELDS
            .iter()
            .chain(CallRow::FIELDS)
            .chain(RegistrationRow::FIELDS)
            .chain(CallerRow::FIELDS)
            .filter(|field| field.privacy.is_some());
        stored.map(|field| field.name).chain(SHORT_NAMES.iter().map(|short| short.0))
    }

    /// Whether messages do not have it. A message is then tested by the call or the registration that it belongs to.
    pub fn is_of_summary(&self) -> bool {
        self.message.is_none()
    }

    pub fn is_only_of_caller(&self) -> bool {
        self.message.or(self.call).or(self.registration).is_none()
    }

    pub fn is_only_of_registration(&self) -> bool {
        self.message.or(self.call).or(self.caller).is_none()
    }

    /// Whether neither a registration nor its first request has it.
    pub fn is_not_of_registration(&self) -> bool {
        self.message.or(self.registration).is_none()
    }

    /// The names that it can have in any kind of row, if its values are names.
    pub fn value_names(&self) -> Vec<&'static str> {
        let types = [self.message, self.call, self.registration, self.caller]
            .into_iter()
            .flatten()
            .map(|path| item_type(path.declaration));
        let mut names: Vec<_> =
            types.flat_map(|kind| if let Type::Name(names) = kind { names() } else { Vec::new() }).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// A caller has a number and an IMEI if any of their calls or registrations has.
    pub fn is_of_caller(&self) -> bool {
        self.is_only_of_caller() || self.caller.is_some() && ["number", "imei"].contains(&self.declaration.name)
    }

    pub fn is_only_of_message(&self) -> bool {
        self.call.or(self.registration).or(self.caller).is_none()
    }

    pub fn is_of_findings(&self) -> bool {
        let of_message = self.message.map(|path| MessageRow::FIELDS[path.index].name);
        let of_call = self.call.map(|path| CallRow::FIELDS[path.index].name);
        matches!(of_message.or(of_call), Some("findings" | "rules"))
    }

    /// Whether it is known only once a call is over.
    pub fn is_of_end(&self) -> bool {
        let name = self.call.map_or("", |path| CallRow::FIELDS[path.index].name);
        ["end", "audio", "media", "duration"].iter().any(|start| name.starts_with(start))
    }

    pub fn kind(&self) -> Type {
        item_type(self.declaration)
    }

    /// Calls `visit` with each of the field's values until it returns true, and says whether it did.
    pub fn any(&self, subject: &Subject, visit: &mut dyn FnMut(&Datum) -> bool) -> bool {
        let Subject { settings, .. } = subject;
        let zone = &settings.locale.zone;
        if let Some((path, caller)) = self.caller.zip(subject.caller) {
            return path.any(caller.get(path.index, zone), visit);
        }
        if let Some((path, registration)) = self.registration.zip(subject.registration) {
            return path.any(registration.get(path.index, zone), visit);
        }
        if let Some((path, call)) = self.call.zip(subject.call) {
            let is_found = path.any(call.get(path.index, zone), visit);
            // A waiver's `src` or `frame` may also be that of the message with the finding.
            if is_found
                || subject.first_request.is_none()
                || !["src", "dst", "file", "frame", "time"].contains(&path.declaration.name)
            {
                return is_found;
            }
        }
        let Some((path, record)) = self.message.zip(subject.message) else { return false };
        match path.member.filter(|_| MessageRow::FIELDS[path.index].name == "pani") {
            // Making only the one field of each value is much cheaper.
            Some(member) => {
                let mut values = record.parsed.pani.iter();
                values.any(|value| ValueRow::with_field(member, zone, value, |datum| datum.any(visit)))
            }
            None => MessageRow::with_field(path.index, zone, record, settings, |datum| path.any(datum, visit)),
        }
    }
}

//! The fields that a filter takes from the field tables of messages and calls.

use super::datum::Datum;
use super::subject::Subject;
use crate::results::rows::CallerRow;
use crate::results::rows::{CallRow, MessageRow, ValueRow};
use crate::results::table::{self, Row, Type};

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
    fn any(self, field: table::Datum, visit: &mut dyn FnMut(Datum) -> bool) -> bool {
        let mut visit = |datum: &table::Datum| Datum::any_in(datum, visit);
        match (self.member, &field) {
            (None, _) => visit(&field),
            (Some(_), _) => field.into_items().iter().filter_map(|item| item.member(self.declaration.name)).any(visit),
        }
    }
}

/// A field that messages have, or emergency calls, or both.
#[derive(Clone, Copy, Debug)]
pub struct RowField {
    message: Option<Path>,
    call: Option<Path>,
    /// Set for the fields that only a caller has, and for its number and IMEI.
    episode: Option<Path>,
    pub declaration: &'static table::Field,
}

impl RowField {
    pub fn parse(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let (_, of_message, of_call) =
            SHORT_NAMES.iter().find(|short| short.0 == name).copied().unwrap_or(("", &name, &name));
        let (message, call) = (Path::parse::<MessageRow>(of_message), Path::parse::<CallRow>(of_call));
        let episode = Path::parse::<CallerRow>(&name)
            .filter(|_| message.or(call).is_none() || ["number", "imei"].contains(&&*name));
        Some(Self { message, call, episode, declaration: message.or(call).or(episode)?.declaration })
    }

    /// The names of the stored fields, and the short ones.
    pub fn names() -> impl Iterator<Item = &'static str> + Clone {
        let stored = MessageRow::FIELDS
            .iter()
            .chain(CallRow::FIELDS)
            .chain(CallerRow::FIELDS)
            .filter(|field| field.privacy.is_some());
        stored.map(|field| field.name).chain(SHORT_NAMES.iter().map(|short| short.0))
    }

    /// Whether only calls have it. A message is then tested by the call that it belongs to.
    pub fn is_of_call(&self) -> bool {
        self.message.is_none()
    }

    pub fn is_of_episode(&self) -> bool {
        self.message.or(self.call).is_none()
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
    pub fn any(&self, subject: &Subject, visit: &mut dyn FnMut(Datum) -> bool) -> bool {
        if let Some((path, episode)) = self.episode.zip(subject.episode) {
            return path.any(episode.get(path.index), visit);
        }
        let of_call = self.call.zip(subject.call).filter(|_| subject.is_call || self.is_of_call());
        if let Some((path, call)) = of_call {
            let is_found = path.any(call.get(path.index), visit);
            // A waiver's `src` or `frame` may also be that of the message with the finding.
            if is_found
                || subject.first_request.is_none()
                || !["src", "file", "frame", "time"].contains(&path.declaration.name)
            {
                return is_found;
            }
        }
        let Some(path) = self.message else { return false };
        match path.member.filter(|_| MessageRow::FIELDS[path.index].name == "pani") {
            // Making only the one field of each value is much cheaper.
            Some(member) => {
                let mut values = subject.record.parsed.pani.iter();
                values.any(|value| ValueRow::with_field(member, value, |datum| Datum::any_in(&datum, visit)))
            }
            None => MessageRow::with_field(path.index, subject.record, subject.prefer, |datum| path.any(datum, visit)),
        }
    }
}

//! The privacy classes of fields, and how each type of field is redacted.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Redactor, safe};
use crate::base::named::Named;
use crate::base::time::Time;
use crate::protocols::emergency::{Markers, Point};

/// Whether a field identifies someone, and so what `--redact` does to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Privacy {
    Public,
    Identity,
    Digits,
    Position,
    File,
    Address,
    UserAgent,
    Access,
    Method,
    Service,
    Header,
    Sentence,
    /// Its own fields have their classes.
    Nested,
    /// Its treatment depends on another field, so the row's `related` function redacts it.
    Related,
}

impl Privacy {
    /// What `--redact` does, for the field reference.
    pub fn describe(self) -> &'static str {
        match self {
            Self::Public => "kept",
            Self::Identity | Self::Related => "pseudonym",
            Self::Digits => "pseudonym of the same length",
            Self::Position => "removed",
            Self::File => "pseudonym with the file's ending",
            Self::Address => "pseudonym, unless it is a configured node",
            Self::UserAgent => "only the product is kept",
            Self::Access | Self::Method | Self::Service => "kept if it is a standard one",
            Self::Header => "only access types, parameter names, MCC and MNC are kept",
            Self::Sentence => "quoted values become pseudonyms",
            Self::Nested => "by its own fields",
        }
    }
}

/// A value that `--redact` can work on.
pub trait Redact {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor);
}

impl Redact for String {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor) {
        *self = match privacy {
            Privacy::Public | Privacy::Related => return,
            Privacy::Identity | Privacy::Position | Privacy::Nested => redactor.name(self),
            Privacy::Digits => redactor.digits(self),
            Privacy::File => redactor.file(self),
            Privacy::Address => redactor.address(self),
            Privacy::UserAgent => redactor.agent(self),
            Privacy::Access => redactor.access(self),
            Privacy::Method => redactor.method(self),
            Privacy::Service => redactor.service(self),
            Privacy::Header => redactor.header(self),
            Privacy::Sentence => redactor.sentence(self),
        };
    }
}

impl Redact for Cow<'_, str> {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor) {
        self.to_mut().redact(privacy, redactor);
    }
}

/// The elements of a civic address.
impl Redact for BTreeMap<String, String> {
    fn redact(&mut self, _: Privacy, redactor: &Redactor) {
        let element = |(name, text): (String, String)| {
            let text = if name == "country" && safe::is_country(&text) { text } else { redactor.name(&text) };
            (if safe::is_civic_element(&name) { name } else { redactor.name(&name) }, text)
        };
        *self = std::mem::take(self).into_iter().map(element).collect();
    }
}

impl<T: Redact> Redact for Option<T> {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor) {
        self.take_if(|_| privacy == Privacy::Position);
        self.iter_mut().for_each(|value| value.redact(privacy, redactor));
    }
}

impl<T: Redact + Clone> Redact for Arc<T> {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor) {
        Arc::make_mut(self).redact(privacy, redactor);
    }
}

impl<T: Redact> Redact for Vec<T> {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor) {
        self.iter_mut().for_each(|item| item.redact(privacy, redactor));
    }
}

impl<T: Redact, const N: usize> Redact for SmallVec<[T; N]> {
    fn redact(&mut self, privacy: Privacy, redactor: &Redactor) {
        self.iter_mut().for_each(|item| item.redact(privacy, redactor));
    }
}

/// A name from a fixed list identifies nobody.
impl<T: Named> Redact for T {
    fn redact(&mut self, _: Privacy, _: &Redactor) {}
}

/// Implements `Redact` for types that have no pseudonym. A value that is not public becomes the type's default.
macro_rules! without_pseudonym {
    ($($ty:ty),+) => {
        $(impl Redact for $ty {
            fn redact(&mut self, privacy: Privacy, _: &Redactor) {
                if privacy != Privacy::Public {
                    *self = Default::default();
                }
            }
        })+
    };
}

without_pseudonym!(u8, u16, u64, f64, bool, Time, Markers, Point, [usize; 2], &str);

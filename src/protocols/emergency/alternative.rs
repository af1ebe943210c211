//! The 3GPP XML body of a 380 (Alternative Service).

use super::xml;
use crate::protocols::sip::{Message, body};

pub const MEDIA_TYPE: &str = "application/3gpp-ims+xml";

/// The 3GPP XML body of a 380.
#[derive(Debug, Default)]
pub struct Body {
    /// It was sent with the right Content-Type.
    pub typed: bool,
    pub service: Option<Service>,
    pub too_deep: bool,
}

/// The `alternative-service` element.
#[derive(Debug, Default)]
pub struct Service {
    pub kind: Option<String>,
    pub action: Option<String>,
    pub has_reason: bool,
}

impl Body {
    /// The first part that is a 3GPP body by its type or by its content.
    pub fn of(message: &Message) -> Option<Self> {
        body::parts(message).into_iter().find_map(|part| {
            let mut body = Self { typed: part.is(MEDIA_TYPE), ..Self::default() };
            let mut rooted = false;
            let walked = xml::walk(part.content, |&xml::Element { path, text, .. }| {
                rooted |= path.first().is_some_and(|root| root == "ims-3gpp");
                if let Some(at) = path.iter().position(|name| name == "alternative-service") {
                    body.service.get_or_insert_default().note(&path[at + 1..], text);
                }
            });
            body.too_deep = walked.is_err();
            (body.typed || rooted || body.service.is_some()).then_some(body)
        })
    }

    pub fn is(&self, kind: &str) -> bool {
        self.service.as_ref().is_some_and(|service| service.kind.as_deref() == Some(kind))
    }

    pub fn is_emergency(&self) -> bool {
        self.is("emergency")
    }
}

impl Service {
    /// Takes both `<type>emergency</type>` and `<type><emergency/></type>`.
    fn note(&mut self, path: &[String], text: &str) {
        let word = path.get(1).map_or(text, String::as_str).to_owned();
        match path.first().map(String::as_str) {
            Some("type") => drop(self.kind.get_or_insert(word)),
            Some("action") => drop(self.action.get_or_insert(word)),
            Some("reason") => self.has_reason = true,
            _ => {}
        }
    }
}

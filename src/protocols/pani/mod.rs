//! The P-Access-Network-Info header: text in, typed values with spans out. Judging them is left to `rules`.

mod access;
mod compare;
mod grammar;
mod layout;
mod location;
mod mcc;
mod parameter;
mod release;
mod value;

pub use access::{ACCESSES, Access, Family, Kind};
pub use compare::{Conflict, EffectiveValue, Side, conflict, conflict_within_ue, effective};
pub use grammar::{Breach, is_token_byte};
pub use layout::{Layout, Part};
pub use location::{Cell, Flaw, Location, Place, Plmn};
pub use mcc::Mcc;
pub use parameter::{Key, Parameter};
pub use release::Release;
pub use value::{Options, Origin, Value, ValueList, parse};

/// A byte range in a value's text.
pub type Span = std::ops::Range<usize>;

//! The display filter (`-Y`, and `/` in the dashboard), in Wireshark's style.

mod build;
mod callers;
mod compare;
mod expression;
mod field;
mod mistake;
mod row_field;
mod selector;
mod subject;
mod subscriber;
mod syntax;
mod uri_field;
mod whole;

pub use self::callers::CallerSelector;
pub use self::expression::MAX_LEARNED;
pub use self::field::Field;
pub use self::mistake::Mistake;
pub use self::row_field::RowField;
pub use self::selector::Selector;
pub use self::subject::Subject;
pub use self::subscriber::Subscriber;
pub use self::whole::{Filter, Rows};

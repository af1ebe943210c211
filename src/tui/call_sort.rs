//! The columns of the call list, and its order.

use std::sync::Arc;

use crate::protocols::sip::Header;
use crate::results::call_list::ListedCall;

/// A column by which calls can be sorted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CallColumn {
    Start,
    From,
    Call,
    State,
    Duration,
    UserAgent,
    Messages,
    /// Failed emergency calls come first, then the other emergency calls, and then those with the worst findings.
    #[default]
    Findings,
}

impl CallColumn {
    pub const ALL: [Self; 8] = [
        Self::Start,
        Self::From,
        Self::Call,
        Self::State,
        Self::Duration,
        Self::UserAgent,
        Self::Messages,
        Self::Findings,
    ];
}

/// The order of the call list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CallSort {
    pub column: CallColumn,
    pub reversed: bool,
}

impl CallSort {
    /// `calls` come with the most urgent first.
    pub fn apply(self, calls: &mut [Arc<ListedCall>]) {
        match self.column {
            CallColumn::Start => calls.sort_by_key(|call| call.first.parsed.stamp.serial),
            CallColumn::From => calls.sort_by_cached_key(|call| call.uri(Header::From).into_owned()),
            CallColumn::Call => {
                calls.sort_by_cached_key(|call| (call.first.summary(), call.uri(Header::To).into_owned()));
            }
            CallColumn::State => calls.sort_by_cached_key(|call| call.state()),
            CallColumn::Duration => calls.sort_by_key(|call| call.duration()),
            CallColumn::UserAgent => {
                calls.sort_by_cached_key(|call| call.first.parsed.sip.user_agent().map(String::from));
            }
            CallColumn::Messages => calls.sort_by_key(|call| call.records.len()),
            CallColumn::Findings => {}
        }
        if self.reversed {
            calls.reverse();
        }
    }
}

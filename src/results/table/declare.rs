//! The macro that declares a row and its field table together.

/// Declares a row: its struct, its constructor, its field table and its redaction.
///
/// A stored field is one line: `name: Type [Privacy] = getter`, under a doc comment that describes it for users.
/// The getter reads the constructor's arguments. The privacy class cannot be left out.
///
/// A hidden field, in the optional `hidden` block, is only for the program. It is neither shown nor stored.
///
/// A derived field, in the optional `derived` block, is computed from the finished row and the time zone. These are the flat columns
/// of CSV and Parquet, and the sentences of the detail panes.
macro_rules! row {
    (
        $(#[$meta:meta])*
        pub struct $name:ident $(<$life:lifetime>)? ($($argument:ident: $source:ty),*) {
            $(
                $(#[doc = $doc:literal])+
                $(#[serde $serde:tt])?
                $field:ident: $ty:ty [$privacy:ident] = $getter:expr,
            )+
        }
        $(hidden { $($(#[doc = $hidden_doc:literal])+ $hidden:ident: $hidden_ty:ty = $hidden_getter:expr,)+ })?
        $(related = $related:path;)?
        $(derived($this:ident, $zone:tt) {
            $($(#[doc = $derived_doc:literal])+ $derived:ident: $derived_ty:ty = $formula:expr,)+
        })?
    ) => {
        $(#[$meta])*
        pub struct $name $(<$life>)? {
            $($(#[doc = $doc])+ $(#[serde $serde])? pub $field: $ty,)+
            $($($(#[doc = $hidden_doc])+ #[serde(skip)] pub $hidden: $hidden_ty,)+)?
        }

        impl $(<$life>)? $name $(<$life>)? {
            pub fn new($($argument: $source),*) -> Self {
                Self { $($field: $getter,)+ $($($hidden: $hidden_getter,)+)? }
            }

            /// Gives `visit` the field with this index in `FIELDS`. A stored field is made without the rest of the row.
            #[allow(dead_code, reason = "only the rows that filters test need it")]
            pub fn with_field<R>(
                index: usize,
                zone: &$crate::base::zone::Zone,
                $($argument: $source,)*
                visit: impl FnOnce($crate::results::table::Datum) -> R,
            ) -> R {
                let mut indexes = 0..;
                $(if indexes.next() == Some(index) {
                    return visit(<$ty as $crate::results::table::Cell>::datum(&$getter));
                })+
                visit($crate::results::table::Row::get(&Self::new($($argument),*), index, zone))
            }
        }

        impl $(<$life>)? $crate::results::table::Row for $name $(<$life>)? {
            const FIELDS: &'static [$crate::results::table::Field] = &[
                $($crate::results::table::Field {
                    name: stringify!($field),
                    kind: <$ty as $crate::results::table::Cell>::TYPE,
                    description: concat!($($doc),+),
                    privacy: Some($crate::results::redact::Privacy::$privacy),
                },)+
                $($($crate::results::table::Field {
                    name: stringify!($derived),
                    kind: <$derived_ty as $crate::results::table::Cell>::TYPE,
                    description: concat!($($derived_doc),+),
                    privacy: None,
                },)+)?
            ];

            #[allow(unused_variables, reason = "few derived fields have a time")]
            fn get(&self, index: usize, zone: &$crate::base::zone::Zone) -> $crate::results::table::Datum<'_> {
                use $crate::results::table::{Cell, Datum};
                let getters: &[for<'r> fn(&'r Self, &$crate::base::zone::Zone) -> Datum<'r>] = &[
                    $(|row, _| row.$field.datum(),)+
                    $($(|$this, $zone| <$derived_ty as Cell>::datum(&$formula).into_owned(),)+)?
                ];
                getters[index](self, zone)
            }
        }

        impl $(<$life>)? $crate::results::table::Cell for $name $(<$life>)? {
            const TYPE: $crate::results::table::Type =
                $crate::results::table::Type::Object(<Self as $crate::results::table::Row>::FIELDS);

            fn datum(&self) -> $crate::results::table::Datum<'_> {
                $crate::results::table::Datum::Object(vec![$((stringify!($field), self.$field.datum())),+])
            }
        }

        impl $(<$life>)? $crate::results::redact::Redact for $name $(<$life>)? {
            fn redact(&mut self, _: $crate::results::redact::Privacy, redactor: &$crate::results::redact::Redactor) {
                $($related(self, redactor);)?
                $(self.$field.redact($crate::results::redact::Privacy::$privacy, redactor);)+
            }
        }
    };
}

pub(crate) use row;

//! How statistics add up.

use std::collections::BTreeMap;

/// A statistic that can be added to another of its kind.
pub trait Merge {
    fn absorb(&mut self, other: Self);
}

impl Merge for u64 {
    fn absorb(&mut self, other: Self) {
        *self = self.saturating_add(other);
    }
}

/// A sum has a flag if any of its parts has.
impl Merge for bool {
    fn absorb(&mut self, other: Self) {
        *self |= other;
    }
}

impl<K: Ord, V: Merge> Merge for BTreeMap<K, V> {
    fn absorb(&mut self, other: Self) {
        for (key, value) in other {
            match self.get_mut(&key) {
                Some(own) => own.absorb(value),
                None => drop(self.insert(key, value)),
            }
        }
    }
}

/// The way to merge a field that is no statistic: the sum keeps its own.
pub fn keep_own<T>(_: &mut T, _: T) {}

/// Declares a struct that merges field by field, so a new field cannot be forgotten.
///
/// A field whose type does not say how names a function behind `=>`. A function behind `then` completes the sum.
macro_rules! mergeable {
    (
        $(#[$meta:meta])*
        pub struct $name:ident {
            $($(#[$field_meta:meta])* $visibility:vis $field:ident: $ty:ty $(=> $how:expr)?,)+
        }
        $(then $complete:path;)?
    ) => {
        $(#[$meta])*
        pub struct $name {
            $($(#[$field_meta])* $visibility $field: $ty,)+
        }

        impl $crate::results::stats::Merge for $name {
            fn absorb(&mut self, other: Self) {
                $(
                    let merge: fn(&mut $ty, $ty) = mergeable!(@how $($how)?);
                    merge(&mut self.$field, other.$field);
                )+
                $($complete(self);)?
            }
        }
    };
    (@how) => { $crate::results::stats::Merge::absorb };
    (@how $how:expr) => { $how };
}

pub(super) use mergeable;

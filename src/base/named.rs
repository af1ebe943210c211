//! Enums whose variants have a fixed public name. `strum` derives the names; this adds what users' input needs.

/// Gives an enum that derives `IntoStaticStr` and `VariantArray` its look-up by name, `Display` and serde support.
/// `$kind` is what an error calls a value of it.
macro_rules! named {
    ($ty:ident, $kind:literal) => {
        impl $ty {
            pub(crate) const ALL: &'static [Self] = <Self as strum::VariantArray>::VARIANTS;

            /// The name used in output and configuration.
            pub const fn name(self) -> &'static str {
                self.into_str()
            }

            /// Looks a name up in any letter case.
            pub(crate) fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|item| item.name().eq_ignore_ascii_case(name))
            }

            /// Like `from_name`, with an error that offers the nearest name.
            pub(crate) fn parse_name(name: &str) -> Result<Self, String> {
                let names = Self::ALL.iter().map(|item| item.name());
                Self::from_name(name).ok_or_else(|| $crate::base::text::unknown($kind, name, names))
            }
        }

        impl std::fmt::Display for $ty {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl serde::Serialize for $ty {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }

        impl<'de> serde::Deserialize<'de> for $ty {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::parse_name(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
            }
        }

        impl $crate::base::named::Named for $ty {
            fn as_name(&self) -> &'static str {
                self.name()
            }

            fn names() -> Vec<&'static str> {
                Self::ALL.iter().map(|item| item.name()).collect()
            }
        }
    };
}

pub(crate) use named;

/// An enum that `named!` was applied to, for code that is generic over all of them.
pub trait Named {
    fn as_name(&self) -> &'static str;

    fn names() -> Vec<&'static str>;
}

//! Enums whose variants have a fixed public name.

/// Declares an enum with `ALL`, `name`, `from_name`, `Display` and serde support, all from one list.
macro_rules! named_enum {
    ($(#[$meta:meta])* $vis:vis enum $ty:ident { $($(#[$doc:meta])* $variant:ident = $name:literal),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $vis enum $ty { $($(#[$doc])* $variant),+ }

        impl $ty {
            pub(crate) const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name used in output and configuration.
            pub const fn name(self) -> &'static str {
                const NAMES: &[&str] = &[$($name),+];
                NAMES[self as usize]
            }

            /// Looks a name up in any letter case.
            pub(crate) fn from_name(name: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|item| item.name().eq_ignore_ascii_case(name))
            }

            /// Like `from_name`, with an error that offers the nearest name.
            pub(crate) fn parse_name(name: &str) -> Result<Self, String> {
                Self::from_name(name).ok_or_else(|| {
                    let names = Self::ALL.iter().map(|item| item.name());
                    $crate::base::text::unknown(&stringify!($ty).to_lowercase(), name, names)
                })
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
    };
}

pub(crate) use named_enum;

//! Enums whose variants have one name each, in addresses, settings, commands and stored data.

// A `cfg(feature)` inside the expansion would test the calling crate's features. So this crate's features choose
// among three definitions, which pass on conditions that are always true or always false.

#[cfg(feature = "derives")]
#[macro_export]
macro_rules! named {
    ($($definition:tt)+) => { $crate::named_enum!(true, true; $($definition)+); };
}

#[cfg(all(feature = "commands", not(feature = "derives")))]
#[macro_export]
macro_rules! named {
    ($($definition:tt)+) => { $crate::named_enum!(true, false; $($definition)+); };
}

#[cfg(not(feature = "commands"))]
#[macro_export]
macro_rules! named {
    ($($definition:tt)+) => { $crate::named_enum!(false, false; $($definition)+); };
}

// The name is a `tt`, because utoipa overlooks a `literal` and would put the variant's own name into the API's schema.
#[doc(hidden)]
#[macro_export]
macro_rules! named_enum {
    ($clap:tt, $utoipa:tt; $(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:tt),+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        #[cfg_attr($clap, derive(clap::ValueEnum))]
        #[cfg_attr($utoipa, derive(utoipa::ToSchema))]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $text)] #[cfg_attr($clap, value(name = $text))] $variant),+
        }

        #[allow(dead_code, reason = "few enums need all three")]
        impl $name {
            pub const ALL: [Self; [$($text),+].len()] = [$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $text),+ }
            }

            pub fn named(name: &str) -> Option<Self> {
                Self::ALL.into_iter().find(|value| value.name() == name)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad(self.name())
            }
        }
    };
}

//! Enums whose variants have one name each, in addresses, settings, commands and stored data.

// A `cfg(feature)` inside the expansion would test the calling crate's features. So this crate's feature chooses
// between two definitions, which pass on a condition that is always true or always false.

#[cfg(feature = "derives")]
#[macro_export]
macro_rules! named {
    ($($definition:tt)+) => { $crate::named_enum!(true; $($definition)+); };
}

#[cfg(not(feature = "derives"))]
#[macro_export]
macro_rules! named {
    ($($definition:tt)+) => { $crate::named_enum!(false; $($definition)+); };
}

// The name is a `tt`, because utoipa overlooks a `literal` and would put the variant's own name into the API's schema.
#[doc(hidden)]
#[macro_export]
macro_rules! named_enum {
    ($derives:tt; $(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:tt),+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        #[cfg_attr($derives, derive(clap::ValueEnum, utoipa::ToSchema))]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $text)] #[cfg_attr($derives, value(name = $text))] $variant),+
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

//! Enums that users choose between by a word.

/// Declares an enum with `name`, `Display` and `FromStr`. Its first variant is the default.
macro_rules! choices {
    ($(#[$doc:meta])* $kind:ident {
        $(#[$first_doc:meta])* $first:ident = $first_name:literal,
        $($(#[$variant_doc:meta])* $variant:ident = $name:literal,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "lowercase")]
        #[non_exhaustive]
        pub enum $kind {
            $(#[$first_doc])*
            #[default]
            $first,
            $($(#[$variant_doc])* $variant,)*
        }

        impl $kind {
            /// The word for it in study files and on the command line.
            pub fn name(self) -> &'static str {
                match self {
                    Self::$first => $first_name,
                    $(Self::$variant => $name,)*
                }
            }
        }

        impl std::fmt::Display for $kind {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $kind {
            type Err = $crate::Error;

            fn from_str(word: &str) -> $crate::Result<Self> {
                let all = [Self::$first, $(Self::$variant),*];
                all.into_iter().find(|known| known.name().eq_ignore_ascii_case(word.trim())).ok_or_else(|| {
                    let hint = $crate::error::suggestion(word, all.map(Self::name));
                    $crate::Error::input(format!("unknown {} `{word}`{hint}", stringify!($kind).to_lowercase()))
                })
            }
        }
    };
}
pub(crate) use choices;

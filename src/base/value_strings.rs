//! Enums that list their text beside each variant, as Wireshark's `value_string` tables do.

/// Defines an enum from rows of `Variant => "text", ...;`, with `ALL`, which lists the variants in order.
/// Each `fn name = N;` after it defines a method that gives the text in column N.
macro_rules! value_strings {
    (
        $(#[$attribute:meta])* pub enum $name:ident { $($(#[$doc:meta])* $variant:ident => $($text:literal),+;)+ }
        $($(#[$about:meta])* pub fn $method:ident = $column:literal;)+
    ) => {
        $(#[$attribute])*
        pub enum $name {
            $($(#[$doc])* $variant,)+
        }

        impl $name {
            #[allow(dead_code, reason = "not every enum is iterated over")]
            pub const ALL: &[Self] = &[$(Self::$variant,)+];
            const ROWS: &[&[&str]] = &[$(&[$($text),+],)+];

            $($(#[$about])* pub fn $method(self) -> &'static str {
                Self::ROWS[self as usize][$column]
            })+
        }
    };
}

pub(crate) use value_strings;

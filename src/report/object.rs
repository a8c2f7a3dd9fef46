//! JSON objects and arrays that are made as they are written.

use std::cell::Cell;

use serde::{Serialize, Serializer};

/// An object with these fields in this order. Unlike `json!`, it builds no tree, and its arrays can be lazy.
macro_rules! object {
    ($($(#[$attribute:meta])* $key:ident: $value:expr),* $(,)?) => {{
        #[allow(non_camel_case_types, reason = "each field's type is named after the field")]
        {
            #[derive(serde::Serialize)]
            struct Object<$($key),*> {
                $($(#[$attribute])* $key: $key,)*
            }
            Object { $($key: $value,)* }
        }
    }};
}
pub(crate) use object;

struct Lazy<I>(Cell<Option<I>>);

impl<I: Iterator<Item: Serialize>> Serialize for Lazy<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.take().into_iter().flatten())
    }
}

/// An array whose items are made as they are written. It can be written once.
pub fn each<T, S: Serialize>(items: impl IntoIterator<Item = T>, convert: impl Fn(T) -> S) -> impl Serialize {
    Lazy(Cell::new(Some(items.into_iter().map(convert))))
}

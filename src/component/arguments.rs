//! The arguments of a call.

use serde::Serialize;

/// A tuple of up to eight values that serde can serialize, such as `()`, `(x,)` and `(x, y)`,
/// or a [`Spread`].
pub trait Arguments: Serialize + sealed::Sealed {}

/// Each item of a slice as an argument, for a host that learns their number as it runs.
///
/// ```
/// let source = "functor export add:Add define fun {Add X Y} X + Y end end";
/// let plugin = ozk::Program::compile("add.oz", source)?.start(&ozk::Options::new())?;
/// let arguments: Vec<serde_json::Value> = serde_json::from_str("[1, 2]").unwrap();
/// assert_eq!(plugin.call::<serde_json::Value>("add", ozk::Spread(&arguments))?, 3);
/// # Ok::<(), ozk::Error>(())
/// ```
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Spread<'a, T>(pub &'a [T]);

pub mod sealed {
    pub trait Sealed {
        fn count(&self) -> usize;
    }
}

impl<T: Serialize> Arguments for Spread<'_, T> {}

impl<T> sealed::Sealed for Spread<'_, T> {
    fn count(&self) -> usize {
        self.0.len()
    }
}

macro_rules! tuples {
    ($($count:literal: ($($type:ident)*))*) => {$(
        impl<$($type: Serialize),*> Arguments for ($($type,)*) {}

        impl<$($type),*> sealed::Sealed for ($($type,)*) {
            fn count(&self) -> usize {
                $count
            }
        }
    )*};
}

tuples! {
    0: () 1: (A) 2: (A B) 3: (A B C) 4: (A B C D) 5: (A B C D E) 6: (A B C D E F)
    7: (A B C D E F G) 8: (A B C D E F G H)
}

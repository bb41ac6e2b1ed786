//! One kell's values and logic variables.

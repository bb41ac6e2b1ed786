//! The Oz front end.

//! The languages beside Oz. The build script reads this list too.

use ozk_language::Language;

macro_rules! languages {
    ($($feature:literal => $descriptor:path,)*) => {
        /// Those that this build has.
        pub const LANGUAGES: &[Language] = &[$(#[cfg(feature = $feature)] $descriptor,)*];
        /// The features of all of them, which are their endings too.
        pub const FEATURES: &[&str] = &[$($feature,)*];
    };
}

languages! {
    "iota" => ozk_iota::LANGUAGE,
    "dl" => ozk_dl::LANGUAGE,
    "ini" => ozk_ini::LANGUAGE,
    "epkml" => ozk_epkml::LANGUAGE,
}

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

/// Code that names a language's builtin cannot be compiled or linked before this.
pub fn add_builtins() {
    for extension in LANGUAGES.iter().filter_map(|language| language.extension.as_ref()) {
        ozk_kernel::builtins::add(extension.builtins);
    }
}

languages! {
    "lua" => ozk_lua::LANGUAGE,
    "iota" => ozk_iota::LANGUAGE,
    "dl" => ozk_dl::LANGUAGE,
    "ini" => ozk_ini::LANGUAGE,
    "epkml" => ozk_epkml::LANGUAGE,
}

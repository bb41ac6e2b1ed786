//! The base environment and the system modules, written in Oz.
//!
//! The build script of `ozk` compiles each file to portable code. A file is evaluated and frozen
//! when a program first names one of its exports, so start-up pays only for what is used.
//!
//! An image names an export by its path, and brings its own code for the frames that are under way.
//! So old code and old objects meet the new library, and these stay as they are: each path, each
//! `Name.unique` label, the names of classes and of their private members (which make such labels),
//! what objects and `Kell.locals` hold, and the requests that are made of the host.

/// What compiled code calls for classes, locks, loops and functors.
pub(crate) const RUNTIME: &str = "Runtime";

/// Mozart's module `Open`. The global of that name opens a gate.
pub const OPEN_MODULE: &str = "OpenModule";

/// The modules of Mozart's standard library, each under its path from `x-oz://system/`.
pub(crate) const STANDARD: &str = "StandardModules";

/// The features of [`STANDARD`].
pub(crate) const STANDARD_PATHS: [&str; 7] =
    ["String", "adt/Cell", "adt/Counter", "adt/Dictionary", "adt/Queue", "adt/Stack", "os/Path"];

/// The globals that compiled code and images name, and programs cannot.
pub const INTERNAL: [&str; 4] = [RUNTIME, OPEN_MODULE, STANDARD, "LanguageExports"];

macro_rules! files {
    ($($folder:literal / $name:literal $(= $joined:expr)?),* $(,)?) => {
        &[$(($name, files!(@source $folder $name $($joined)?))),*]
    };
    (@source $folder:literal $name:literal) => {
        include_str!(concat!("../", $folder, "/", $name))
    };
    (@source $folder:literal $name:literal $joined:expr) => {
        $joined
    };
}

const OPEN: &str = concat!(
    "local\n",
    include_str!("../library/open/links.oz"),
    include_str!("../library/open/classes.oz"),
    "in\n",
    include_str!("../library/open/exports.oz"),
    "end\n",
);

/// Each file's name and source, in load order. A file is one expression, a record whose features
/// become global names, and it may use the globals of the files before it.
pub const LIBRARY: &[(&str, &str)] = files![
    "runtime" / "runtime.oz",
    "library" / "value.oz",
    "library" / "number.oz",
    "library" / "list.oz",
    "library" / "record.oz",
    "library" / "loop.oz",
    "library" / "string.oz",
    "library" / "collections.oz",
    "library" / "bits.oz",
    "library" / "object.oz",
    "library" / "thread.oz",
    "library" / "time.oz",
    "library" / "system.oz",
    "library" / "support.oz",
    "library" / "kell.oz",
    "library" / "supervisor.oz",
    "library" / "property.oz",
    "library" / "application.oz",
    "library" / "pickle.oz",
    "library" / "os.oz",
    "library" / "open.oz" = OPEN,
    "library" / "error.oz",
    "library" / "browser.oz",
    "library" / "json.oz",
    "library" / "everyday.oz",
    "library" / "http.oz",
    "library" / "type.oz",
    "library" / "standard.oz",
    "library" / "module.oz",
    "library" / "exports.oz",
];

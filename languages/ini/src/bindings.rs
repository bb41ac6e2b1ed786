//! What a binding may link to: the Java members that `runtime/bindings.oz` stands in for, and
//! the embedder's functions.

use std::ops::RangeInclusive;

use ozk_source::Diagnostic;

use crate::syntax::{Binding, EventBinding};
use crate::wording::counted;

/// The class that the embedder's functions are members of.
const HOST: &str = "host";
const COPY_FILE: &str = "ini.ext.events.AtCopyFile";

#[derive(Clone, Copy)]
pub enum Link<'a> {
    /// A feature of the run-time support.
    Provided(&'static str),
    Host(&'a str),
}

/// Classes, with spaces between them, and without `java.`.
const SYSTEM: &str = "lang.System";
const FILE: &str = "io.File";
const SERVER: &str = "net.ServerSocket";
const SOCKET: &str = "net.Socket";
const ADDRESS: &str = "net.InetAddress";
const READERS: &str = "io.InputStream io.FileInputStream io.BufferedInputStream io.DataInputStream \
                       io.Reader io.InputStreamReader io.FileReader io.BufferedReader";
const WRITERS: &str = "io.OutputStream io.FileOutputStream io.BufferedOutputStream \
                       io.DataOutputStream io.PrintStream io.Writer io.OutputStreamWriter \
                       io.FileWriter io.BufferedWriter io.PrintWriter";
const WRAPPERS: &str = "io.BufferedInputStream io.DataInputStream io.InputStreamReader \
                        io.BufferedReader io.BufferedOutputStream io.DataOutputStream \
                        io.OutputStreamWriter io.BufferedWriter";

/// The classes, the member, how many arguments it takes with its object, and the feature.
const MEMBERS: &[(&str, &str, RangeInclusive<usize>, &str)] = &[
    (SYSTEM, "in", 0..=0, "standardInput"),
    (SYSTEM, "out", 0..=0, "standardOutput"),
    (SYSTEM, "err", 0..=0, "standardError"),
    (WRAPPERS, "new(..)", 1..=1, "streamOf"),
    ("io.PrintWriter io.PrintStream", "new(..)", 1..=2, "newPrinter"),
    ("io.FileInputStream io.FileReader", "new(..)", 1..=1, "openForReading"),
    ("io.FileOutputStream io.FileWriter", "new(..)", 1..=2, "openForWriting"),
    (READERS, "readLine(..)", 1..=1, "readLine"),
    (READERS, "read(..)", 1..=1, "read"),
    (READERS, "close(..)", 1..=1, "close"),
    (WRITERS, "print(..)", 2..=2, "print"),
    (WRITERS, "append(..)", 2..=2, "print"),
    (WRITERS, "println(..)", 1..=2, "println"),
    (WRITERS, "newLine(..)", 1..=1, "println"),
    (WRITERS, "write(..)", 2..=2, "write"),
    (WRITERS, "writeBytes(..)", 2..=2, "writeBytes"),
    (WRITERS, "flush(..)", 1..=1, "flush"),
    (WRITERS, "close(..)", 1..=1, "close"),
    ("io.Closeable net.Socket net.ServerSocket", "close(..)", 1..=1, "close"),
    (FILE, "new(..)", 1..=2, "newFile"),
    (FILE, "exists(..)", 1..=1, "exists"),
    (FILE, "isFile(..)", 1..=1, "isFile"),
    (FILE, "isDirectory(..)", 1..=1, "isDirectory"),
    (FILE, "length(..)", 1..=1, "fileLength"),
    (FILE, "getName(..)", 1..=1, "fileName"),
    (FILE, "getPath(..)", 1..=1, "givenName"),
    (FILE, "list(..)", 1..=1, "listNames"),
    (FILE, "listFiles(..)", 1..=1, "listFiles"),
    (FILE, "mkdir(..)", 1..=1, "mkdir"),
    (FILE, "mkdirs(..)", 1..=1, "mkdirs"),
    (FILE, "delete(..)", 1..=1, "delete"),
    (SERVER, "new(..)", 1..=3, "newServer"),
    (SERVER, "accept(..)", 1..=1, "accept"),
    (SERVER, "getLocalPort(..)", 1..=1, "localPort"),
    (SOCKET, "new(..)", 2..=2, "connect"),
    (SOCKET, "getInetAddress(..)", 1..=1, "peer"),
    (SOCKET, "getInputStream(..)", 1..=1, "streamOf"),
    (SOCKET, "getOutputStream(..)", 1..=1, "streamOf"),
    (ADDRESS, "getByName(..)", 1..=1, "newAddress"),
    (ADDRESS, "getHostName(..)", 1..=1, "givenName"),
    (ADDRESS, "getHostAddress(..)", 1..=1, "hostAddress"),
    ("net.URLEncoder", "encode(..)", 1..=2, "urlEncode"),
    ("net.URLDecoder", "decode(..)", 1..=2, "urlDecode"),
];

pub fn link<'a>(binding: &'a Binding, functions: &[String]) -> Result<Link<'a>, Diagnostic> {
    let Binding { name, class, member, .. } = binding;
    let unknown = || {
        let target = format!("\"{}\", \"{}\"", class.text, member.text);
        Diagnostic::error(format!("unknown binding `{}`: the host provides no {target}", name.text))
            .label(class.span.to(member.span), "")
    };
    if class.text == HOST {
        let function = member.text.trim_end_matches("(..)");
        return of_host(function, functions, unknown());
    }
    let short = class.text.strip_prefix("java.");
    let members = || {
        MEMBERS.iter().filter(|(classes, ..)| classes.split(' ').any(|each| Some(each) == short))
    };
    let Some((_, _, counts, feature)) = members().find(|each| each.1 == member.text) else {
        return Err(unknown().suggest(&member.text, members().map(|each| each.1)));
    };
    if !counts.contains(&binding.parameters.len()) {
        let count = binding.parameters.len();
        return Err(Diagnostic::error(format!(
            "the binding `{}` has {}, but `{}` takes {}",
            name.text,
            counted(count..=count, "parameter"),
            member.text,
            counted(counts.clone(), "argument"),
        ))
        .label(name.span, ""));
    }
    Ok(Link::Provided(feature))
}

pub fn link_event<'a>(
    event: &'a EventBinding,
    functions: &[String],
) -> Result<Link<'a>, Diagnostic> {
    let EventBinding { name, target, .. } = event;
    if target.text != COPY_FILE {
        let message =
            format!("unknown event `@{}`: the host provides no \"{}\"", name.text, target.text);
        return of_host(&target.text, functions, Diagnostic::error(message).label(target.span, ""));
    }
    if (event.settings.len(), event.outputs.len()) != (2, 2) {
        let message =
            format!("`@{}` must be declared as `[String, String](Long, Boolean)`", name.text);
        return Err(Diagnostic::error(message).label(name.span, ""));
    }
    Ok(Link::Provided("copyFile"))
}

fn of_host<'a>(
    function: &'a str,
    functions: &[String],
    unknown: Diagnostic,
) -> Result<Link<'a>, Diagnostic> {
    if functions.iter().any(|known| known == function) {
        return Ok(Link::Host(function));
    }
    Err(unknown.suggest(function, functions.iter().map(String::as_str)))
}

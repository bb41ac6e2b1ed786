//! From a file, and those that it imports, to one tree.

use std::collections::HashSet;

use ozk_source::parse::Parsed;
use ozk_source::{Diagnostic, Loader, Sources, resolve};

use crate::parser;
use crate::syntax::Program;

/// Reads each file once, however often it is imported.
pub fn program(
    name: &str,
    bytes: &[u8],
    sources: &mut Sources,
    loader: &dyn Loader,
) -> Parsed<Program> {
    let mut program = Program::default();
    let mut known = HashSet::from([resolve("", name)]);
    let mut pending = vec![sources.add(name, bytes)?];
    while let Some(file) = pending.pop() {
        for import in parser::file(file, sources.text(file), &mut program)? {
            // The file is sought beside the importing file, or else in the working folder.
            let [near, far] = [sources.name(file), ""].map(|from| resolve(from, &import.text));
            let load = |path: String| {
                if known.contains(&path) {
                    return Ok(None);
                }
                loader.read(&path).map(|bytes| Some((path, bytes)))
            };
            let loaded = load(near).or_else(|reason| load(far).map_err(|_| reason));
            let loaded = loaded.map_err(|reason| {
                Diagnostic::error(format!("cannot import `{}`: {reason}", import.text))
                    .label(import.span, "")
            })?;
            if let Some((path, bytes)) = loaded {
                pending.push(sources.add(&path, &bytes)?);
                known.insert(path);
            }
        }
    }
    if !program.functions.iter().any(|function| function.is_main()) {
        let warning =
            format!("`{name}` has no `main`, so it can be imported or called, but not run");
        program.warnings.push(Diagnostic::warning(warning));
    }
    Ok(program)
}

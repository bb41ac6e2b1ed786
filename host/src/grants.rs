//! What a program may reach. Every path, host and variable that a guest names is checked here.

use super::address::Destination;
use super::call::denial;
use super::checked_path::{CheckedPath, Opening};
use super::private::is_private;
use cap_std::ambient_authority;
use cap_std::fs::Dir;
use std::ffi::OsString;
use std::io;
use std::net::IpAddr;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Grants {
    all: bool,
    paths: Vec<PathGrant>,
    standard_input: bool,
    hosts: Vec<Destination>,
    variables: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

/// The folder is held open, so that what a path means cannot be changed by moving things above it.
#[derive(Clone)]
struct PathGrant {
    access: Access,
    /// The absolute path as it was given, and the same without symbolic links.
    spellings: [PathBuf; 2],
    folder: Arc<Dir>,
    /// This is present if only one file of the folder is granted.
    file: Option<OsString>,
}

/// The absolute path, with `.` and `..` removed by spelling alone.
pub fn normalise(path: &Path) -> io::Result<PathBuf> {
    let mut normal = PathBuf::new();
    for part in std::path::absolute(path)?.components() {
        match part {
            Component::ParentDir => _ = normal.pop(),
            Component::CurDir => {}
            _ => normal.push(part),
        }
    }
    Ok(normal)
}

impl PathGrant {
    fn new(path: &Path, access: Access) -> io::Result<PathGrant> {
        let given = normalise(path)?;
        let real =
            path.canonicalize().or_else(|error| match given.parent().zip(given.file_name()) {
                Some((folder, file)) if error.kind() == io::ErrorKind::NotFound => {
                    Ok(folder.canonicalize()?.join(file))
                }
                _ => Err(error),
            })?;
        let (folder, file) = match real.parent().filter(|_| !real.is_dir()) {
            Some(folder) => (folder, real.file_name().map(OsString::from)),
            None => (&*real, None),
        };
        let folder = Arc::new(Dir::open_ambient_dir(folder, ambient_authority())?);
        Ok(PathGrant { access, folder, file, spellings: [given, real] })
    }

    fn locate(&self, path: &Path) -> Option<CheckedPath> {
        let rest = self.spellings.iter().find_map(|spelling| path.strip_prefix(spelling).ok())?;
        let rest = match (&self.file, rest.as_os_str().is_empty()) {
            (Some(file), true) => Path::new(file),
            (Some(_), false) => return None,
            (None, true) => Path::new("."),
            (None, false) => rest,
        };
        Some(CheckedPath::Within {
            folder: Arc::clone(&self.folder),
            path: rest.into(),
            is_one_file: self.file.is_some(),
        })
    }
}

impl Grants {
    pub fn all() -> Grants {
        Grants { all: true, ..Grants::default() }
    }

    pub(crate) fn are_all(&self) -> bool {
        self.all
    }

    pub fn allow_read(&mut self, path: &Path) -> io::Result<()> {
        if path == Path::new("-") || path == Path::new("/dev/stdin") {
            self.standard_input = true;
            return Ok(());
        }
        self.paths.push(PathGrant::new(path, Access::Read)?);
        Ok(())
    }

    pub fn allow_write(&mut self, path: &Path) -> io::Result<()> {
        self.paths.push(PathGrant::new(path, Access::Write)?);
        Ok(())
    }

    pub fn allow_net(&mut self, address: &str) -> io::Result<()> {
        self.hosts.push(Destination::parse(address)?);
        Ok(())
    }

    pub fn allow_env(&mut self, name: String) {
        self.variables.push(name);
    }

    pub(crate) fn has_files(&self) -> bool {
        self.all || self.standard_input || !self.paths.is_empty()
    }

    pub fn has_net(&self) -> bool {
        self.all || !self.hosts.is_empty()
    }

    pub(crate) fn has_env(&self) -> bool {
        self.all || !self.variables.is_empty()
    }

    pub(crate) fn allows_standard_input(&self) -> bool {
        self.all || self.standard_input
    }

    pub fn allows_env(&self, name: &str) -> bool {
        self.all || self.variables.iter().any(|allowed| allowed == name)
    }

    /// The grants for this port. Without a port, those for any.
    fn destinations(&self, port: Option<u16>) -> impl Iterator<Item = &Destination> {
        self.hosts.iter().filter(move |grant| port.is_none_or(|port| grant.has_port(port)))
    }

    /// Whether this name or written address is granted as it is spelled. Nothing is looked up.
    pub(crate) fn has_host(&self, host: &str, port: Option<u16>) -> bool {
        self.all || self.destinations(port).any(|grant| grant.has_host(host))
    }

    pub(crate) fn host_names(&self, port: Option<u16>) -> impl Iterator<Item = &str> {
        self.destinations(port).filter_map(Destination::name)
    }

    /// Whether a granted name may lead to this address. A private one needs a grant of its own.
    pub(crate) fn lets_a_name_reach(&self, address: IpAddr, port: u16) -> bool {
        self.all
            || !is_private(address)
            || self.destinations(Some(port)).any(|grant| grant.has_address(address))
    }

    /// Checks that the file may be opened in this way. Reading and writing need a grant each.
    pub(crate) fn admit(&self, path: &Path, opening: &Opening) -> io::Result<CheckedPath> {
        if !opening.write {
            return self.locate(path, Access::Read);
        }
        // A link may stay within one grant and leave the other.
        if opening.read
            && let Err(error) = self.locate(path, Access::Read)?.metadata()
            && error.kind() == io::ErrorKind::PermissionDenied
        {
            return Err(error);
        }
        self.locate(path, Access::Write)
    }

    /// If two grants cover the path, the wider is used, since more symbolic links stay within it.
    pub fn locate(&self, path: &Path, access: Access) -> io::Result<CheckedPath> {
        if self.all {
            return Ok(CheckedPath::anywhere(path));
        }
        let path = normalise(path).map_err(|_| denial("files"))?;
        let grants = self.paths.iter().filter(|grant| grant.access == access);
        let found = grants.filter_map(|grant| {
            Some((grant.spellings[1].components().count(), grant.locate(&path)?))
        });
        found.min_by_key(|&(depth, _)| depth).map(|(_, place)| place).ok_or_else(|| denial("files"))
    }
}

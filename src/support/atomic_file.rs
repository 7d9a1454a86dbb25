//! Files that appear whole or not at all.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use tempfile::NamedTempFile;

use super::unfinished::Unfinished;
use crate::{Error, Result};

/// How the name of a file begins while it is being written.
const TEMPORARY_PREFIX: &str = ".peaceman-";

/// The pauses before each further try at a rename. Windows refuses to replace a file that another
/// program has open, and a virus scanner or an indexer often has for a moment.
const RENAME_PAUSES_MS: [u64; 6] = [10, 20, 50, 100, 300, 500];

/// A way to make a file's content reach the disk.
type SyncMethod = fn(&File) -> io::Result<()>;

/// The strongest first. On macOS `sync_all` is `F_FULLFSYNC` alone, which network shares refuse.
const SYNC_METHODS: &[SyncMethod] = &[
    File::sync_all,
    #[cfg(unix)]
    fsync,
];

/// Writes a file under a temporary name and then renames it, so that a failure or a kill at any
/// moment leaves the old content. A device or a pipe is written to directly.
///
/// If the finished file cannot replace the old one, it is kept beside it, and the error names it.
pub fn write_atomically(
    path: impl AsRef<Path>,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    write(path.as_ref(), content, SYNC_METHODS).map_err(|source| failure(path.as_ref(), source))
}

/// Checks that [`write_atomically`] could write here, and changes nothing.
pub fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    check(path.as_ref(), SYNC_METHODS).map_err(|source| failure(path.as_ref(), source))
}

fn write(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    sync_methods: &[SyncMethod],
) -> io::Result<()> {
    let mut file = AtomicFile::create(path)?;
    content(&mut file)?;
    file.commit_with(sync_methods)
}

/// What [`write_atomically`] writes to. Dropped without a commit, it leaves nothing behind.
pub(crate) struct AtomicFile {
    writer: BufWriter<File>,
    renaming: Option<Renaming>,
}

/// A temporary file, and the name to give it.
struct Renaming {
    temporary: NamedTempFile,
    target: PathBuf,
    _unfinished: Option<Unfinished>,
}

impl AtomicFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        let renaming = prepare(path)?;
        let file = match &renaming {
            Some(Renaming { temporary, .. }) => temporary.as_file().try_clone()?,
            None => File::options().append(true).open(path)?,
        };
        Ok(Self { writer: BufWriter::with_capacity(1 << 16, file), renaming })
    }

    pub fn commit(self) -> io::Result<()> {
        self.commit_with(SYNC_METHODS)
    }

    fn commit_with(self, sync_methods: &[SyncMethod]) -> io::Result<()> {
        drop(self.writer.into_inner()?);
        let Some(renaming) = self.renaming else { return Ok(()) };
        sync(renaming.temporary.as_file(), sync_methods)?;
        replace(renaming.temporary, &renaming.target, std::thread::sleep)
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn check(path: &Path, sync_methods: &[SyncMethod]) -> io::Result<()> {
    prepare(path)?.map_or(Ok(()), |renaming| sync(renaming.temporary.as_file(), sync_methods))
}

/// Uses the first method that the file system offers. If it offers none, the file goes unsynced,
/// which risks less than not saving it.
fn sync(file: &File, methods: &[SyncMethod]) -> io::Result<()> {
    let mut outcomes = methods.iter().map(|method| method(file));
    outcomes.find(|outcome| !outcome.as_ref().is_err_and(is_unsupported)).unwrap_or(Ok(()))
}

#[cfg(unix)]
fn fsync(file: &File) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    loop {
        // SAFETY: the descriptor is open for as long as `file` is borrowed.
        if unsafe { libc::fsync(file.as_raw_fd()) } == 0 {
            return Ok(());
        }
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
}

/// Whether the file system lacks an operation, as opposed to having failed at it.
fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOTTY, libc::EINVAL, libc::ENOSYS];
    #[cfg(windows)]
    let codes = {
        use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED};
        [ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED].map(u32::cast_signed)
    };
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// Renames a finished file to `target`, or failing that keeps it.
fn replace(file: NamedTempFile, target: &Path, mut pause: impl FnMut(Duration)) -> io::Result<()> {
    // Some shares cannot rename a file that is still open.
    let mut finished = file.into_temp_path();
    finished.disable_cleanup(true);
    let mut renamed = fs::rename(&finished, target);
    for milliseconds in RENAME_PAUSES_MS {
        if renamed.is_err() {
            pause(Duration::from_millis(milliseconds));
            renamed = fs::rename(&finished, target);
        }
    }
    renamed.map_err(|error| {
        let visible = kept_path(target);
        let kept = if fs::rename(&finished, &visible).is_ok() { &*visible } else { &finished };
        if !kept.exists() {
            return error;
        }
        io::Error::new(error.kind(), format!("{error}; the new file is kept as {}", kept.display()))
    })
}

/// `kept-1a2b3c4d-answer.json` for `answer.json`: the ending still tells the format. The number is
/// one for each process, so that a checkpoint that fails at every save leaves only one such file.
fn kept_path(target: &Path) -> PathBuf {
    static NUMBER: LazyLock<u32> = LazyLock::new(|| fastrand::u32(..));
    let mut name = OsString::from(format!("kept-{:08x}-", *NUMBER));
    name.push(target.file_name().unwrap_or_default());
    target.with_file_name(name)
}

fn failure(path: &Path, source: io::Error) -> Error {
    Error::Io { action: "write", path: path.to_owned(), source }
}

/// Whether the path is a device, a pipe or an open descriptor, which is written to and not replaced.
pub(crate) fn is_stream(path: &Path) -> bool {
    path.starts_with("/dev/fd")
        || ["/dev/stdout", "/dev/stderr"].map(Path::new).contains(&path)
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
}

/// `None` for a stream.
fn prepare(path: &Path) -> io::Result<Option<Renaming>> {
    let existing = fs::metadata(path).ok();
    let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    if names_folder || path.file_name().is_none() || existing.as_ref().is_some_and(|m| m.is_dir()) {
        return Err(io::Error::new(io::ErrorKind::IsADirectory, "it names a folder, not a file"));
    }
    if is_stream(path) {
        return Ok(None);
    }
    // Resolving links first keeps a link a link.
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = target.parent().unwrap_or(Path::new("."));
    let mut _unfinished = None;
    let create = |name: &Path| {
        let noted = Unfinished::note(name);
        File::options().write(true).create_new(true).open(name).inspect(|_| _unfinished = noted)
    };
    let temporary =
        tempfile::Builder::new().prefix(TEMPORARY_PREFIX).suffix(".tmp").make_in(folder, create)?;
    // A share may fix the permissions of all its files, and refuse to set any.
    if let Some(permissions) = existing.map(|metadata| metadata.permissions())
        && permissions != temporary.as_file().metadata()?.permissions()
        && let Err(error) = temporary.as_file().set_permissions(permissions)
        && !is_unsupported(&error)
    {
        return Err(error);
    }
    Ok(Some(Renaming { temporary, target, _unfinished }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("answer.json");
        write_atomically(&path, |out| out.write_all(b"old")).unwrap();
        let failed = write_atomically(&path, |out| {
            out.write_all(b"half")?;
            Err(io::Error::other("disk full"))
        });
        assert!(failed.unwrap_err().to_string().contains("disk full"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn folders_and_missing_parents_are_refused() {
        let folder = tempfile::tempdir().unwrap();
        assert!(check_writable(folder.path()).unwrap_err().to_string().contains("folder"));
        assert!(check_writable(folder.path().join("missing/answer.json")).is_err());
        check_writable(folder.path().join("answer.json")).unwrap();
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }

    #[cfg(unix)]
    #[test]
    fn a_refused_sync_falls_back_and_a_failed_one_is_an_error() {
        let refused: SyncMethod = |_| Err(io::Error::from_raw_os_error(libc::ENOTSUP));
        let failed: SyncMethod = |_| Err(io::Error::from_raw_os_error(libc::EIO));
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("answer.json");
        for (content, methods, is_saved) in [
            ("only the full sync is refused", [refused, fsync], true),
            ("every sync is refused", [refused, refused], true),
            ("the plain sync fails", [refused, failed], false),
            ("the full sync fails", [failed, fsync], false),
        ] {
            let written = write(&path, |out| out.write_all(content.as_bytes()), &methods);
            assert_eq!([check(&path, &methods).is_ok(), written.is_ok()], [is_saved; 2]);
            assert_eq!(fs::read_to_string(&path).unwrap() == content, is_saved, "{content}");
            assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        }
    }

    #[test]
    fn a_rename_is_tried_again() {
        let folder = tempfile::tempdir().unwrap();
        let Renaming { temporary: mut file, target: path, .. } =
            prepare(&folder.path().join("answer.json")).unwrap().unwrap();
        file.write_all(b"new").unwrap();
        fs::create_dir(&path).unwrap();
        replace(file, &path, |_| fs::remove_dir(&path).unwrap()).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "new");
    }

    #[test]
    fn the_latest_file_that_cannot_replace_its_target_is_kept_and_named() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("answer.json");
        for content in ["first", "second"] {
            // No system lets a file replace a folder, so this one stands in for a locked file.
            let blocked = write_atomically(&path, |out| {
                fs::create_dir(&path)?;
                out.write_all(content.as_bytes())
            });
            let message = blocked.unwrap_err().to_string();
            let (_, kept) = message.split_once("is kept as ").unwrap();
            assert!(kept.ends_with("-answer.json") && fs::read_to_string(kept).unwrap() == content);
            fs::remove_dir(&path).unwrap();
            assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        }
    }
}

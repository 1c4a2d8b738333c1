use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

use nagrad_core::{Error, Result, failed, invalid};
use nagrad_model::AtomicFile;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::console;

/// Move files into and out of the current folder, through standard input and output
///
/// This serves the volume of deploy/kubernetes. The image has no shell, and no tar for `kubectl cp`.
#[derive(clap::Args)]
#[command(hide = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Save standard input as a file
    Put {
        #[arg(value_parser = inside)]
        file: PathBuf,
        /// Save it only if it has this size, since a broken connection looks like the input's end
        #[arg(long, value_name = "N")]
        bytes: Option<u64>,
    },
    /// Print a file
    Get {
        #[arg(value_parser = inside)]
        file: PathBuf,
    },
    /// List every file, with its size
    List,
    /// Remove a file, or a folder with all that it holds
    Remove {
        #[arg(value_parser = inside)]
        path: PathBuf,
    },
    /// Give the folder itself to this user and to the group of the same number
    Chown { user: u32 },
    /// Wait for a signal, which keeps a pod alive for `kubectl exec`
    Hold,
}

pub(super) fn run(Args { action }: Args) -> Result<()> {
    match action {
        Action::Put { file, bytes } => put(&file, bytes).inspect_err(|_| {
            // `kubectl exec` can hang for good on a command that leaves its input unread.
            tracing::warn!(
                "{} is not being saved; the reason follows the input's end",
                file.display()
            );
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
        }),
        Action::Get { file } => File::open(&file)
            .and_then(|mut content| io::copy(&mut content, &mut io::stdout()))
            .map(drop)
            .map_err(cannot("get", &file)),
        Action::List => list(Path::new(".")),
        Action::Remove { path } => {
            let removed =
                if path.is_dir() { fs::remove_dir_all(&path) } else { fs::remove_file(&path) };
            removed.map_err(cannot("remove", &path))
        }
        Action::Chown { user } => std::os::unix::fs::chown(".", Some(user), Some(user))
            .map_err(|cause| invalid!("cannot give the volume to user {user}: {cause}")),
        Action::Hold => Signals::new([SIGINT, SIGTERM])
            .map(|mut signals| _ = signals.forever().next())
            .map_err(|cause| failed!("cannot handle signals: {cause}")),
    }
}

fn inside(text: &str) -> Result<PathBuf, &'static str> {
    let path = PathBuf::from(text);
    let descends = path.components().all(|part| matches!(part, Component::Normal(_)));
    if descends {
        Ok(path)
    } else {
        Err("expected a path inside the volume, such as data/train.svm")
    }
}

fn put(file: &Path, expected: Option<u64>) -> Result<()> {
    file.parent().map_or(Ok(()), fs::create_dir_all).map_err(cannot("put", file))?;
    AtomicFile::save(file, |out| {
        let arrived = io::copy(&mut io::stdin(), out)?;
        match expected.filter(|&expected| expected != arrived) {
            Some(expected) => Err(io::Error::other(format!("{arrived} of {expected} bytes came"))),
            None => Ok(()),
        }
    })
}

fn list(folder: &Path) -> Result<()> {
    let entries = fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut entries = entries.map_err(cannot("list", folder))?;
    entries.sort_by_key(fs::DirEntry::file_name);
    // Only root may look into the folder that a file system keeps for its repairs.
    entries.iter().filter(|entry| entry.file_name() != "lost+found").try_for_each(|entry| {
        let path = entry.path();
        let found = entry.metadata().map_err(cannot("list", &path))?;
        if found.is_dir() {
            return list(&path);
        }
        let name = path.strip_prefix(".").unwrap_or(&path).display();
        console::print(&format!("{:>14}  {name}\n", found.len()))
    })
}

fn cannot(verb: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| {
        let what = format!("cannot {verb} {}", path.display());
        match cause.kind() {
            ErrorKind::NotFound => invalid!("{what}: it does not exist"),
            ErrorKind::PermissionDenied => invalid!(
                "{what}: permission denied. If the volume belongs to root, apply deploy/kubernetes/chown"
            ),
            _ => failed!("{what}: {cause}"),
        }
    }
}

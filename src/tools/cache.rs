//! Tools' answers, stored under a hash of all that affects them. Any trouble with the cache is a miss.

use crate::options::{Options, user_folder};
use std::fmt::Debug;
use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Part of every key, so an entry of another format is never found.
const FORMAT_VERSION: u32 = 4;
/// Entries are spread over 16 folders by their first digit, and each is kept under this size.
const MAX_SHARD_BYTES: u64 = 16 << 20;

pub struct Cache {
    folder: PathBuf,
}

pub(super) fn key(programs: &[PathBuf], question: impl Debug) -> String {
    let identity = |file| (file, fs::metadata(file).ok().map(|m| (m.len(), m.mtime(), m.mtime_nsec())));
    let programs: Vec<_> = programs.iter().map(identity).collect();
    let everything = format!("{:?}", (FORMAT_VERSION, env!("CARGO_PKG_VERSION"), programs, question));
    blake3::hash(everything.as_bytes()).to_hex().to_string()
}

pub(super) fn parent_folder(options: &Options) -> Option<PathBuf> {
    options.cache_dir.clone().or_else(|| user_folder("XDG_CACHE_HOME", ".cache"))
}

pub(super) fn create_private(folder: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)
}

/// Ties an entry's contents to its name.
fn checksum(key: &str, answer: &[u8]) -> [u8; 32] {
    blake3::Hasher::new().update(key.as_bytes()).update(answer).finalize().into()
}

impl Cache {
    /// `None` if it is off, or if others could write to its folder: its entries become code in the user's programs.
    pub fn open(options: &Options) -> Option<Cache> {
        let folder = parent_folder(options).filter(|_| options.cache)?.join("entries");
        create_private(&folder).ok()?;
        let metadata = fs::metadata(&folder).ok()?;
        (metadata.uid() == rustix::process::geteuid().as_raw() && metadata.mode() & 0o022 == 0)
            .then_some(Cache { folder })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Only files that we could have written: the user may have chosen a folder that holds others.
    fn files(&self) -> impl Iterator<Item = fs::DirEntry> {
        (0..16).flat_map(|digit| fs::read_dir(self.folder.join(format!("{digit:x}")))).flatten().flatten()
    }

    /// The number of entries, and their bytes.
    pub fn usage(&self) -> (usize, u64) {
        self.files().fold((0, 0), |(count, bytes), file| (count + 1, bytes + file.metadata().map_or(0, |m| m.len())))
    }

    pub fn clear(&self) -> io::Result<()> {
        self.files().try_for_each(|file| fs::remove_file(file.path()))
    }

    fn shard(&self, key: &str) -> PathBuf {
        self.folder.join(&key[..1])
    }

    pub(super) fn get(&self, key: &str) -> Option<Vec<u8>> {
        let file = self.shard(key).join(key);
        let entry = fs::read(&file).ok()?;
        let (stored, answer) = entry.split_at_checked(32)?;
        // Eviction goes by this time. A read-only cache still serves.
        let _ = File::open(&file).and_then(|file| file.set_modified(SystemTime::now()));
        (stored == checksum(key, answer)).then(|| answer.to_vec())
    }

    pub(super) fn put(&self, key: &str, answer: &[u8]) {
        let _ = self.write(key, answer).and_then(|()| evict(&self.shard(key)));
    }

    /// Renames a whole file into place, so that compilers running side by side never see half of one.
    fn write(&self, key: &str, answer: &[u8]) -> io::Result<()> {
        create_private(&self.shard(key))?;
        let mut file = tempfile::NamedTempFile::new_in(self.shard(key))?;
        file.write_all(&[&checksum(key, answer), answer].concat())?;
        file.persist(self.shard(key).join(key))?;
        Ok(())
    }
}

/// Removes the entries that were used longest ago.
fn evict(shard: &Path) -> io::Result<()> {
    let describe =
        |entry: fs::DirEntry| entry.metadata().ok().map(|m| (m.modified().ok(), m.blocks() * 512, entry.path()));
    let mut entries: Vec<_> = fs::read_dir(shard)?.flatten().filter_map(describe).collect();
    entries.sort();
    let mut kept = 0;
    for (_, bytes, file) in entries.iter().rev() {
        kept += bytes;
        if kept > MAX_SHARD_BYTES {
            fs::remove_file(file)?;
        }
    }
    Ok(())
}

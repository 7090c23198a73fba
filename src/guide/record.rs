//! A model's answers, one JSON file each, so that a rebuild is repeatable and needs no network.

use serde::{Deserialize, Serialize};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    model: String,
    prompt: String,
    answer: String,
}

pub struct Question<'a> {
    pub model: &'a str,
    pub prompt: &'a str,
}

impl Question<'_> {
    fn file(&self, folder: &Path) -> PathBuf {
        let hash = blake3::hash(format!("{}\n{}", self.model, self.prompt).as_bytes());
        folder.join(format!("{}.json", &hash.to_hex()[..32]))
    }

    /// `None` if it has not been asked. A file that cannot be read is an error, and is left as it is.
    pub fn recall(&self, folder: &Path) -> Result<Option<String>, String> {
        let file = self.file(folder);
        let fail = |cause: String| format!("the recorded answer {} cannot be read: {cause}", file.display());
        let bytes = match std::fs::read(&file) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                return Ok(None);
            }
            result => result.map_err(|error| fail(error.to_string()))?,
        };
        let record: Record = serde_json::from_str(&super::decode(&bytes)).map_err(|error| fail(error.to_string()))?;
        match record.version {
            FORMAT_VERSION => Ok(Some(record.answer)),
            other => Err(fail(format!("it has version {other}, and this STAGG reads version {FORMAT_VERSION}"))),
        }
    }

    /// Keeps the answer that another compiler recorded first, if there is one.
    pub fn record(&self, folder: &Path, answer: &str) -> io::Result<()> {
        let record = Record {
            version: FORMAT_VERSION,
            model: self.model.into(),
            prompt: self.prompt.into(),
            answer: answer.into(),
        };
        std::fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        writeln!(file, "{}", serde_json::to_string_pretty(&record)?)?;
        match file.persist_noclobber(self.file(folder)) {
            Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => Err(failure.error),
            _ => Ok(()),
        }
    }
}

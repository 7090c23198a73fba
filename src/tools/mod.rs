//! The outside programs: where they are, and how they are run.

mod cache;
pub mod cbmc;
pub mod clang;
pub mod compiler_cache;
mod process;
pub mod taco;
pub mod z3;

use crate::options::{Options, user_folder};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::HashMap;
use std::fmt::Debug;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

pub use cache::Cache;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tool {
    Taco,
    Cbmc,
    Z3,
    Clang,
}

impl Tool {
    pub fn name(self) -> &'static str {
        match self {
            Tool::Taco => "taco",
            Tool::Cbmc => "cbmc",
            Tool::Z3 => "z3",
            Tool::Clang => "clang",
        }
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{} {problem}; {}", tool.name(), self.remedy())]
pub struct ToolError {
    pub tool: Tool,
    pub problem: Problem,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Problem {
    #[error("was not found")]
    Missing,
    #[error("gave no answer in {0} s (STAGG_TOOL_TIMEOUT sets the limit)")]
    TimedOut(u64),
    #[error("failed: {0}")]
    Failed(String),
    #[error("could not be run: {0}")]
    NotStarted(String),
}

impl ToolError {
    fn remedy(&self) -> String {
        if let Problem::NotStarted(_) = self.problem {
            return "check TMPDIR, and the limits on files and processes".into();
        }
        format!(
            "run 'make setup' in STAGG's folder, or set STAGG_{} to a working program",
            self.tool.name().to_uppercase()
        )
    }
}

/// Where the running program found itself.
#[derive(Default)]
pub struct Host {
    /// The folder of the compiler's own clang.
    pub llvm_programs: Option<PathBuf>,
    /// An installed plugin has its tools beside it.
    pub plugin_folder: Option<PathBuf>,
}

pub struct Tools {
    options: Options,
    host: Host,
    /// Opened when a tool first runs, so that most compilations never touch it.
    cache: OnceLock<Option<Cache>>,
    /// A lock for each question, so that a thread waits for an answer that another is working out.
    questions: Mutex<HashMap<String, Arc<Mutex<()>>>>,
    has_failed: AtomicBool,
}

impl Tools {
    pub fn new(options: &Options, host: Host) -> Tools {
        let (cache, questions, has_failed) = Default::default();
        Tools { options: options.clone(), host, cache, questions, has_failed }
    }

    /// Whether a tool was missing or gave no answer, so that another try might end differently.
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    pub(crate) fn error(&self, tool: Tool, problem: Problem) -> ToolError {
        self.has_failed.store(true, Ordering::Relaxed);
        ToolError { tool, problem }
    }

    /// The program named by the tool's option, or else the first in the tools folder, on `PATH` or in `/usr/bin`.
    pub fn locate(&self, tool: Tool) -> Result<PathBuf, ToolError> {
        let Options { tools, taco, cbmc, z3, clang, .. } = &self.options;
        let chosen = [taco, cbmc, z3, clang][tool as usize].as_deref();
        let installed = self.host.plugin_folder.as_ref().map(|folder| folder.join("tools"));
        let per_user = user_folder("XDG_DATA_HOME", ".local/share").map(|folder| folder.join("tools"));
        let own: Vec<PathBuf> = match (tool, tools) {
            (Tool::Clang, _) => self.host.llvm_programs.iter().cloned().collect(),
            (_, Some(folder)) => vec![folder.join("bin")],
            (_, None) => installed.into_iter().chain(per_user).map(|folder| folder.join("bin")).collect(),
        };
        let path = std::env::var_os("PATH").unwrap_or_default();
        let folders = own.into_iter().chain(std::env::split_paths(&path)).chain(["/usr/bin".into()]);
        let found = match chosen.unwrap_or(Path::new(tool.name())) {
            file if file.components().count() > 1 => Some(file.into()).filter(|file: &PathBuf| file.is_file()),
            name => folders.map(|folder| folder.join(name)).find(|file| file.is_file()),
        };
        found.and_then(|file| std::path::absolute(file).ok()).ok_or_else(|| self.error(tool, Problem::Missing))
    }

    /// What `compute` gave in an earlier build with the same `tools` and `question`, or else what it gives now.
    pub(crate) fn remembered<T: Serialize + DeserializeOwned>(
        &self,
        tools: &[Tool],
        question: impl Debug,
        compute: impl FnOnce() -> Result<T, ToolError>,
    ) -> Result<T, ToolError> {
        let programs = tools.iter().map(|&tool| self.locate(tool)).collect::<Result<Vec<_>, _>>()?;
        let Some(cache) = self.cache.get_or_init(|| Cache::open(&self.options)) else { return compute() };
        let key = cache::key(&programs, question);
        let lock =
            self.questions.lock().unwrap_or_else(PoisonError::into_inner).entry(key.clone()).or_default().clone();
        let _turn = lock.lock();
        if let Some(answer) = cache.get(&key).and_then(|bytes| postcard::from_bytes(&bytes).ok()) {
            return Ok(answer);
        }
        let answer = compute()?;
        if let Ok(bytes) = postcard::to_stdvec(&answer) {
            cache.put(&key, &bytes);
        }
        Ok(answer)
    }

    /// `read` says whether the job's output is a whole answer.
    fn run<T>(&self, job: &Job, read: impl Fn(&[u8]) -> Option<T>) -> Result<T, ToolError> {
        let program = self.locate(job.tool)?;
        self.run_confined(&program, &job.arguments, job.input, read).map_err(|problem| self.error(job.tool, problem))
    }

    /// Runs any program as a tool is run, with limits on time and memory.
    pub(crate) fn run_confined<T>(
        &self,
        program: &Path,
        arguments: &[String],
        input: Option<(&str, &str)>,
        read: impl Fn(&[u8]) -> Option<T>,
    ) -> Result<T, Problem> {
        let finished = process::run(program, arguments, input, Duration::from_secs(self.options.tool_timeout))?;
        read(&finished.output).ok_or_else(|| Problem::Failed(finished.complaint()))
    }

    fn run_once<T: Serialize + DeserializeOwned>(
        &self,
        job: &Job,
        read: impl Fn(&[u8]) -> Option<T>,
    ) -> Result<T, ToolError> {
        self.remembered(&[job.tool], job, || self.run(job, read))
    }
}

/// One run of a tool, in an empty folder of its own.
#[derive(Debug)]
struct Job<'a> {
    tool: Tool,
    arguments: Vec<String>,
    /// A file to put in the folder: its name and its text.
    input: Option<(&'a str, &'a str)>,
}

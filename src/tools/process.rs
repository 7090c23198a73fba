//! Runs a tool with a time limit, and leaves no process or file behind.

use super::{Job, Problem};
use rustix::process::{Pid, Signal, kill_process_group};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::Duration;

const MAX_OUTPUT: u64 = 64 << 20;

pub struct Finished {
    /// Empty unless the exit code was a good one.
    pub output: Vec<u8>,
    errors: Vec<u8>,
    status: ExitStatus,
}

impl Finished {
    /// A short account of a run that gave no answer.
    pub fn complaint(&self) -> String {
        let errors = String::from_utf8_lossy(&self.errors);
        let line = errors.lines().find(|line| line.contains("rror")).or_else(|| errors.lines().next());
        let printable = line.unwrap_or("its output is not an answer").chars().filter(|c| !c.is_control());
        format!("{} ({})", printable.take(200).collect::<String>(), self.status)
    }
}

pub fn run(program: &Path, job: &Job, limit: Duration) -> Result<Finished, Problem> {
    match run_in_folder(program, job, limit) {
        Ok(finished) => finished.ok_or(Problem::TimedOut(limit.as_secs())),
        Err(error) => Err(Problem::Failed(error.to_string())),
    }
}

fn run_in_folder(program: &Path, job: &Job, limit: Duration) -> io::Result<Option<Finished>> {
    let folder = tempfile::Builder::new().prefix("stagg").tempdir()?;
    let here = std::path::absolute(folder.path())?;
    if let Some((name, text)) = job.input {
        fs::write(here.join(name), text)?;
    }
    if let Some((name, helper)) = &job.helper {
        std::os::unix::fs::symlink(helper, here.join(name))?;
    }
    // Files, unlike pipes, cannot fill up or be held open by a grandchild.
    let (output, errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let mut command = Command::new(program);
    command.args(&job.arguments).current_dir(&here).process_group(0);
    command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(errors.try_clone()?);
    let path = std::env::var_os("PATH").unwrap_or("/usr/bin:/bin".into());
    command.env("TMPDIR", &here).env("PATH", [here.as_os_str(), &path].join(OsStr::new(":")));
    // These are meant for the user's compilation, not for ours.
    command.env_remove("CCC_OVERRIDE_OPTIONS").env_remove("LD_PRELOAD").env_remove(crate::guide::KEY_VARIABLE);

    let mut child = command.spawn()?;
    let group = Pid::from_child(&child);
    let (sender, receiver) = mpsc::channel();
    let waiter = std::thread::Builder::new().spawn(move || drop(sender.send(child.wait())));
    let status = receiver.recv_timeout(limit).ok();
    // Fails only if the group is already empty.
    let _ = kill_process_group(group, Signal::KILL);
    let _ = waiter?.join();
    let Some(status) = status.transpose()? else { return Ok(None) };
    let has_answer = status.code().is_some_and(|code| job.good_codes.contains(&code));
    Ok(Some(Finished {
        output: if has_answer { contents(output)? } else { vec![] },
        errors: contents(errors)?,
        status,
    }))
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = vec![];
    file.rewind()?;
    file.take(MAX_OUTPUT).read_to_end(&mut bytes)?;
    Ok(bytes)
}

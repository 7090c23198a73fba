//! Runs a tool with limits on time and memory, and leaves no process or file behind.

use super::Problem;
use crate::limits::MAX_TOOL_MEMORY;
use rustix::process::{Pid, Resource, Signal, getrlimit, kill_process_group};
use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::time::Duration;

const MAX_OUTPUT: u64 = 64 << 20;
/// Tools spend a quarter of their short lives on small allocations and on page faults.
const ALLOCATOR_SETTINGS: &str = "glibc.malloc.tcache_count=60000:glibc.malloc.hugetlb=1:glibc.malloc.top_pad=0x400000:\
                                  glibc.malloc.mmap_threshold=0x2000000";

pub struct Finished {
    /// Empty unless it ended well.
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

pub fn run(
    program: &Path,
    arguments: &[String],
    input: Option<(&str, &str)>,
    limit: Duration,
) -> Result<Finished, Problem> {
    match run_in_folder(program, arguments, input, limit) {
        Ok(finished) => finished.ok_or(Problem::TimedOut(limit.as_secs())),
        Err(error) => Err(Problem::NotStarted(error.to_string())),
    }
}

/// A process group that ends when it is dropped. Its leader is a shell that waits on a pipe from us, so that it can end
/// the group and remove the folder if the compiler is killed first.
struct Group(Child);

impl Group {
    fn start(folder: &Path) -> io::Result<Group> {
        let script = r#"read -r _; trap '' TERM; kill -TERM 0; sleep 1; rm -rf -- "$0"; kill -KILL 0"#;
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", script]).arg(folder).env_clear().process_group(0);
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Group)
    }

    fn id(&self) -> Pid {
        Pid::from_child(&self.0)
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        // These fail only if the group is already gone.
        let _ = kill_process_group(self.id(), Signal::KILL);
        let _ = self.0.wait();
    }
}

fn run_in_folder(
    program: &Path,
    arguments: &[String],
    input: Option<(&str, &str)>,
    limit: Duration,
) -> io::Result<Option<Finished>> {
    let folder = tempfile::Builder::new().prefix("stagg").tempdir()?;
    let here = std::path::absolute(folder.path())?;
    if let Some((name, text)) = input {
        fs::write(here.join(name), text)?;
    }
    // Files, unlike pipes, cannot fill up or be held open by a grandchild.
    let (output, errors, status) = (tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?);
    let group = Group::start(&here)?;
    let memory = getrlimit(Resource::Data).current.unwrap_or(u64::MAX).min(MAX_TOOL_MEMORY);
    let mut command = Command::new("/bin/sh");
    // A compiler that ignores SIGCHLD is told no child's status, so the shell writes it to the file that is its input.
    let script = format!(r#"ulimit -d {} && "$0" "$@" </dev/null; echo $? >&0"#, memory >> 10);
    command.arg("-c").arg(script).arg(program);
    command.args(arguments).current_dir(&here).process_group(group.id().as_raw_nonzero().get());
    command.stdin(status.try_clone()?).stdout(output.try_clone()?).stderr(errors.try_clone()?).env("TMPDIR", &here);
    command.env("GLIBC_TUNABLES", ALLOCATOR_SETTINGS);
    // These are meant for the user's compilation, not for ours.
    command.env_remove("CCC_OVERRIDE_OPTIONS").env_remove("LD_PRELOAD").env_remove(crate::options::KEY_VARIABLE);

    let mut child = command.spawn()?;
    let (sender, receiver) = mpsc::channel();
    let waiter = std::thread::Builder::new().spawn(move || drop(sender.send(child.wait())));
    let has_ended = receiver.recv_timeout(limit).is_ok();
    drop(group);
    let _ = waiter?.join();
    if !has_ended {
        return Ok(None);
    }
    let status = status_from_shell(&contents(status)?);
    Ok(Some(Finished {
        output: if status.success() { contents(output)? } else { vec![] },
        errors: contents(errors)?,
        status,
    }))
}

/// A shell gives a signal as 128 and its number, and gives nothing if it was killed itself.
fn status_from_shell(text: &[u8]) -> ExitStatus {
    ExitStatus::from_raw(match String::from_utf8_lossy(text).trim().parse::<u8>() {
        Ok(code @ 129..=192) => i32::from(code) - 128,
        Ok(code) => i32::from(code) << 8,
        Err(_) => Signal::KILL.as_raw(),
    })
}

fn contents(mut file: File) -> io::Result<Vec<u8>> {
    let mut bytes = vec![];
    file.rewind()?;
    file.take(MAX_OUTPUT).read_to_end(&mut bytes)?;
    Ok(bytes)
}

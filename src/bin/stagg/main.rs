//! The `stagg` command. It runs a compiler with the plugin, and reads what that leaves behind.

mod callee;
mod compiler;
mod database;
mod dialect;
mod doctor;
mod emit;
mod examine;
mod function;
mod html;
mod lift;
mod profiles;
mod ranking;
mod reports;
mod stand_in;
mod summary;
mod words;

use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};
use compiler::Language;
use stagg_core::options::{DEFINITIONS, Options};
use stagg_core::tools::Cache;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Speeds up the loop nests of C, C++ and Fortran programs, with the same results to the bit.
#[derive(Parser)]
#[command(name = "stagg", version, after_long_help = variables(), after_help = "Start with: make CC=\"stagg cc\" CFLAGS=-O2")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Stand in for the C compiler
    Cc,
    /// Stand in for the C++ compiler
    #[command(name = "c++")]
    Cxx,
    /// Stand in for the Fortran compiler
    Fc,
    /// Run a whole compiler command that loads the plugin, so that ccache in it sees the options
    Launch,
    /// Print the flags that add STAGG to clang
    Flags {
        /// Print those for flang
        #[arg(long)]
        fortran: bool,
    },
    Lift(lift::Arguments),
    /// Rank the nests in the reports and profiles that STAGG_REPORT_DIR has gathered
    Report {
        folder: PathBuf,
        /// Also write one self-contained page
        #[arg(long, value_name = "FILE")]
        html: Option<PathBuf>,
        /// Also list the loops that do no arithmetic
        #[arg(long)]
        all: bool,
    },
    /// Check the compiler, the plugin and the tools by lifting a sample
    Doctor,
    /// Show or clear the cache of proofs and kernels
    Cache {
        #[arg(default_value = "show", value_parser = ["show", "clear"])]
        action: String,
    },
    /// Print a completion script for a shell
    Completions {
        shell: clap_complete::Shell,
    },
}

fn variables() -> String {
    let lines = DEFINITIONS.iter().map(|option| format!("  {:22}{}\n", option.variable(), option.help));
    format!("Variables, each also the compiler flag -mllvm -stagg-NAME=VALUE:\n{}", lines.collect::<String>())
}

fn main() -> ExitCode {
    // While this signal is ignored, which is inherited, no child's exit status can be had.
    // SAFETY: it installs no handler, and there is no other thread yet.
    unsafe { libc::signal(libc::SIGCHLD, libc::SIG_DFL) };
    match run(&mut io::stdout().lock()) {
        Ok(code) => code,
        // The reader, such as `head`, has seen enough.
        Err(error)
            if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("stagg: error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(out: &mut impl Write) -> Result<ExitCode> {
    // A compiler's arguments, `--help` and `--` among them, are none of ours.
    let words: Vec<OsString> = std::env::args_os().collect();
    match words.get(1).and_then(|word| word.to_str()) {
        Some("launch") if words.get(2).is_none_or(|word| word != "--help" && word != "-h") => {
            return stand_in::launch(&words[2..]);
        }
        Some(callee::COMMAND) => return callee::serve(&words[2..], out),
        Some(name) if let Some(language) = Language::of_command(name) => {
            return stand_in::compile(language, &words[2..]);
        }
        _ => {}
    }
    match Arguments::parse().command {
        Command::Cc | Command::Cxx | Command::Fc | Command::Launch => unreachable!("these are handled above"),
        Command::Flags { fortran } => {
            let language = if fortran { Language::Fortran } else { Language::C };
            let flags = stand_in::flags(language, &Options::load(|_| None)?, &words::Settings::new(), &[])?;
            writeln!(out, "{}", flags.iter().map(|flag| compiler::for_shell(flag)).collect::<Vec<_>>().join(" "))?;
        }
        Command::Lift(arguments) => return lift::run(&arguments, out),
        Command::Report { folder, html, all } => {
            let (nests, profile, unreadable) = reports::read_folder(&folder)?;
            unreadable.iter().for_each(|error| eprintln!("stagg: error: {error:#}"));
            let ranking = ranking::Ranking::new(nests, profile, all);
            if let Some(file) = html {
                std::fs::write(&file, html::page(&ranking))
                    .with_context(|| format!("cannot write {}", file.display()))?;
            }
            summary::write_report(&ranking, out)?;
            return Ok(ExitCode::from(u8::from(!unreadable.is_empty())));
        }
        Command::Doctor => return doctor::run(out),
        Command::Cache { action } => {
            let cache = Cache::open(&Options::load(|_| None)?)
                .context("the cache is off, or its folder is not private to you")?;
            if action == "clear" {
                cache.clear().with_context(|| format!("cannot clear {}", cache.folder().display()))?;
            }
            let (entries, bytes) = cache.usage();
            writeln!(out, "{}: {entries} entries, {:.1} MB", cache.folder().display(), bytes as f64 / 1e6)?;
        }
        Command::Completions { shell } => {
            let mut script = vec![];
            clap_complete::generate(shell, &mut Arguments::command(), "stagg", &mut script);
            out.write_all(&script)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

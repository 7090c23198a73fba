//! Runs a build's compiler with the plugin, so that a compiler cache in between sees all that shapes the object.

use crate::compiler::{self, Language};
use crate::words::{self, Separated, Settings};
use anyhow::{Context, Result};
use stagg_core::options::{DEFINITIONS, FINGERPRINT, Options};
use stagg_core::tools::compiler_cache;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};

/// `stagg cc`, `stagg c++` and `stagg fc`.
pub fn compile(language: Language, arguments: &[OsString]) -> Result<ExitCode> {
    // In `ccache stagg cc`, ccache sees neither the options nor the compiler. If its own run of the preprocessor fails,
    // it compiles without the cache.
    if compiler_cache::is_recording() && arguments.iter().any(|word| word == "-E") {
        return Ok(ExitCode::FAILURE);
    }
    let (compiler, (line, all_words)) = (compiler::command(language)?, read(arguments));
    // Flang has no way to hush its warning about a flag that a link step does not use.
    let may_be_fortran = |word: &OsString| {
        Language::of_file(Path::new(word)) == Some(Language::Fortran)
            || matches!(word.as_encoded_bytes(), [b'@', ..] | [b'-', b'x', ..])
    };
    let needs_plugin = language != Language::Fortran || all_words.iter().any(may_be_fortran);
    run(compiler, language, Separated { plugin_at: needs_plugin.then_some(0), ..line }, &all_words)
}

/// `stagg launch`: the same for a whole command that already loads the plugin. Any other command runs as it is.
pub fn launch(words: &[OsString]) -> Result<ExitCode> {
    let (program, arguments) = words.split_first().context("name the command to run")?;
    let (mut command, (line, all_words)) = (Command::new(program), read(arguments));
    if line.plugin_at.is_none() {
        return become_program(command.args(arguments));
    }
    run(command, if line.is_for_clang { Language::C } else { Language::Fortran }, line, &all_words)
}

/// Also returns all the words, those in response files too.
fn read(arguments: &[OsString]) -> (Separated, Vec<OsString>) {
    // The compiler reports a bad response file itself.
    let expanded = words::expand(arguments, Path::new("")).unwrap_or_else(|_| arguments.to_vec());
    let (whole, direct) = (words::separate(&expanded), words::separate(arguments));
    let hides_ours = expanded.len() - whole.others.len() != arguments.len() - direct.others.len();
    // Response files stay where they can, since they may hold more than a command line does.
    (if hides_ours { whole } else { direct }, expanded)
}

fn run(mut command: Command, language: Language, line: Separated, all_words: &[OsString]) -> Result<ExitCode> {
    let Separated { others, settings, plugin_at, .. } = line;
    let (before, after) = others.split_at(plugin_at.unwrap_or(0));
    command.args(before);
    if plugin_at.is_some() {
        let options = Options::load(|name| settings.get(name).cloned())?;
        command.args(flags(language, &options, &settings, all_words)?);
        if options.report_dir.is_some() {
            // A hit would leave no report, and another machine would keep it.
            command.env("CCACHE_RECACHE", "1").env_remove("CCACHE_NORECACHE");
            command.env("SCCACHE_RECACHE", "1").env("DISTCC_HOSTS", "localhost");
        }
    }
    if language == Language::Fortran {
        compiler::set_variables(&mut command, &settings);
    }
    become_program(command.args(after))
}

/// Its output and exit status are then the command's. Returns only if that fails.
fn become_program(command: &mut Command) -> Result<ExitCode> {
    Err(command.exec()).with_context(|| format!("cannot run {}", command.get_program().display()))
}

/// Variables become flags, so that a cache sees them and another machine gets them.
pub fn flags(language: Language, options: &Options, given: &Settings, all_words: &[OsString]) -> Result<Vec<String>> {
    let plugin = compiler::plugin()?.display().to_string();
    let mut flags = vec![format!("-fpass-plugin={plugin}")];
    if options.report_dir.is_some() {
        // Asking for remarks makes the compiler track lines, and this pattern matches no pass.
        flags.push("-Rpass-analysis=^.^".into());
    }
    if language == Language::Fortran {
        return Ok(flags);
    }
    // LLVM 19 knows our flags only with this one, which distccd refuses.
    flags.extend((stagg_core::LLVM_MAJOR == "19").then(|| format!("-fplugin={plugin}")));
    let mut settings: Settings =
        DEFINITIONS.iter().filter_map(|option| Some((option.name, option.public_variable_value()?))).collect();
    settings.extend(given.clone());
    let tools = compiler::tools_for(options);
    settings.insert(FINGERPRINT, compiler_cache::fingerprint(options, Path::new(&plugin), &tools, all_words));
    for (name, value) in settings {
        // Plain `-mllvm` would also reach the assembler, which has no such option.
        flags.extend(["-Xclang".into(), "-mllvm".into(), "-Xclang".into(), format!("-stagg-{name}={value}")]);
    }
    Ok([vec!["--start-no-unused-arguments".into()], flags, vec!["--end-no-unused-arguments".into()]].concat())
}

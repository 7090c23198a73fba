//! `stagg-opt`: the MLIR pass, and the MLIR half of `stagg lift --emit mlir`.

mod guard;
mod linalg;
mod pass;
mod raw;
mod recover;
mod scalars;
mod sparse;

use anyhow::{Context as _, Result, ensure};
use clap::Parser;
use melior::Context;
use melior::dialect::DialectRegistry;
use melior::ir::Module;
use melior::ir::operation::OperationLike;
use stagg_core::Refusal;
use stagg_core::export::{Exportable, Names, each_nest};
use stagg_core::lift::Lifter;
use stagg_core::options::Options;
use stagg_core::tools::Host;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::ExitCode;

/// Raises affine.for and scf.for nests over memrefs to linalg. Takes STAGG's options from the environment.
#[derive(Parser)]
#[command(name = "stagg-opt", version)]
struct Arguments {
    /// An MLIR file, or - for standard input
    #[arg(default_value = "-")]
    input: PathBuf,
    /// Where to write the result, if not to standard output
    #[arg(short)]
    output: Option<PathBuf>,
    /// Run the pass
    #[arg(long)]
    stagg_lift: bool,
    /// The input is from `stagg lift`
    #[arg(long, hide = true)]
    export_plans: bool,
}

fn main() -> ExitCode {
    run(&Arguments::parse()).unwrap_or_else(|error| {
        eprintln!("stagg-opt: error: {error:#}");
        ExitCode::FAILURE
    })
}

fn run(arguments: &Arguments) -> Result<ExitCode> {
    let (context, registry) = (Context::new_with_threading(false), DialectRegistry::new());
    melior::utility::register_all_dialects(&registry);
    context.append_dialect_registry(&registry);
    let mut input = vec![];
    match arguments.input.to_str() {
        Some("-") => std::io::stdin().read_to_end(&mut input).map(drop),
        _ => std::fs::read(&arguments.input).map(|bytes| input = bytes),
    }
    .with_context(|| format!("cannot read {}", arguments.input.display()))?;

    let (text, code) = if arguments.export_plans {
        export(&context, &input)?
    } else {
        (optimize(&context, &input, arguments)?, ExitCode::SUCCESS)
    };
    match &arguments.output {
        Some(file) => std::fs::write(file, text).with_context(|| format!("cannot write {}", file.display()))?,
        None => std::io::stdout().write_all(text.as_bytes())?,
    }
    Ok(code)
}

fn optimize(context: &Context, input: &[u8], arguments: &Arguments) -> Result<String> {
    let name = arguments.input.display().to_string();
    let module = raw::parse_file(context, &stagg_core::guide::decode(input), &name)
        .with_context(|| format!("{name} is not valid MLIR"))?;
    if arguments.stagg_lift {
        let installed =
            std::env::current_exe().ok().and_then(|program| Some(program.ancestors().nth(2)?.join("lib/stagg")));
        pass::run(
            context,
            &module,
            &Lifter::new(
                Options { recurrences: false, ..Options::load(|_| None)? },
                Host { llvm_programs: None, plugin_folder: installed },
            )?,
        );
        ensure!(module.as_operation().verify(), "the pass has made invalid MLIR; please report it");
    }
    Ok(format!("{}\n", module.as_operation()))
}

/// The text keeps its names and comments, which printing the parsed module would lose.
fn export(context: &Context, input: &[u8]) -> Result<(String, ExitCode)> {
    let plans = Exportable::decode(input).context("the input is not from this version of 'stagg lift'")?;
    let exported = each_nest(&plans, Names::new("", "_"), |nest, name| {
        let text = linalg::function(nest, name)?;
        let is_valid = Module::parse(context, &text).is_some_and(|module| module.as_operation().verify());
        if is_valid { Ok(text) } else { Err(Refusal::InvalidMlir) }
    });
    exported.refusals.iter().for_each(|refusal| eprintln!("stagg: error: {refusal}"));
    Ok((exported.text, ExitCode::from(u8::from(!exported.refusals.is_empty()))))
}

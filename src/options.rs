//! Every option, defined once. `NAME` is both the flag `-stagg-NAME` and the variable `STAGG_NAME`.

use itertools::Itertools;
use reqwest::Url;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::thread;
use wildmatch::WildMatch;

/// An enum whose values have names.
pub trait Choice: Copy + 'static {
    const ALL: &[Self];

    fn name(self) -> &'static str;

    fn parse(text: &str) -> Result<Self, String> {
        let names = || Self::ALL.iter().map(|choice| choice.name()).join(", ");
        Self::ALL.iter().copied().find(|choice| choice.name() == text).ok_or_else(names)
    }
}

macro_rules! choices {
    ($(#[$doc:meta])* pub enum $name:ident { $($variant:ident = $text:literal),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($variant),* }

        impl Choice for $name {
            const ALL: &[Self] = &[$(Self::$variant),*];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => $text),* }
            }
        }
    };
}

choices! {
    /// What a rewrite keeps of floating-point results: every bit, or their value over the rationals.
    pub enum Fp { Exact = "exact", Reassoc = "reassoc" }
}
choices! {
    pub enum Rewrite { Profitable = "profitable", Always = "always", Never = "never" }
}
choices! {
    pub enum Backend { Auto = "auto", Taco = "taco", Blas = "blas" }
}

choices! {
    /// Which nests with lookups lift. `Matrices` leaves out the ragged or scattered ones that have no format.
    pub enum Sparse { All = "all", Matrices = "matrices", None = "none" }
}

choices! {
    pub enum VectorBits { Bits512 = "512", Bits256 = "256", Bits128 = "128" }
}

choices! {
    pub enum Api { OpenAi = "openai", Anthropic = "anthropic" }
}

choices! {
    /// `A` ones belong to the top-down search, `B` ones to the bottom-up search.
    pub enum Penalty { A1 = "a1", A2 = "a2", A3 = "a3", A4 = "a4", A5 = "a5", B1 = "b1", B2 = "b2" }
}

choices! {
    /// Which rules the grammar has, and how they are weighted.
    pub enum Variant {
        Positional = "positional",
        Refined = "refined",
        Equal = "equal",
        Full = "full",
        FullLearned = "full-learned",
    }
}

choices! {
    /// How templates are enumerated.
    pub enum Search { TopDown = "top-down", BottomUp = "bottom-up", GuessesOnly = "guesses-only" }
}

/// How the search runs.
#[derive(Clone, Debug)]
pub struct Settings {
    pub search: Search,
    pub variant: Variant,
    pub penalties: Vec<Penalty>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { search: Search::TopDown, variant: Variant::Positional, penalties: Penalty::ALL.to_vec() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Guide {
    Dataflow,
    Llm,
    File(PathBuf),
}

#[derive(Clone, Debug)]
pub struct Options {
    pub fp: Fp,
    pub rewrite: Rewrite,
    pub guide: Guide,
    pub llm_url: Option<Url>,
    pub llm_model: Option<String>,
    pub llm_api: Api,
    pub llm_timeout: u64,
    pub llm_answers: Option<PathBuf>,
    pub synthesis: Settings,
    pub backend: Backend,
    pub vector_bits: VectorBits,
    pub threads: bool,
    pub recurrences: bool,
    pub sparse: Sparse,
    pub trace: bool,
    pub profile: bool,
    pub check: bool,
    pub report_dir: Option<PathBuf>,
    pub only_functions: Vec<WildMatch>,
    pub skip_functions: Vec<WildMatch>,
    pub tools: Option<PathBuf>,
    pub taco: Option<PathBuf>,
    pub cbmc: Option<PathBuf>,
    pub z3: Option<PathBuf>,
    pub clang: Option<PathBuf>,
    pub tool_timeout: u64,
    pub jobs: u64,
    pub cache: bool,
    pub cache_dir: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            fp: Fp::Exact,
            rewrite: Rewrite::Profitable,
            guide: Guide::Dataflow,
            llm_url: None,
            llm_model: None,
            llm_api: Api::OpenAi,
            llm_timeout: 60,
            llm_answers: None,
            synthesis: Settings::default(),
            backend: Backend::Auto,
            vector_bits: VectorBits::Bits512,
            threads: false,
            recurrences: true,
            sparse: Sparse::All,
            trace: false,
            profile: false,
            check: false,
            report_dir: None,
            only_functions: vec![],
            skip_functions: vec![],
            tools: None,
            taco: None,
            cbmc: None,
            z3: None,
            clang: None,
            tool_timeout: 60,
            jobs: 4,
            cache: true,
            cache_dir: None,
        }
    }
}

pub struct Definition {
    pub name: &'static str,
    pub help: &'static str,
    /// On failure, returns the values that it accepts.
    set: fn(&mut Options, &str) -> Result<(), String>,
}

macro_rules! option {
    ($name:literal, $($field:ident).+, $parse:expr, $help:literal) => {
        Definition { name: $name, help: $help, set: |options, text| $parse(text).map(|value| options.$($field).+ = value) }
    };
}

pub const DEFINITIONS: &[Definition] = &[
    option!("fp", fp, Choice::parse, "Keep every bit (exact) or let sums be reordered (reassoc)"),
    option!("rewrite", rewrite, Choice::parse, "Which proved nests to replace: profitable, always or never"),
    option!("guide", guide, guide, "Where guesses come from: dataflow, llm or file:PATH"),
    option!("llm-url", llm_url, url, "The address of the model's server, such as http://localhost:11434/v1"),
    option!("llm-model", llm_model, name, "The model to ask"),
    option!("llm-api", llm_api, Choice::parse, "The server's protocol: openai or anthropic"),
    option!("llm-timeout", llm_timeout, positive, "Seconds to wait for one answer, retries included"),
    option!("llm-answers", llm_answers, path, "The folder in which the model's answers are recorded"),
    option!("search", synthesis.search, Choice::parse, "The enumerator: top-down, bottom-up or guesses-only"),
    option!("grammar", synthesis.variant, Choice::parse, "positional, refined, equal, full or full-learned"),
    option!("drop-penalties", synthesis.penalties, penalties_except, "Penalties to turn off, such as a1,b2"),
    option!("backend", backend, Choice::parse, "Which kernels run: auto, taco or blas"),
    option!("vector-bits", vector_bits, Choice::parse, "The widest vectors that kernels may pick: 512, 256 or 128"),
    option!("threads", threads, switch, "Spread large kernels over OpenMP's threads: 0 or 1"),
    option!("recurrences", recurrences, switch, "Lift nests whose iterations depend on each other: 1 or 0"),
    option!(
        "sparse",
        sparse,
        Sparse::parse,
        "Which nests lift that read subscripts from arrays: all, matrices or none"
    ),
    option!("trace", trace, switch, "Make the built program say which path each nest takes: 0 or 1"),
    option!("profile", profile, switch, "Make the built program add each nest's calls and time to report-dir: 0 or 1"),
    option!("check", check, switch, "Make the built program compare each kernel with its loop: 0 or 1"),
    option!("report-dir", report_dir, path, "The folder in which each compilation leaves a JSON report"),
    option!("only-functions", only_functions, patterns, "Lift only in functions that match, such as solve,blas_*"),
    option!("skip-functions", skip_functions, patterns, "Leave alone the functions that match"),
    option!("tools", tools, path, "The folder that holds bin/taco and bin/cbmc"),
    option!("taco", taco, path, "The TACO program"),
    option!("cbmc", cbmc, path, "The CBMC program"),
    option!("z3", z3, path, "The z3 program"),
    option!("clang", clang, path, "The clang that compiles kernels"),
    option!("tool-timeout", tool_timeout, positive, "Seconds after which a tool is stopped"),
    option!("jobs", jobs, positive, "How many nests one compilation may work on at a time"),
    option!("cache", cache, switch, "Reuse proofs and kernels from earlier builds: 1 or 0"),
    option!("cache-dir", cache_dir, path, "The folder of the cache"),
];

/// Never a flag, which would end up in build logs.
pub const KEY_VARIABLE: &str = "STAGG_LLM_KEY";

/// The name of a flag that only compiler caches read. It is no option, and has no variable.
pub const FINGERPRINT: &str = "fingerprint";

impl Definition {
    /// The variable's value, if it is fit for a command line. An address may hold a password.
    pub fn public_variable_value(&self) -> Option<String> {
        std::env::var(self.variable()).ok().filter(|value| !value.is_empty() && self.name != "llm-url")
    }

    pub fn variable(&self) -> String {
        format!("STAGG_{}", self.name.to_uppercase().replace('-', "_"))
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadOption {
    #[error("'{value}' is not a value for {setting}; use {accepted}")]
    Value { setting: String, value: String, accepted: String },
    #[error("a profile needs a folder to go to; set STAGG_REPORT_DIR too")]
    ProfileWithoutFolder,
}

impl Options {
    /// How many loops deep a nest must be to have a chance of being rewritten.
    pub fn least_depth(&self) -> usize {
        // A single loop gains only if it is a sum that may be reordered.
        if self.rewrite == Rewrite::Profitable && self.fp == Fp::Exact { 2 } else { 1 }
    }

    /// How many threads a compilation uses. A model is asked one question at a time.
    pub fn workers(&self) -> usize {
        static PROCESSORS: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
        if self.guide == Guide::Llm { 1 } else { PROCESSORS.min(self.jobs as usize) }
    }

    /// A flag wins over a variable, and an empty variable counts as unset.
    pub fn load(flag: impl Fn(&str) -> Option<String>) -> Result<Options, BadOption> {
        let mut options = Options::default();
        for definition in DEFINITIONS {
            let from_variable = || {
                let value = std::env::var_os(definition.variable()).filter(|value| !value.is_empty())?;
                Some((definition.variable(), value.to_string_lossy().into_owned()))
            };
            let from_flag = flag(definition.name).map(|value| (format!("-stagg-{}", definition.name), value));
            if let Some((setting, value)) = from_flag.or_else(from_variable) {
                (definition.set)(&mut options, &value).map_err(|accepted| BadOption::Value {
                    setting,
                    value,
                    accepted,
                })?;
            }
        }
        if options.profile && options.report_dir.is_none() { Err(BadOption::ProfileWithoutFolder) } else { Ok(options) }
    }
}

fn guide(text: &str) -> Result<Guide, String> {
    match text.strip_prefix("file:") {
        Some(path) if !path.is_empty() => Ok(Guide::File(path.into())),
        _ if text == "dataflow" => Ok(Guide::Dataflow),
        _ if text == "llm" => Ok(Guide::Llm),
        _ => Err("dataflow, llm, file:PATH".into()),
    }
}

fn penalties_except(text: &str) -> Result<Vec<Penalty>, String> {
    let dropped = text.split(',').filter(|name| !name.is_empty()).map(Penalty::parse).collect::<Result<Vec<_>, _>>()?;
    Ok(Penalty::ALL.iter().copied().filter(|penalty| !dropped.contains(penalty)).collect())
}

fn switch(text: &str) -> Result<bool, String> {
    ["0", "1"].contains(&text).then(|| text == "1").ok_or("0, 1".into())
}

fn positive(text: &str) -> Result<u64, String> {
    text.parse::<u32>().ok().filter(|&number| number > 0).map(u64::from).ok_or("a whole number above 0".into())
}

fn path(text: &str) -> Result<Option<PathBuf>, String> {
    if text.is_empty() { Err("a path".into()) } else { Ok(Some(text.into())) }
}

fn name(text: &str) -> Result<Option<String>, String> {
    if text.is_empty() { Err("a name".into()) } else { Ok(Some(text.into())) }
}

fn url(text: &str) -> Result<Option<Url>, String> {
    let url = Url::parse(text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    url.map(Some).ok_or("an address that starts with http:// or https://".into())
}

fn patterns(text: &str) -> Result<Vec<WildMatch>, String> {
    Ok(text.split(',').map(str::trim).filter(|pattern| !pattern.is_empty()).map(WildMatch::new).collect())
}

/// `$variable/stagg`, or else `$HOME/fallback/stagg`.
pub fn user_folder(variable: &str, fallback: &str) -> Option<PathBuf> {
    let folder = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(folder(variable).or_else(|| Some(folder("HOME")?.join(fallback)))?.join("stagg"))
}

//! Asks a language model for guesses, through OpenAI's chat completions or Anthropic's messages.

use super::prompt::ROLE;
use super::record::Question;
use super::{read_guesses, reply};
use crate::notation::Formula;
use crate::options::{Api, KEY_VARIABLE, Options, user_folder};
use itertools::Itertools;
use reqwest::blocking::{Client, RequestBuilder, Response};
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use reqwest::{StatusCode, Url, redirect};
use serde_json::{Value, json};
use std::io::Read;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

const MAX_TRIES: u32 = 3;
const MAX_REPLY_BYTES: u64 = 1 << 20;
/// A model's thinking counts too. Some older models allow no more.
const MAX_TOKENS: u32 = 4096;

pub struct Model {
    name: String,
    url: Option<Url>,
    api: Api,
    key: Option<String>,
    /// For one question, retries included.
    patience: Duration,
    records: Option<PathBuf>,
    /// About the first failure.
    warning: OnceLock<String>,
    has_warned: AtomicBool,
}

impl Model {
    pub fn new(options: &Options) -> Option<Model> {
        Some(Model {
            name: options.llm_model.clone()?,
            url: options.llm_url.clone(),
            api: options.llm_api,
            key: std::env::var(KEY_VARIABLE).ok().map(|key| key.trim().to_string()).filter(|key| !key.is_empty()),
            patience: Duration::from_secs(options.llm_timeout),
            records: options
                .llm_answers
                .clone()
                .or_else(|| Some(user_folder("XDG_DATA_HOME", ".local/share")?.join("answers"))),
            warning: OnceLock::new(),
            has_warned: AtomicBool::new(false),
        })
    }

    pub fn has_failed(&self) -> bool {
        self.warning.get().is_some()
    }

    pub fn take_warning(&self) -> Option<String> {
        self.warning.get().filter(|_| !self.has_warned.swap(true, Ordering::Relaxed)).cloned()
    }

    /// After one failure, only recorded answers are used.
    pub fn guess(&self, prompt: &str) -> Option<Vec<Formula>> {
        self.answer(&Question { model: &self.name, prompt })
            .map(|answer| read_guesses(&answer))
            .inspect_err(|cause| self.fail(cause))
            .ok()
    }

    fn fail(&self, cause: &str) {
        self.warning.get_or_init(|| {
            let printable: String =
                self.without_parts_of_key(cause).chars().filter(|c| !c.is_control()).take(400).collect();
            format!("the llm guide failed: {printable}; using the dataflow guide")
        });
    }

    /// Some servers quote the key back.
    fn without_key(&self, text: &str) -> String {
        self.key.as_ref().map_or(text.into(), |key| text.replace(key, "[key]"))
    }

    /// Others quote its two ends.
    fn without_parts_of_key(&self, text: &str) -> String {
        let ends = self.key.iter().flat_map(|key| [key.get(..8), key.get(key.len().saturating_sub(4)..)]).flatten();
        let is_masked = |word: &str| ["**", "..", "…"].iter().any(|mask| word.contains(mask));
        let quotes_key = |word: &str| is_masked(word) && ends.clone().any(|end| word.contains(end));
        self.without_key(text).split(' ').map(|word| if quotes_key(word) { "[key]" } else { word }).join(" ")
    }

    fn answer(&self, question: &Question) -> Result<String, String> {
        let records =
            self.records.as_ref().ok_or("there is no home folder to record answers in; set STAGG_LLM_ANSWERS")?;
        if let Some(answer) = question.recall(records)? {
            return Ok(answer);
        }
        let url = self
            .url
            .as_ref()
            .filter(|_| !self.has_failed())
            .ok_or("no answer is recorded, and STAGG_LLM_URL is not set")?;
        let answer = self.without_key(&self.ask(url, question.prompt)?);
        if read_guesses(&answer).is_empty() {
            return Err("the model's answer has no index notation in it".into());
        }
        question
            .record(records, &answer)
            .map_err(|error| format!("cannot record its answer in {}: {error}", records.display()))?;
        Ok(question.recall(records)?.unwrap_or(answer))
    }

    fn ask(&self, url: &Url, prompt: &str) -> Result<String, String> {
        // A redirect would take the key and the code to a host that the user has not named.
        let builder = Client::builder().redirect(redirect::Policy::none()).timeout(None);
        let is_local = matches!(url.host_str(), Some("localhost" | "127.0.0.1" | "[::1]"));
        let client = if is_local { builder.no_proxy() } else { builder }.build().map_err(describe)?;
        let deadline = Instant::now() + self.patience;
        let (usual, other) = self.addresses(url);
        let (status, reply) = match (self.post(&client, &usual, prompt, deadline)?, other) {
            (first, Some(other)) if may_be_wrong_route(first.0) => {
                let second = self.post(&client, &other, prompt, deadline)?;
                if may_be_wrong_route(second.0) && first.0 != StatusCode::NOT_FOUND { first } else { second }
            }
            (first, _) => first,
        };
        if status.is_success() {
            reply::answer(self.api, &reply?)
        } else {
            Err(reply::complaint(status, &reply.unwrap_or_default()))
        }
    }

    /// Where to ask, and where else if nothing is there. Providers give their address with the version, without it, or
    /// with the whole route. A path holds the version by OpenAI's custom, and lacks it by Anthropic's.
    fn addresses(&self, base: &Url) -> (Url, Option<Url>) {
        let route = if self.api == Api::OpenAi { "/chat/completions" } else { "/messages" };
        let path = base.path().trim_end_matches('/');
        let stem = path.trim_end_matches(route);
        let with = |version: &str| {
            let mut url = base.clone();
            url.set_path(&format!("{stem}{version}{route}"));
            url
        };
        let has_version = stem
            .rsplit_once("/v")
            .is_some_and(|(_, rest)| rest.starts_with(|c: char| c.is_ascii_digit()) && !rest.contains('/'));
        match self.api {
            _ if stem.is_empty() => (with("/v1"), None),
            Api::Anthropic if stem == path && !has_version => (with("/v1"), Some(with(""))),
            _ => (with(""), None),
        }
    }

    /// Tries again while a failure may pass.
    fn post(
        &self,
        client: &Client,
        url: &Url,
        prompt: &str,
        deadline: Instant,
    ) -> Result<(StatusCode, Result<Value, String>), String> {
        let time_left = || deadline.saturating_duration_since(Instant::now());
        let mut tries = 0;
        loop {
            tries += 1;
            let response = self.request(client, url, prompt)?.timeout(time_left()).send().map_err(describe)?;
            let (status, delay) =
                (response.status(), retry_after(&response).unwrap_or(Duration::from_millis(250 << tries)));
            let reply = read_reply(response, deadline);
            let is_busy = status.is_server_error()
                || [StatusCode::TOO_MANY_REQUESTS, StatusCode::REQUEST_TIMEOUT].contains(&status);
            if !is_busy || reply.as_ref().is_ok_and(reply::is_out_of_quota) || tries == MAX_TRIES || delay > time_left()
            {
                return Ok((status, reply));
            }
            std::thread::sleep(delay);
        }
    }

    fn request(&self, client: &Client, url: &Url, prompt: &str) -> Result<RequestBuilder, String> {
        let question = json!({"role": "user", "content": prompt});
        let (key_header, key_prefix, body) = match self.api {
            Api::OpenAi => {
                let messages = json!([{"role": "system", "content": ROLE}, question]);
                (
                    AUTHORIZATION.as_str(),
                    "Bearer ",
                    json!({"model": self.name, "temperature": 1.0, "messages": messages}),
                )
            }
            Api::Anthropic => {
                let body = json!({"model": self.name, "temperature": 1.0, "max_tokens": MAX_TOKENS, "system": ROLE, "messages": [question]});
                ("x-api-key", "", body)
            }
        };
        let mut request = client.post(url.clone()).header(CONTENT_TYPE, "application/json").body(body.to_string());
        if self.api == Api::Anthropic {
            request = request.header("anthropic-version", "2023-06-01");
        }
        if let Some(key) = &self.key {
            let mut value = HeaderValue::from_str(&format!("{key_prefix}{key}"))
                .map_err(|_| format!("{KEY_VARIABLE} is not plain text"))?;
            value.set_sensitive(true);
            request = request.header(key_header, value);
        }
        Ok(request)
    }
}

/// Gateways answer for a route that they lack with any of these.
fn may_be_wrong_route(status: StatusCode) -> bool {
    matches!(status.as_u16(), 400 | 401 | 403..=405)
}

/// Leaves out the address, which may hold a password.
fn describe(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return "the server did not answer in time (STAGG_LLM_TIMEOUT sets the limit)".into();
    }
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    format!("cannot reach the server: {}", causes.last().map_or(String::new(), ToString::to_string))
}

/// `Retry-After` holds seconds or a date.
fn retry_after(response: &Response) -> Option<Duration> {
    let value = response.headers().get(RETRY_AFTER)?.to_str().ok()?.trim();
    let date = || Some(httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
    value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).or_else(date)
}

fn read_reply(response: Response, deadline: Instant) -> Result<Value, String> {
    let (mut body, mut bytes, mut chunk) = (response.take(MAX_REPLY_BYTES + 1), vec![], [0; 8192]);
    loop {
        match body.read(&mut chunk) {
            Ok(0) if bytes.len() as u64 > MAX_REPLY_BYTES => {
                return Err(format!("the reply is over {MAX_REPLY_BYTES} bytes long"));
            }
            Ok(0) => return serde_json::from_slice(&bytes).map_err(|_| "the reply is not JSON".into()),
            Ok(length) if Instant::now() < deadline => bytes.extend(&chunk[..length]),
            _ => return Err("the reply broke off or came too slowly".into()),
        }
    }
}

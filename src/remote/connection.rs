//! The line to the server: headers, capabilities, time limits, and giving up.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use foldhash::HashSet;
use prost::Message;
use tokio::sync::OnceCell;
use tokio::time::timeout;
use tonic::metadata::{MetadataMap, MetadataValue};
use tonic::transport::Channel;
use tonic::{Extensions, Request, Response, Status};

use super::api::capabilities_client::CapabilitiesClient;
use super::fault::Fault;
use super::retry::with_retries;
use super::traffic::Traffic;
use super::{SetUpError, Settings, api, lock, upload};
use crate::exec::run::interrupt;
use crate::store::disk::Disk;

/// The largest reply that is read. Servers may put whole files in one.
pub const REPLY_BYTES: usize = 64 << 20;
/// Well under the 4 MiB that servers take in a message, whatever they advertise.
const BATCH_BYTES: i64 = 2 << 20;
/// Many servers allow 100 streams on a connection, and a running action keeps one open.
const JOBS_PER_CHANNEL: usize = 64;
/// Hiding a shorter value, such as `on`, would only garble a message.
const SHORTEST_SECRET: usize = 4;
/// How many jobs in a row may use up their retries, with no answer between, before we give up.
const FAILURES_IN_A_RUN: usize = 3;
/// How many timeouts one answer or one action may take, on a server that is not silent.
const TIMEOUTS_PER_ANSWER: u32 = 60;
const BUILT_HERE: &str = "what it can't serve is built here";
/// How often a waiting job looks for a signal, and for another job having given up.
const GLANCE: Duration = Duration::from_millis(50);

pub struct Connection {
    pub disk: Arc<dyn Disk>,
    pub instance: String,
    pub timeout: Duration,
    pub sent: upload::Sent,
    pub refuses_results: AtomicBool,
    /// The names of the operations that we have started and not seen end.
    pub operations: Mutex<HashSet<String>>,
    channels: Vec<Channel>,
    traffic: Traffic,
    /// How many jobs have used up their retries since the last answer.
    failures: AtomicUsize,
    last_failure: Mutex<Option<String>>,
    turn: AtomicUsize,
    url: String,
    headers: MetadataMap,
    /// Says to the server's logs which tool and which run this is.
    introduction: Vec<u8>,
    abilities: OnceCell<Abilities>,
    is_abandoned: AtomicBool,
    has_warned: AtomicBool,
    warning: Mutex<Option<String>>,
}

/// What the server's capabilities come to.
pub struct Abilities {
    pub batch_bytes: i64,
    pub takes_results: bool,
    pub executes: bool,
    /// Version 2.0 has no `output_paths`.
    pub needs_output_files: bool,
}

/// A version 4 UUID.
pub fn random_id() -> String {
    let hex = format!("{:032x}", fastrand::u128(..));
    format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[13..16], &hex[17..20], &hex[20..])
}

impl Connection {
    pub fn new(settings: &Settings, disk: Arc<dyn Disk>) -> Result<Self, SetUpError> {
        let introduction = api::RequestMetadata {
            tool_details: Some(api::ToolDetails {
                tool_name: "cons".into(),
                tool_version: env!("CARGO_PKG_VERSION").into(),
            }),
            tool_invocation_id: random_id(),
            ..Default::default()
        };
        let (endpoint, channels) = (settings.endpoint()?, settings.jobs.div_ceil(JOBS_PER_CHANNEL));
        let traffic = Traffic::new();
        let connect = |_| endpoint.connect_with_connector_lazy(traffic.clone());
        Ok(Self {
            disk,
            instance: settings.instance.clone(),
            timeout: settings.timeout,
            channels: (0..channels.max(1)).map(connect).collect(),
            traffic,
            failures: 0.into(),
            last_failure: Mutex::default(),
            operations: Mutex::default(),
            turn: 0.into(),
            sent: upload::Sent::default(),
            refuses_results: false.into(),
            url: settings.url.clone(),
            headers: settings.metadata()?,
            introduction: introduction.encode_to_vec(),
            abilities: OnceCell::new(),
            is_abandoned: false.into(),
            has_warned: false.into(),
            warning: Mutex::default(),
        })
    }

    pub fn channel(&self) -> Channel {
        self.channels[self.turn.fetch_add(1, SeqCst) % self.channels.len()].clone()
    }

    pub fn request<M>(&self, message: M) -> Request<M> {
        let mut headers = self.headers.clone();
        headers.insert_bin(
            "build.bazel.remote.execution.v2.requestmetadata-bin",
            MetadataValue::from_bytes(&self.introduction),
        );
        Request::from_parts(headers, Extensions::default(), message)
    }

    /// The name of a ByteStream resource.
    pub fn resource(&self, prefix: &str, digest: &api::Digest) -> String {
        let name = format!("{prefix}blobs/{}/{}", digest.hash, digest.size_bytes);
        if self.instance.is_empty() { name } else { format!("{}/{name}", self.instance) }
    }

    /// The longest wait for anything, even while the server shows life.
    pub fn longest_wait(&self) -> Duration {
        self.timeout.saturating_mul(TIMEOUTS_PER_ANSWER)
    }

    /// Waits for an answer until the line has been silent for the timeout.
    pub async fn until_silence<T>(
        &self,
        answer: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Fault> {
        let (mut answer, mut left) = (pin!(answer), self.timeout);
        while !left.is_zero() {
            if let Ok(answer) = timeout(left, &mut answer).await {
                let answer = answer.map_err(Fault::from);
                if !matches!(answer, Err(Fault::Passing { .. })) {
                    self.failures.store(0, SeqCst);
                }
                return answer;
            }
            left = self.timeout.saturating_sub(self.traffic.silent_for());
        }
        Err(Fault::Server(format!("no answer in {} s", self.timeout.as_secs_f64())))
    }

    /// Waits for an answer of bounded size. A gateway's pings can't keep that up for ever.
    pub async fn in_time<T>(
        &self,
        answer: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Fault> {
        let limit = self.longest_wait();
        let late = |_| Fault::Server(format!("an answer took over {} s", limit.as_secs_f64()));
        timeout(limit, self.until_silence(answer)).await.map_err(late)?
    }

    /// Makes a call that does no harm if it is repeated.
    pub async fn call<M: Clone, R, F>(
        &self,
        message: M,
        send: impl Fn(Channel, Request<M>) -> F,
    ) -> Result<R, Fault>
    where
        F: Future<Output = Result<Response<R>, Status>>,
    {
        let attempt = || self.in_time(send(self.channel(), self.request(message.clone())));
        with_retries(attempt).await.map(Response::into_inner)
    }

    pub async fn read_capabilities(&self) -> Result<api::ServerCapabilities, Fault> {
        let message = api::GetCapabilitiesRequest { instance_name: self.instance.clone() };
        let send = |channel, request| async {
            CapabilitiesClient::new(channel).get_capabilities(request).await
        };
        self.call(message, send).await.map_err(|fault| match fault {
            Fault::Absent(text) => {
                let said = text.map(|text| format!(": {text}")).unwrap_or_default();
                Fault::Server(format!("it has no instance \"{}\"{said}", self.instance))
            }
            Fault::Job(text) => Fault::Server(text),
            other => other,
        })
    }

    pub async fn abilities(&self) -> Result<&Abilities, Fault> {
        let read = || async {
            match self.read_capabilities().await {
                // No job can do without them, and the server has yet to answer anything.
                Err(Fault::Passing { text, .. }) => Err(Fault::Server(text)),
                outcome => judge(outcome?),
            }
        };
        self.abilities.get_or_try_init(read).await
    }

    /// Does one job's business with the server. Gives nothing after a fault or a signal.
    pub async fn attempt<T>(&self, work: impl Future<Output = Result<T, Fault>>) -> Option<T> {
        let mut work = pin!(work);
        while !self.is_abandoned() {
            if let Ok(outcome) = timeout(GLANCE, &mut work).await {
                return outcome.map_err(|fault| self.note(fault)).ok();
            }
        }
        None
    }

    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(SeqCst) || interrupt::received().is_some()
    }

    fn note(&self, fault: Fault) {
        match fault {
            Fault::Absent(_) | Fault::Local => {}
            Fault::Job(text) => self.warn(&text, BUILT_HERE),
            Fault::Unwritable(text) => {
                self.refuses_results.store(true, SeqCst);
                self.warn(&text, "no more results are uploaded");
            }
            Fault::Passing { text, .. } => {
                if self.failures.fetch_add(1, SeqCst) + 1 < FAILURES_IN_A_RUN {
                    *lock(&self.last_failure) = Some(text);
                } else {
                    self.give_up(&text);
                }
            }
            Fault::Denied(text) | Fault::Server(text) => self.give_up(&text),
        }
    }

    fn give_up(&self, cause: &str) {
        self.warn(cause, "the build goes on without it");
        self.is_abandoned.store(true, SeqCst);
    }

    /// Failures are reported last, so that the one warning can say if they grew into a run.
    pub fn warn_of_failures(&self) {
        if let Some(text) = lock(&self.last_failure).take() {
            self.warn(&text, BUILT_HERE);
        }
    }

    pub fn warn(&self, cause: &str, consequence: &str) {
        if !self.has_warned.swap(true, SeqCst) {
            let (url, cause) = (&self.url, self.printable(cause));
            *lock(&self.warning) = Some(format!("remote server {url} ({cause}); {consequence}"));
        }
    }

    /// The server's words, on one line and without secrets.
    pub fn printable(&self, text: &str) -> String {
        // A server may quote the credentials that it refuses, whole or without their scheme.
        let mut text = text.replace(char::is_control, " ");
        let headers = self.headers.clone().into_headers();
        for value in headers.values().filter_map(|value| value.to_str().ok()) {
            if let Some(last_word) =
                value.split_whitespace().last().filter(|it| it.len() >= SHORTEST_SECRET)
            {
                text = text.replace(value, "***").replace(last_word, "***");
            }
        }
        text
    }

    pub fn take_warning(&self) -> Option<String> {
        lock(&self.warning).take()
    }
}

fn judge(server: api::ServerCapabilities) -> Result<Abilities, Fault> {
    let sha256 = api::digest_function::Value::Sha256 as i32;
    let cache = server.cache_capabilities.unwrap_or_default();
    if !cache.digest_functions.contains(&sha256) {
        return Err(Fault::Server("it offers no cache with SHA-256 digests".into()));
    }
    if server.low_api_version.is_some_and(|lowest| lowest.major > 2) {
        return Err(Fault::Server("it does not speak version 2 of the API".into()));
    }
    let advertised = Some(cache.max_batch_total_size_bytes).filter(|&bytes| bytes > 0);
    Ok(Abilities {
        batch_bytes: advertised.map_or(BATCH_BYTES, |bytes| bytes.min(BATCH_BYTES)),
        takes_results: cache.action_cache_update_capabilities.is_none_or(|may| may.update_enabled),
        executes: server.execution_capabilities.is_some_and(|execution| {
            execution.exec_enabled
                && (execution.digest_function == sha256
                    || execution.digest_functions.contains(&sha256))
        }),
        needs_output_files: server.high_api_version.is_none_or(|it| (it.major, it.minor) < (2, 1)),
    })
}

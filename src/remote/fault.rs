//! What can go wrong, sorted by what is to be done about it.

use std::error::Error;
use std::io;
use std::time::Duration;

use bazel_remote_apis::google::{protobuf, rpc};
use prost::Message;
use tonic::{Code, Status};

const SELF_SIGNED_HINT: &str = "the server presents an authority's certificate as its own; \
    make one with \"openssl req -x509 -addext basicConstraints=critical,CA:FALSE\"";

pub enum Fault {
    /// The server has no such entry, blob or worker, and may have said which. That is a miss.
    Absent(Option<String>),
    /// This machine can't read or write a file. The job will say so when it is done here.
    Local,
    /// The request may work if it is sent again, after `pause` if the server asks for one.
    Passing { text: String, code: Code, pause: Option<Duration> },
    /// This job can't be served, but others may be.
    Job(String),
    /// We may not do this.
    Denied(String),
    /// The server takes no upload: it is full, or we may only read.
    Unwritable(String),
    /// The server is not worth asking again.
    Server(String),
}

/// `google.rpc.RetryInfo`, which the generated code lacks.
#[derive(Message)]
struct RetryInfo {
    #[prost(message, optional, tag = "1")]
    retry_delay: Option<protobuf::Duration>,
}

fn requested_pause(details: &[protobuf::Any]) -> Option<Duration> {
    let detail = details.iter().find(|it| it.type_url.ends_with("/google.rpc.RetryInfo"))?;
    let delay = RetryInfo::decode(&detail.value[..]).ok()?.retry_delay?;
    Duration::try_from_secs_f64(delay.seconds as f64 + f64::from(delay.nanos) / 1e9).ok()
}

impl Fault {
    fn new(code: Code, message: &str, details: &[protobuf::Any]) -> Self {
        let text = format!("{code:?}: {message}").trim_end_matches([':', ' ']).to_owned();
        match code {
            Code::NotFound | Code::FailedPrecondition => Self::Absent(Some(text)),
            Code::Unavailable
            | Code::ResourceExhausted
            | Code::Aborted
            | Code::Cancelled
            | Code::Internal
            | Code::Unknown
            | Code::DeadlineExceeded => {
                Self::Passing { text, code, pause: requested_pause(details) }
            }
            Code::InvalidArgument | Code::OutOfRange | Code::DataLoss => Self::Job(text),
            Code::PermissionDenied | Code::Unauthenticated => Self::Denied(text),
            _ => Self::Server(text),
        }
    }

    /// The fault, if any, in a status that concerns one blob or one action.
    pub fn check(status: Option<rpc::Status>) -> Result<(), Self> {
        let Some(status) = status.filter(|status| status.code != 0) else { return Ok(()) };
        Err(match Self::new(Code::from(status.code), &status.message, &status.details) {
            Self::Server(text) => Self::Job(text),
            other => other,
        })
    }

    /// A connection or a stream ended before its time.
    pub fn broken(text: impl Into<String>) -> Self {
        Self::Passing { text: text.into(), code: Code::Unavailable, pause: None }
    }

    pub fn bad_digest() -> Self {
        Self::Job("a download does not match its digest".into())
    }

    /// What a fault means where it has ended an upload. Reading may still work.
    pub fn of_upload(self) -> Self {
        match self {
            Self::Denied(text) | Self::Passing { text, code: Code::ResourceExhausted, .. } => {
                Self::Unwritable(text)
            }
            other => other,
        }
    }

    /// What a fault means where it has ended an action. If the command ran too long or broke its
    /// worker, it would do so again.
    pub fn of_action(self) -> Self {
        match self {
            Self::Passing {
                text,
                code: Code::Internal | Code::Unknown | Code::DeadlineExceeded,
                pause: None,
            } => Self::Job(text),
            other => other,
        }
    }
}

impl From<Status> for Fault {
    fn from(status: Status) -> Self {
        // Only a status that the transport made up has a source: the connection broke.
        match status.source().map(root_cause) {
            Some(cause) if cause.contains("CaUsedAsEndEntity") => {
                Self::Server(format!("{cause}: {SELF_SIGNED_HINT}"))
            }
            Some(cause) => Self::broken(cause),
            None => {
                let details = rpc::Status::decode(status.details()).unwrap_or_default().details;
                Self::new(status.code(), status.message(), &details)
            }
        }
    }
}

impl From<io::Error> for Fault {
    fn from(_: io::Error) -> Self {
        Self::Local
    }
}

/// The innermost error, which says "Connection refused" where the outer say "transport error".
pub fn root_cause(mut error: &(dyn Error + 'static)) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

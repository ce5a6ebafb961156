//! What can go wrong, sorted by what is to be done about it.

use std::error::Error;
use std::io;

use bazel_remote_apis::google::rpc;
use tonic::{Code, Status};

pub enum Fault {
    /// The server has no such entry or blob. That is a miss, and no news.
    Absent,
    /// This machine can't read or write a file. The job will say so when it is done here.
    Local,
    /// The request may work if it is sent again.
    Passing(String),
    /// This job can't be served, but others may be.
    Job(String),
    /// We may not do this.
    Denied(String),
    /// The server is not worth asking again.
    Server(String),
}

impl Fault {
    /// The fault, if any, in a status that concerns one blob or one action.
    pub fn check(status: Option<rpc::Status>) -> Result<(), Self> {
        let Some(status) = status.filter(|status| status.code != 0) else { return Ok(()) };
        Err(Self::from(Status::new(Code::from(status.code), status.message)).of_one_job())
    }

    fn of_one_job(self) -> Self {
        match self {
            Self::Server(text) => Self::Job(text),
            other => other,
        }
    }

    pub fn bad_digest() -> Self {
        Self::Job("a download does not match its digest".into())
    }
}

impl From<Status> for Fault {
    fn from(status: Status) -> Self {
        // Only a status that the transport made up has a source: the connection broke.
        if let Some(source) = status.source() {
            return Self::Passing(root_cause(source));
        }
        let text = format!("{:?}: {}", status.code(), status.message());
        let text = text.trim_end_matches([':', ' ']).to_owned();
        match status.code() {
            Code::NotFound | Code::FailedPrecondition => Self::Absent,
            Code::Unavailable | Code::ResourceExhausted | Code::Aborted => Self::Passing(text),
            Code::InvalidArgument | Code::OutOfRange | Code::DataLoss => Self::Job(text),
            Code::PermissionDenied | Code::Unauthenticated => Self::Denied(text),
            _ => Self::Server(text),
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

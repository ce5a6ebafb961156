//! Starting an action, and following its operation to the end across broken streams.

use std::time::Instant;

use bazel_remote_apis::google::longrunning::{Operation, operation};
use prost::Message;
use tokio::time::timeout;
use tonic::Status;

use super::api;
use super::api::execution_client::ExecutionClient;
use super::connection::{BackOff, Connection, REPLY_BYTES};
use super::fault::Fault;

/// How many time limits an action may take, queueing included, on a server that still answers.
const TIME_LIMITS_PER_ACTION: u32 = 60;

/// How far an action has come.
struct Watch {
    /// The operation, once the server has named it.
    name: Option<String>,
    started: Instant,
    back_off: BackOff,
}

impl Connection {
    pub async fn operate(
        &self,
        request: api::ExecuteRequest,
    ) -> Result<api::ExecuteResponse, Fault> {
        let mut watch = Watch { name: None, started: Instant::now(), back_off: BackOff::default() };
        let mut restarts = BackOff::default();
        loop {
            let was_named = watch.name.is_some();
            let fault = match self.follow(&request, &mut watch).await {
                Ok(operation) => match response_of(operation) {
                    Ok(response) => return Ok(response),
                    Err(fault) => fault,
                },
                Err(Fault::Absent) if was_named => Fault::Passing("it lost an operation".into()),
                Err(fault) => {
                    watch.back_off.after(fault).await?;
                    continue;
                }
            };
            restarts.after(fault).await?;
            watch.name = None;
        }
    }

    /// Reads one stream until the operation is done.
    async fn follow(
        &self,
        request: &api::ExecuteRequest,
        watch: &mut Watch,
    ) -> Result<Operation, Fault> {
        let mut client =
            ExecutionClient::new(self.channel()).max_decoding_message_size(REPLY_BYTES);
        let opened = match watch.name.clone() {
            Some(name) => {
                let request = self.request(api::WaitExecutionRequest { name });
                self.while_alive(watch, client.wait_execution(request)).await?
            }
            None => self.while_alive(watch, client.execute(self.request(request.clone()))).await?,
        };
        let (mut stream, opened_at) = (opened.into_inner(), Instant::now());
        loop {
            let update = self.while_alive(watch, stream.message()).await;
            // A proxy that cuts every long stream is no reason to give up a long action.
            if opened_at.elapsed() > self.timeout {
                watch.back_off = BackOff::default();
            }
            match update? {
                Some(operation) if operation.done => return Ok(operation),
                Some(operation) => watch.name = Some(operation.name).filter(|it| !it.is_empty()),
                None => return Err(Fault::Passing("an operation's stream ended early".into())),
            }
        }
    }

    /// A long command and a hung server are both silent; only the first answers other calls.
    async fn while_alive<T>(
        &self,
        watch: &Watch,
        answer: impl Future<Output = Result<T, Status>>,
    ) -> Result<T, Fault> {
        if watch.name.is_none() {
            // A server names an operation as soon as it has queued it.
            return self.in_time(answer).await;
        }
        let mut answer = std::pin::pin!(answer);
        let limit = self.timeout * TIME_LIMITS_PER_ACTION;
        while watch.started.elapsed() < limit {
            match timeout(self.timeout / 2, &mut answer).await {
                Ok(answer) => return Ok(answer?),
                Err(_) => drop(self.read_capabilities().await?),
            }
        }
        Err(Fault::Server(format!("an action took over {} s", limit.as_secs_f64())))
    }
}

fn response_of(operation: Operation) -> Result<api::ExecuteResponse, Fault> {
    let unreadable = || Fault::Job("an operation ended with no readable result".into());
    match operation.result.ok_or_else(unreadable)? {
        operation::Result::Error(status) => Fault::check(Some(status)).and(Err(unreadable())),
        operation::Result::Response(any) => {
            let mut response =
                api::ExecuteResponse::decode(&any.value[..]).map_err(|_| unreadable())?;
            Fault::check(response.status.take()).map(|()| response)
        }
    }
}

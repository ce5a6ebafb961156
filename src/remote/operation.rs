//! Starting an action, and following its operation to the end across broken streams.

use std::time::{Duration, Instant};

use bazel_remote_apis::google::longrunning::operations_client::OperationsClient;
use bazel_remote_apis::google::longrunning::{CancelOperationRequest, Operation, operation};
use prost::Message;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tonic::Status;

use super::api::execution_client::ExecutionClient;
use super::connection::{Connection, REPLY_BYTES};
use super::fault::Fault;
use super::retry::BackOff;
use super::{api, lock};

/// Someone who has pressed Ctrl-C is waiting.
const CANCEL_WAIT: Duration = Duration::from_secs(1);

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
                    Err(fault) => fault.of_action(),
                },
                Err(Fault::Absent(_)) if was_named => Fault::broken("it lost an operation"),
                Err(fault) => {
                    watch.back_off.after(fault).await?;
                    continue;
                }
            };
            restarts.after(fault).await?;
            watch.name = None;
        }
    }

    /// Frees the workers from the actions that nobody waits for any more.
    pub async fn cancel_operations(&self) {
        let mut calls = JoinSet::new();
        for name in lock(&self.operations).drain() {
            let mut client = OperationsClient::new(self.channel());
            let request = self.request(CancelOperationRequest { name });
            calls.spawn(async move { client.cancel_operation(request).await });
        }
        // A server need not offer this call.
        let _ = timeout(CANCEL_WAIT, calls.join_all()).await;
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
                Some(operation) if operation.done => {
                    if let Some(name) = &watch.name {
                        lock(&self.operations).remove(name);
                    }
                    return Ok(operation);
                }
                Some(operation) => {
                    watch.name = Some(operation.name).filter(|it| !it.is_empty());
                    lock(&self.operations).extend(watch.name.clone());
                }
                None => return Err(Fault::broken("an operation's stream ended early")),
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
        let limit = self.longest_wait();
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
            if let Some(status) = &mut response.status {
                status.message = format!("{} {}", status.message, response.message).trim().into();
            }
            Fault::check(response.status.take()).map(|()| response)
        }
    }
}

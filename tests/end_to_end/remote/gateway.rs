//! A proxy that knows gRPC's calls, so that it can refuse some on the real server's behalf.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Instant;

use tokio::runtime::Runtime;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::{BoxFuture, Service, http};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Error};

use crate::support::buildbox::Server;

/// Given a call's name and how many calls of that name came before, the status to refuse it with.
type Rule = dyn Fn(&str, usize) -> Option<Status> + Send + Sync;
type Calls = Arc<Mutex<Vec<(String, Instant)>>>;

pub struct Gateway {
    pub url: String,
    calls: Calls,
    _runtime: Runtime,
}

impl Gateway {
    pub fn start(
        server: &Server,
        rule: impl Fn(&str, usize) -> Option<Status> + Send + Sync + 'static,
    ) -> Self {
        let (runtime, calls) = (Runtime::new().unwrap(), Calls::default());
        let _context = runtime.enter();
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap();
        let url = format!("grpc://{}", incoming.local_addr().unwrap());
        let server = Endpoint::new(format!("http://{}", server.address)).unwrap().connect_lazy();
        let relay = Relay { server, rule: Arc::new(rule), calls: calls.clone() };
        let incoming = incoming.with_nodelay(Some(true));
        runtime.spawn(tonic::transport::Server::builder().serve_with_incoming(relay, incoming));
        Self { url, calls, _runtime: runtime }
    }

    /// When each call of this name came.
    pub fn times_of(&self, name: &str) -> Vec<Instant> {
        self.calls.lock().unwrap().iter().filter(|call| call.0 == name).map(|call| call.1).collect()
    }
}

#[derive(Clone)]
struct Relay {
    server: Channel,
    rule: Arc<Rule>,
    calls: Calls,
}

impl Service<http::Request<Body>> for Relay {
    type Response = http::Response<Body>;
    type Error = Error;
    type Future = BoxFuture<Self::Response, Error>;

    fn poll_ready(&mut self, context: &mut Context) -> Poll<Result<(), Error>> {
        self.server.poll_ready(context)
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let name = request.uri().path().rsplit('/').next().unwrap().to_owned();
        let mut calls = self.calls.lock().unwrap();
        let refusal = (self.rule)(&name, calls.iter().filter(|call| call.0 == name).count());
        calls.push((name, Instant::now()));
        match refusal {
            Some(status) => Box::pin(async { Ok(status.into_http()) }),
            None => Box::pin(self.server.call(request)),
        }
    }
}

//! Sockets that note when the server last showed life.
//!
//! Requests share a line, so on a slow one a request can wait long behind others. Only the socket
//! can tell that from a server that has stopped.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tonic::codegen::{BoxFuture, Service, StdError};
use tonic::transport::Uri;

use super::lock;

/// When the server last sent a byte or made room for one. As a [`Service`], it opens sockets.
#[derive(Clone)]
pub struct Traffic(Arc<Mutex<Instant>>);

impl Traffic {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())))
    }

    pub fn silent_for(&self) -> Duration {
        lock(&self.0).elapsed()
    }

    fn note(&self) {
        *lock(&self.0) = Instant::now();
    }
}

impl Service<Uri> for Traffic {
    type Response = TokioIo<Socket>;
    type Error = StdError;
    type Future = BoxFuture<Self::Response, Self::Error>;

    fn poll_ready(&mut self, _: &mut Context) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, uri: Uri) -> Self::Future {
        let (mut connector, traffic) = (HttpConnector::new(), self.clone());
        connector.enforce_http(false);
        connector.set_nodelay(true);
        Box::pin(async move {
            let stream = connector.call(uri).await?.into_inner();
            Ok(TokioIo::new(Socket { stream, traffic, was_full: false }))
        })
    }
}

pub struct Socket {
    stream: TcpStream,
    traffic: Traffic,
    /// A write shows life only if it had to wait: otherwise the kernel alone has taken it.
    was_full: bool,
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        self.traffic.note();
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        if self.was_full && outcome.is_ready() {
            self.traffic.note();
        }
        self.was_full = outcome.is_pending();
        outcome
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

//! A client of the Remote Execution API, version 2: a cache and a runner for the executor.
//!
//! Workers call it and block; their requests overlap on shared connections. No fault here
//! fails a build. It becomes the one warning, and the job is done on this machine.

mod action;
mod blob;
mod cache;
mod connection;
mod download;
mod execute;
mod fault;
mod operation;
mod retry;
mod script;
mod settings;
mod traffic;
mod tree;
mod upload;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bazel_remote_apis::build::bazel::remote::execution::v2 as api;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

pub use settings::{SetUpError, Settings};

use crate::exec::run::Remote;
use crate::store::disk::Disk;
use connection::Connection;

pub struct Client {
    runtime: Runtime,
    connection: Arc<Connection>,
    is_read_only: bool,
    executes: bool,
    /// Results go up in the background, so many at a time.
    upload_slots: Arc<Semaphore>,
    uploads: Mutex<Vec<JoinHandle<()>>>,
    sums: blob::Sums,
}

impl Client {
    /// Checks the settings. The connection is opened by the first job that needs it.
    pub fn new(settings: &Settings, disk: Arc<dyn Disk>) -> Result<Self, SetUpError> {
        let runtime = Builder::new_multi_thread().worker_threads(2).enable_all().build();
        let runtime = runtime.map_err(SetUpError::Runtime)?;
        let connection = {
            let _context = runtime.enter();
            Arc::new(Connection::new(settings, disk)?)
        };
        Ok(Self {
            runtime,
            connection,
            is_read_only: settings.is_read_only,
            executes: settings.executes,
            upload_slots: Arc::new(Semaphore::new(settings.jobs.min(Semaphore::MAX_PERMITS))),
            uploads: Mutex::default(),
            sums: blob::Sums::default(),
        })
    }
}

impl Remote for Client {
    fn executes(&self) -> bool {
        self.executes && !self.connection.is_abandoned()
    }

    fn finish(&self) {
        for upload in std::mem::take(&mut *lock(&self.uploads)) {
            // An upload reports its own faults.
            let _ = self.runtime.block_on(upload);
        }
        self.runtime.block_on(self.connection.cancel_operations());
        self.connection.warn_of_failures();
    }

    fn take_warning(&self) -> Option<String> {
        self.connection.take_warning()
    }
}

/// Nothing here leaves its data half changed, so a poisoned lock is as good as any.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

//! The flags for a remote server, and the client that they ask for.

use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, value_parser};

use super::Error;
use crate::exec::run::Remote;
use crate::platform::conventions::IS_WINDOWS;
use crate::store::disk::Disk;

#[derive(Clone, Debug, Args)]
#[command(next_help_heading = "A remote server")]
pub struct RemoteFlags {
    /// Share products through the server at grpc://HOST:PORT or grpcs://HOST:PORT
    #[arg(long, value_name = "URL")]
    pub remote_cache: Option<String>,
    /// Do that, and run there the commands whose environment sets REMOTE
    #[arg(long, value_name = "URL")]
    remote_executor: Option<String>,
    /// Have up to N jobs with the server at once
    #[arg(long, value_name = "N", default_value_t = 64, value_parser = value_parser!(u16).range(1..))]
    pub remote_jobs: u16,
    /// Upload no results
    #[arg(long)]
    remote_read_only: bool,
    /// Use this instance of the server
    #[arg(long, value_name = "NAME")]
    remote_instance: Option<String>,
    /// Send this header with each request
    #[arg(long, value_name = "NAME=VALUE")]
    remote_header: Vec<String>,
    /// Trust the authorities in this PEM file, in place of the system's
    #[arg(long, value_name = "FILE")]
    remote_ca: Option<PathBuf>,
    /// Show the server this PEM certificate
    #[arg(long, value_name = "FILE", requires = "remote_key")]
    remote_cert: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "remote_cert")]
    remote_key: Option<PathBuf>,
    /// Go on without a server that is silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = 10, value_parser = value_parser!(u16).range(1..))]
    remote_timeout: u16,
}

impl RemoteFlags {
    /// The client, if a server is named. Files are named from `start`.
    pub(super) fn client(
        &self,
        start: &std::path::Path,
        disk: Arc<dyn Disk>,
    ) -> Result<Option<Arc<dyn Remote>>, Error> {
        match (&self.remote_executor, &self.remote_cache) {
            (None, None) => Ok(None),
            (Some(_), _) if IS_WINDOWS => Err(Error::NoRemoteExecution),
            (Some(executor), Some(cache)) if executor != cache => Err(Error::TwoServers),
            (Some(url), _) | (_, Some(url)) => self.client_of(url, start, disk).map(Some),
        }
    }

    #[cfg(feature = "remote")]
    fn client_of(
        &self,
        url: &str,
        start: &std::path::Path,
        disk: Arc<dyn Disk>,
    ) -> Result<Arc<dyn Remote>, Error> {
        let file = |name: &Option<PathBuf>| name.as_ref().map(|name| start.join(name));
        let settings = crate::remote::Settings {
            url: url.to_owned(),
            instance: self.remote_instance.clone().unwrap_or_default(),
            headers: self.remote_header.clone(),
            authority: file(&self.remote_ca),
            identity: file(&self.remote_cert).zip(file(&self.remote_key)),
            timeout: std::time::Duration::from_secs(self.remote_timeout.into()),
            jobs: self.remote_jobs.into(),
            is_read_only: self.remote_read_only,
            executes: self.remote_executor.is_some(),
        };
        Ok(Arc::new(crate::remote::Client::new(&settings, disk)?))
    }

    #[cfg(not(feature = "remote"))]
    fn client_of(
        &self,
        _: &str,
        _: &std::path::Path,
        _: Arc<dyn Disk>,
    ) -> Result<Arc<dyn Remote>, Error> {
        Err(Error::NoRemote)
    }
}

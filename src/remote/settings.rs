//! Where the server is and how to be let in, checked before the build starts.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::metadata::{AsciiMetadataKey, AsciiMetadataValue, MetadataMap};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity, Uri};

use super::fault::root_cause;
use crate::store::disk::reason;

/// It has no `Debug`, since the headers hold secrets.
pub struct Settings {
    pub url: String,
    pub instance: String,
    /// Each is `NAME=VALUE` or `NAME: VALUE`.
    pub headers: Vec<String>,
    pub authority: Option<PathBuf>,
    /// A certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// How long the server may be silent.
    pub timeout: Duration,
    pub jobs: usize,
    pub is_read_only: bool,
    pub executes: bool,
}

/// None of these quotes a URL or a header, either of which may hold a secret.
#[derive(Debug, thiserror::Error)]
pub enum SetUpError {
    #[error("the remote server's URL must be grpc://HOST:PORT or grpcs://HOST:PORT")]
    Url,
    #[error("--remote-header number {0} must be NAME=VALUE, in printable ASCII")]
    Header(usize),
    #[error("certificates need a grpcs:// URL")]
    NoTls,
    #[error("can't read \"{}\" ({})", .0.display(), reason(.1))]
    File(PathBuf, io::Error),
    #[error("\"{}\" is not a PEM file", .0.display())]
    NotPem(PathBuf),
    #[error("can't set up TLS ({})", root_cause(.0))]
    Tls(tonic::transport::Error),
    #[error("can't start the remote client ({})", reason(.0))]
    Runtime(io::Error),
}

impl Settings {
    pub(super) fn endpoint(&self) -> Result<Endpoint, SetUpError> {
        let (scheme, address) = match self.url.split_once("://") {
            Some(("grpc", address)) => ("http", address.trim_end_matches('/')),
            Some(("grpcs", address)) => ("https", address.trim_end_matches('/')),
            _ => return Err(SetUpError::Url),
        };
        let uri: Uri = format!("{scheme}://{address}").parse().map_err(|_| SetUpError::Url)?;
        let host = uri.host().unwrap_or_default();
        let has_bad_port = address != host && uri.port_u16().is_none();
        if host.is_empty() || has_bad_port || address.contains(['/', '@', '?', '#']) {
            return Err(SetUpError::Url);
        }
        let endpoint = Endpoint::from(uri.clone()).connect_timeout(self.timeout);
        if scheme == "https" {
            endpoint.tls_config(self.tls(host)?).map_err(SetUpError::Tls)
        } else if self.authority.is_some() || self.identity.is_some() {
            Err(SetUpError::NoTls)
        } else {
            Ok(endpoint)
        }
    }

    fn tls(&self, host: &str) -> Result<ClientTlsConfig, SetUpError> {
        let tls = ClientTlsConfig::new().domain_name(host.trim_matches(['[', ']']));
        let tls = match &self.authority {
            Some(file) => tls.ca_certificate(Certificate::from_pem(read_pem(file)?)),
            None => tls.with_native_roots(),
        };
        Ok(match &self.identity {
            Some((certificate, key)) => {
                tls.identity(Identity::from_pem(read_pem(certificate)?, read_pem(key)?))
            }
            None => tls,
        })
    }

    pub(super) fn metadata(&self) -> Result<MetadataMap, SetUpError> {
        let parse = |header: &str| {
            let (name, value) = header.split_once(['=', ':']).filter(|_| header.is_ascii())?;
            let mut value: AsciiMetadataValue = value.trim().parse().ok()?;
            value.set_sensitive(true);
            Some((name.trim().parse::<AsciiMetadataKey>().ok()?, value))
        };
        let mut metadata = MetadataMap::new();
        for (index, header) in self.headers.iter().enumerate() {
            let (name, value) = parse(header).ok_or(SetUpError::Header(index + 1))?;
            metadata.append(name, value);
        }
        Ok(metadata)
    }
}

fn read_pem(file: &Path) -> Result<Vec<u8>, SetUpError> {
    let text = std::fs::read(file).map_err(|cause| SetUpError::File(file.into(), cause))?;
    let is_pem = memchr::memmem::find(&text, b"-----BEGIN ").is_some();
    is_pem.then_some(text).ok_or_else(|| SetUpError::NotPem(file.into()))
}

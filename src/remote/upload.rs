//! Sending the blobs that the server lacks: small ones in batches, large ones as streams.

use std::io::Read;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use bazel_remote_apis::google::bytestream::WriteRequest;
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;
use foldhash::{HashMap, HashSet};

use super::api::content_addressable_storage_client::ContentAddressableStorageClient as Storage;
use super::blob::{Blob, Sum, batches, digest_of};
use super::connection::{Connection, random_id};
use super::fault::Fault;
use super::retry::with_retries;
use super::{api, lock};

const CHUNK_BYTES: u64 = 256 << 10;
const DIGESTS_PER_QUESTION: usize = 10_000;

/// For each hash, whether the server is known to have it. A job holds the lock while it finds
/// out, so that jobs which share a header don't all send it.
#[derive(Default)]
pub struct Sent(Mutex<HashMap<String, Arc<tokio::sync::Mutex<bool>>>>);

impl Sent {
    /// For when the server turns out to have evicted something.
    pub fn forget(&self) {
        lock(&self.0).clear();
    }
}

impl Connection {
    pub async fn upload(&self, blobs: &[Blob]) -> Result<(), Fault> {
        // Every server has the empty blob.
        let mut blobs: Vec<_> = blobs.iter().filter(|blob| blob.digest.size_bytes > 0).collect();
        // With the locks taken in one order, no two jobs wait for each other.
        blobs.sort_by_key(|blob| &blob.digest.hash);
        blobs.dedup_by_key(|blob| &blob.digest.hash);
        let (mut doubtful, mut claims) = (Vec::new(), Vec::new());
        for blob in blobs {
            let entry = lock(&self.sent.0).entry(blob.digest.hash.clone()).or_default().clone();
            let is_there = entry.lock_owned().await;
            if !*is_there {
                doubtful.push(blob);
                claims.push(is_there);
            }
        }
        let missing = self.find_missing(&doubtful).await.map_err(Fault::of_upload)?;
        doubtful.retain(|blob| missing.contains(&blob.digest.hash));
        let limit = self.abilities().await?.batch_bytes;
        let (batches, large) = batches(doubtful, |blob| blob.digest.size_bytes, limit);
        for batch in &batches {
            with_retries(|| self.send_batch(batch)).await.map_err(Fault::of_upload)?;
        }
        for blob in large {
            with_retries(|| self.send_stream(blob)).await.map_err(Fault::of_upload)?;
        }
        claims.into_iter().for_each(|mut is_there| *is_there = true);
        Ok(())
    }

    async fn find_missing(&self, blobs: &[&Blob]) -> Result<HashSet<String>, Fault> {
        let mut missing = HashSet::default();
        for blobs in blobs.chunks(DIGESTS_PER_QUESTION) {
            let message = api::FindMissingBlobsRequest {
                instance_name: self.instance.clone(),
                blob_digests: blobs.iter().map(|blob| blob.digest.clone()).collect(),
                ..Default::default()
            };
            let send = |channel, request| async {
                Storage::new(channel).find_missing_blobs(request).await
            };
            let reply = self.call(message, send).await?;
            missing.extend(reply.missing_blob_digests.into_iter().map(|digest| digest.hash));
        }
        Ok(missing)
    }

    async fn send_batch(&self, blobs: &[&Blob]) -> Result<(), Fault> {
        let mut requests = Vec::new();
        for blob in blobs {
            let mut data = Vec::new();
            blob.open(&*self.disk)?.take(blob.digest.size_bytes as u64).read_to_end(&mut data)?;
            if digest_of(&data) != blob.digest {
                return Err(Fault::Local);
            }
            let digest = Some(blob.digest.clone());
            requests.push(api::batch_update_blobs_request::Request { digest, data, compressor: 0 });
        }
        let request = self.request(api::BatchUpdateBlobsRequest {
            instance_name: self.instance.clone(),
            requests,
            ..Default::default()
        });
        let mut storage = Storage::new(self.channel());
        let reply = self.in_time(storage.batch_update_blobs(request)).await?.into_inner();
        reply.responses.into_iter().try_for_each(|response| Fault::check(response.status))
    }

    async fn send_stream(&self, blob: &Blob) -> Result<(), Fault> {
        let is_spoilt = Arc::new(AtomicBool::new(false));
        let chunks = Chunks {
            source: blob.open(&*self.disk)?,
            resource_name: self.resource(&format!("uploads/{}/", random_id()), &blob.digest),
            digest: blob.digest.clone(),
            sum: Sum::default(),
            is_spoilt: is_spoilt.clone(),
        };
        let mut client = ByteStreamClient::new(self.channel());
        let reply =
            self.until_silence(client.write(self.request(tokio_stream::iter(chunks)))).await;
        if is_spoilt.load(SeqCst) {
            Err(Fault::Local)
        } else if reply?.get_ref().committed_size == blob.digest.size_bytes {
            Ok(())
        } else {
            Err(Fault::Job("it kept only a part of an upload".into()))
        }
    }
}

/// A blob, as the messages of one write.
struct Chunks {
    source: Box<dyn Read + Send>,
    /// Only the first message carries it.
    resource_name: String,
    digest: api::Digest,
    sum: Sum,
    /// The file no longer has its digest, so the write is never finished.
    is_spoilt: Arc<AtomicBool>,
}

impl Iterator for Chunks {
    type Item = WriteRequest;

    fn next(&mut self) -> Option<WriteRequest> {
        let write_offset = Some(self.sum.size).filter(|&sent| sent < self.digest.size_bytes)?;
        let mut data = Vec::new();
        let length = self.source.by_ref().take(CHUNK_BYTES).read_to_end(&mut data).unwrap_or(0);
        self.sum.add(&data);
        let finish_write = self.sum.size >= self.digest.size_bytes;
        if length == 0 || (finish_write && self.sum.digest() != self.digest) {
            self.is_spoilt.store(true, SeqCst);
            return None;
        }
        let resource_name = std::mem::take(&mut self.resource_name);
        Some(WriteRequest { resource_name, write_offset, finish_write, data })
    }
}

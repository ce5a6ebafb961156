//! Fetching a result's files. Each is checked against its digest in a hidden file beside its
//! target, and none takes its place until all are whole.

use std::io::Write;

use bazel_remote_apis::google::bytestream::ReadRequest;
use bazel_remote_apis::google::bytestream::byte_stream_client::ByteStreamClient;

use super::api;
use super::api::content_addressable_storage_client::ContentAddressableStorageClient as Storage;
use super::blob::{Sum, batches, digest_of};
use super::connection::{Connection, REPLY_BYTES};
use super::fault::Fault;
use super::retry::{BackOff, with_retries};
use crate::platform::file;
use crate::store::disk::Disk;

/// A file of a result, with the path that the job, and never the reply, gives it.
pub struct Delivery<'a> {
    pub path: &'a [u8],
    pub file: api::OutputFile,
    pub mode: Option<u32>,
}

/// Pairs the files of a result with the declared `(name, path)`s. It may lack some.
pub fn deliveries<'a>(
    files: Vec<api::OutputFile>,
    declared: &[(String, &'a [u8])],
) -> Result<Vec<Delivery<'a>>, Fault> {
    let mut paths: foldhash::HashMap<_, _> =
        declared.iter().map(|(name, path)| (name, *path)).collect();
    let deliver = |file: api::OutputFile| {
        let path = paths.remove(&file.path).ok_or_else(|| {
            Fault::Job(format!("a result holds {:?}, which was not asked for", file.path))
        })?;
        let mode = file.node_properties.as_ref().and_then(|properties| properties.unix_mode);
        Ok(Delivery { path, mode: mode.map(|mode| mode.value), file })
    };
    files.into_iter().map(deliver).collect()
}

/// Hidden files and their targets. Those that are left are removed.
struct Staged<'a> {
    disk: &'a dyn Disk,
    files: Vec<(Vec<u8>, &'a [u8])>,
}

impl<'a> Staged<'a> {
    fn create(&mut self, delivery: &Delivery<'a>) -> Result<std::fs::File, Fault> {
        let permissions = if delivery.file.is_executable { 0o777 } else { 0o666 };
        let (temporary, file) = self.disk.create_beside(delivery.path, permissions)?;
        self.files.push((temporary, delivery.path));
        if let Some(mode) = delivery.mode {
            file::set_mode(&file, mode & 0o777)?;
        }
        Ok(file)
    }

    fn commit(mut self) -> Result<(), Fault> {
        while let Some((temporary, target)) = self.files.last() {
            self.disk.rename(temporary, target)?;
            self.files.pop();
        }
        Ok(())
    }
}

impl Drop for Staged<'_> {
    fn drop(&mut self) {
        self.files.iter().for_each(|(temporary, _)| drop(self.disk.remove(temporary)));
    }
}

impl Connection {
    pub async fn download(&self, deliveries: &[Delivery<'_>]) -> Result<(), Fault> {
        let mut staged = Staged { disk: &*self.disk, files: Vec::new() };
        let mut wanted = Vec::new();
        for delivery in deliveries {
            let api::OutputFile { digest, contents, .. } = &delivery.file;
            let digest = digest.as_ref().ok_or_else(Fault::bad_digest)?;
            if contents.is_empty() && digest.size_bytes > 0 {
                wanted.push((delivery, digest));
            } else {
                staged.create(delivery)?.write_all(checked(contents, digest)?)?;
            }
        }
        let limit = self.abilities().await?.batch_bytes;
        let (batches, large) = batches(wanted, |(_, digest)| digest.size_bytes, limit);
        for batch in batches {
            let mut digests: Vec<_> = batch.iter().map(|&(_, digest)| digest.clone()).collect();
            digests.sort_by(|one, other| one.hash.cmp(&other.hash));
            digests.dedup();
            let blobs = with_retries(|| self.read_batch(&digests)).await?;
            for (delivery, digest) in batch {
                let blob = blobs.iter().find(|blob| blob.digest.as_ref() == Some(digest));
                let data = &blob.ok_or(Fault::Absent(None))?.data;
                staged.create(delivery)?.write_all(checked(data, digest)?)?;
            }
        }
        for (delivery, digest) in large {
            self.read_stream(digest, &mut staged.create(delivery)?).await?;
        }
        staged.commit()
    }

    /// What a command wrote to one of its streams, which comes inline or as a digest.
    pub async fn read_log(
        &self,
        mut inline: Vec<u8>,
        digest: Option<api::Digest>,
    ) -> Result<Vec<u8>, Fault> {
        if let Some(digest) = digest {
            if inline.is_empty() && digest.size_bytes > 0 {
                self.read_stream(&digest, &mut inline).await?;
            }
            checked(&inline, &digest)?;
        }
        Ok(inline)
    }

    async fn read_batch(
        &self,
        digests: &[api::Digest],
    ) -> Result<Vec<api::batch_read_blobs_response::Response>, Fault> {
        let request = self.request(api::BatchReadBlobsRequest {
            instance_name: self.instance.clone(),
            digests: digests.to_vec(),
            ..Default::default()
        });
        let mut storage = Storage::new(self.channel()).max_decoding_message_size(REPLY_BYTES);
        let mut blobs = self.in_time(storage.batch_read_blobs(request)).await?.into_inner();
        blobs.responses.iter_mut().try_for_each(|blob| Fault::check(blob.status.take()))?;
        Ok(blobs.responses)
    }

    /// A stream that breaks is taken up where it ended.
    async fn read_stream(&self, digest: &api::Digest, sink: &mut impl Write) -> Result<(), Fault> {
        let (mut sum, mut back_off) = (Sum::default(), BackOff::default());
        let mut received = 0;
        while let Err(fault) = self.read_rest(digest, &mut sum, sink).await {
            if sum.size > received {
                (received, back_off) = (sum.size, BackOff::default());
            }
            back_off.after(fault).await?;
        }
        if sum.digest() == *digest { Ok(()) } else { Err(Fault::bad_digest()) }
    }

    async fn read_rest(
        &self,
        digest: &api::Digest,
        sum: &mut Sum,
        sink: &mut impl Write,
    ) -> Result<(), Fault> {
        let resource_name = self.resource("", digest);
        let message = ReadRequest { resource_name, read_offset: sum.size, read_limit: 0 };
        let mut client =
            ByteStreamClient::new(self.channel()).max_decoding_message_size(REPLY_BYTES);
        let mut stream = self.in_time(client.read(self.request(message))).await?.into_inner();
        while let Some(chunk) = self.in_time(stream.message()).await? {
            sum.add(&chunk.data);
            if sum.size > digest.size_bytes {
                return Err(Fault::bad_digest());
            }
            sink.write_all(&chunk.data)?;
        }
        Ok(())
    }
}

fn checked<'a>(bytes: &'a [u8], digest: &api::Digest) -> Result<&'a [u8], Fault> {
    if digest_of(bytes) == *digest { Ok(bytes) } else { Err(Fault::bad_digest()) }
}

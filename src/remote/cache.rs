//! The action cache, as a cache of products.
//!
//! An entry belongs to an action that is never run: it has the entry's key for a salt, and no
//! files. So a lookup reads no input, and a job has one entry wherever its command ran.

use std::io;
use std::sync::atomic::Ordering::SeqCst;

use bazel_remote_apis::google::protobuf::UInt32Value;
use bstr::ByteSlice;

use super::action::{Action, Draft};
use super::api::action_cache_client::ActionCacheClient;
use super::blob::Blob;
use super::connection::{Connection, REPLY_BYTES};
use super::download::deliveries;
use super::fault::Fault;
use super::{Client, api, lock};
use crate::exec::run::{Cache, CacheEntry, Job, manifest_key};
use crate::store::manifest::Manifest;
use crate::store::mode;
use crate::store::observation::Observation;

struct Entry<'a> {
    action: Action,
    /// Each target's name in the entry, and its path.
    targets: Vec<(String, &'a [u8])>,
}

impl<'a> Entry<'a> {
    fn of(job: &'a Job, entry: &'a CacheEntry) -> Option<Self> {
        let request = job.remote.as_ref().filter(|request| request.is_cacheable)?;
        // The API's paths are relative and in UTF-8. The key has the true names in any case.
        let name = |(index, path): (usize, &'a [u8])| match path.to_str() {
            Ok(name) if !name.starts_with('/') => (name.to_owned(), path),
            _ => (format!(".cons-target-{index}"), path),
        };
        let targets: Vec<_> = entry.files(job).into_iter().enumerate().map(name).collect();
        let draft = Draft {
            arguments: vec!["cons-cache-entry-1".into()],
            outputs: targets.iter().map(|(name, _)| name.clone()).collect(),
            ..Draft::default()
        };
        Some(Self { action: draft.encode(request, entry.key(request.key)), targets })
    }
}

/// The action whose standard output is a job's manifest.
fn manifest_action(job: &Job) -> Option<Action> {
    let request = job.remote.as_ref().filter(|request| request.is_cacheable)?;
    let draft = Draft { arguments: vec!["cons-cache-manifest-2".into()], ..Draft::default() };
    Some(draft.encode(request, manifest_key(request.key)))
}

impl Cache for Client {
    fn manifest(&self, job: &Job) -> Option<Manifest> {
        let action = manifest_action(job)?;
        self.runtime.block_on(self.connection.attempt(self.connection.read_manifest(&action)))
    }

    fn fetch(&self, job: &Job, entry: &CacheEntry) -> bool {
        let Some(entry) = Entry::of(job, entry) else { return false };
        self.runtime.block_on(self.connection.attempt(self.connection.retrieve(entry))).is_some()
    }

    /// Sums the products now, and sends them while the build goes on.
    fn store(&self, job: &Job, entry: &CacheEntry) -> io::Result<()> {
        let is_open = !self.is_read_only && !self.connection.is_abandoned();
        let actions = Entry::of(job, entry).zip(manifest_action(job)).filter(|_| is_open);
        let Some((Entry { mut action, targets }, manifest)) = actions else {
            return Ok(());
        };
        let disk = &*self.connection.disk;
        let mut result = api::ActionResult::default();
        for (name, path) in targets {
            let stat = disk.stat_link(path).ok().filter(|stat| stat.is_regular());
            let Some(stat) = stat else { return Ok(()) };
            let blob = self.sums.read(disk, path)?;
            let unix_mode = Some(UInt32Value { value: mode::to_stored(stat.permissions).into() });
            result.output_files.push(api::OutputFile {
                path: name,
                digest: Some(blob.digest.clone()),
                is_executable: stat.permissions & 0o100 != 0,
                contents: Vec::new(),
                node_properties: Some(api::NodeProperties { unix_mode, ..Default::default() }),
            });
            action.blobs.push(blob);
        }
        result.output_files.sort_by(|one, other| one.path.cmp(&other.path));
        let (connection, slots, list) =
            (self.connection.clone(), self.upload_slots.clone(), entry.list());
        lock(&self.uploads).push(self.runtime.spawn(async move {
            let _slot = slots.acquire().await;
            if connection.attempt(connection.publish(action, result)).await.is_some() {
                connection.attempt(connection.add_to_manifest(manifest, &list)).await;
            }
        }));
        Ok(())
    }
}

impl Connection {
    async fn look_up(
        &self,
        action: &Action,
        inline_output_files: Vec<String>,
    ) -> Result<api::ActionResult, Fault> {
        self.abilities().await?;
        let message = api::GetActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(action.digest.clone()),
            inline_stdout: true,
            inline_output_files,
            ..Default::default()
        };
        let send = |channel, request| async {
            let mut cache = ActionCacheClient::new(channel).max_decoding_message_size(REPLY_BYTES);
            cache.get_action_result(request).await
        };
        self.call(message, send).await
    }

    async fn read_manifest(&self, action: &Action) -> Result<Manifest, Fault> {
        let read = async {
            let result = self.look_up(action, Vec::new()).await?;
            self.read_log(result.stdout_raw, result.stdout_digest).await
        };
        match read.await {
            Err(Fault::Absent(_)) => Ok(Manifest::default()),
            bytes => Ok(Manifest::parse(&bytes?)),
        }
    }

    async fn add_to_manifest(&self, mut action: Action, list: &[Observation]) -> Result<(), Fault> {
        let Some(bytes) = self.read_manifest(&action).await?.with(list) else { return Ok(()) };
        let blob = Blob::of_bytes(bytes);
        let result =
            api::ActionResult { stdout_digest: Some(blob.digest.clone()), ..Default::default() };
        action.blobs.push(blob);
        self.publish(action, result).await
    }

    async fn retrieve(&self, Entry { action, targets }: Entry<'_>) -> Result<(), Fault> {
        let result =
            self.look_up(&action, targets.iter().map(|(name, _)| name.clone()).collect()).await?;
        let mut deliveries = deliveries(result.output_files, &targets)?;
        if result.exit_code != 0 || deliveries.len() < targets.len() {
            return Err(Fault::Absent(None));
        }
        for delivery in &mut deliveries {
            delivery.mode = delivery.mode.map(|stored| mode::from_stored(stored as u16).into());
        }
        self.download(&deliveries).await
    }

    async fn publish(&self, action: Action, result: api::ActionResult) -> Result<(), Fault> {
        if !self.abilities().await?.takes_results || self.refuses_results.load(SeqCst) {
            return Ok(());
        }
        let message = api::UpdateActionResultRequest {
            instance_name: self.instance.clone(),
            action_digest: Some(action.digest),
            action_result: Some(result),
            ..Default::default()
        };
        let send = |channel, request| async {
            ActionCacheClient::new(channel).update_action_result(request).await
        };
        self.upload(&action.blobs).await?;
        self.call(message, send).await.map(drop).map_err(Fault::of_upload)
    }
}

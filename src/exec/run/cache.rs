//! What a cache of products can do. A lookup takes two steps.
//!
//! The key of a job covers what is known before its command runs, and leads to a manifest: lists of
//! the other files that such a command has used. Each list, filled in with what those files hold
//! here, gives the *variant* that tells one entry under that key from another.

use std::io;

use super::Job;
use crate::store::Digest;
use crate::store::cache::DirectoryCache;
use crate::store::manifest::Manifest;
use crate::store::observation::{Kind, Observation};

pub trait Cache: Send + Sync {
    /// `None` if the job doesn't go through this cache.
    fn manifest(&self, job: &Job) -> Option<Manifest>;
    /// Puts all of an entry's files in place, or none.
    fn fetch(&self, job: &Job, entry: &CacheEntry) -> bool;
    /// Stores an entry's files, and adds its list to the manifest.
    fn store(&self, job: &Job, entry: &CacheEntry) -> io::Result<()>;
}

/// The default is an entry of version 1, which has the job's key alone.
#[derive(Default)]
pub struct CacheEntry {
    pub variant: Option<Digest>,
    pub observations: Vec<Observation>,
}

impl CacheEntry {
    pub fn key(&self, job_key: Digest) -> Digest {
        self.variant.map_or(job_key, |variant| Digest::md5([job_key.0, variant.0].as_flattened()))
    }

    pub fn side_files(&self) -> impl Iterator<Item = &[u8]> {
        self.observations.iter().filter(|it| it.kind == Kind::Written).map(|it| &it.path[..])
    }

    /// The job's targets, then its side files.
    pub fn files<'a>(&'a self, job: &'a Job) -> Vec<&'a [u8]> {
        let targets = job.target_paths();
        // A module file is among both.
        let others: Vec<_> = self.side_files().filter(|file| !targets.contains(file)).collect();
        [targets, others].concat()
    }

    /// The observations as a manifest has them: the questions, without their answers.
    pub fn list(&self) -> Vec<Observation> {
        let question = |seen: &Observation| {
            let value = if seen.kind.is_absence() { &seen.value[..] } else { &[] };
            Observation::new(seen.kind, &seen.path, value)
        };
        self.observations.iter().map(question).collect()
    }
}

pub fn manifest_key(job_key: Digest) -> Digest {
    Digest::md5(&[&job_key.0[..], b"manifest"].concat())
}

impl Cache for DirectoryCache {
    fn manifest(&self, job: &Job) -> Option<Manifest> {
        Some(Manifest::parse(&self.read_manifest(manifest_key(job.cache_key?))))
    }

    fn fetch(&self, job: &Job, entry: &CacheEntry) -> bool {
        job.cache_key.is_some_and(|key| {
            let is_hit = DirectoryCache::fetch(self, entry.key(key), &entry.files(job));
            if is_hit {
                self.mark_used(manifest_key(key));
            }
            is_hit
        })
    }

    fn store(&self, job: &Job, entry: &CacheEntry) -> io::Result<()> {
        let (Some(key), Some(manifest)) = (job.cache_key, self.manifest(job)) else {
            return Ok(());
        };
        if DirectoryCache::store(self, entry.key(key), &entry.files(job))? {
            match manifest.with(&entry.list()) {
                Some(bytes) => self.write_manifest(manifest_key(key), &bytes)?,
                None => self.mark_used(manifest_key(key)),
            }
        }
        Ok(())
    }
}

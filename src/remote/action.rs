//! Encoding an action, in the canonical form that gives equal actions equal digests.

use std::collections::BTreeMap;

use super::api;
use super::blob::Blob;
use super::tree::Tree;
use crate::exec::run::RemoteRequest;
use crate::store::Digest;

#[derive(Default)]
pub struct Draft {
    pub arguments: Vec<String>,
    pub variables: BTreeMap<String, String>,
    pub directory: String,
    pub inputs: Tree,
    pub outputs: Vec<String>,
    /// Name the outputs as version 2.0 does, too.
    pub lists_output_files: bool,
    /// The cluster is not to keep the result.
    pub is_private: bool,
}

pub struct Action {
    pub digest: api::Digest,
    /// The action and all that it refers to.
    pub blobs: Vec<Blob>,
}

impl Draft {
    #[expect(deprecated, reason = "servers before version 2.2 read the old fields")]
    pub fn encode(mut self, request: &RemoteRequest, key: Digest) -> Action {
        let properties = request.platform.iter().cloned();
        let properties: Vec<_> =
            properties.map(|(name, value)| api::platform::Property { name, value }).collect();
        let platform = (!properties.is_empty()).then_some(api::Platform { properties });
        self.outputs.sort();
        self.outputs.dedup();
        let variable = |(name, value)| api::command::EnvironmentVariable { name, value };
        let command = Blob::of_message(&api::Command {
            arguments: self.arguments,
            environment_variables: self.variables.into_iter().map(variable).collect(),
            output_files: if self.lists_output_files { self.outputs.clone() } else { Vec::new() },
            output_paths: self.outputs,
            platform: platform.clone(),
            working_directory: self.directory,
            ..Default::default()
        });
        let mut blobs = Vec::new();
        let action = Blob::of_message(&api::Action {
            command_digest: Some(command.digest.clone()),
            input_root_digest: Some(self.inputs.encode(&mut blobs)),
            timeout: None,
            do_not_cache: self.is_private || !request.is_cacheable,
            // The key also covers the system's tools, which are not among the files sent.
            salt: key.0.to_vec(),
            platform,
        });
        let digest = action.digest.clone();
        blobs.extend([command, action]);
        Action { digest, blobs }
    }
}

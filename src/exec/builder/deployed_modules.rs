//! The module files to install, whose names are known only after the build.

use super::Builder;
use crate::exec::deps::modules;
use crate::graph::{Deployment, path};

impl Builder<'_> {
    /// Replaces each deployed `FMODDIR` by the files that its objects wrote. The directory itself
    /// may still hold the module of a source that is gone. Returns whether there was one.
    pub fn list_deployed_modules(&mut self) -> bool {
        let workspace = &mut self.workspace;
        let files = &mut workspace.graph.installation.files;
        let directories: Vec<_> =
            files.extract_if(.., |it| !it.module_writers.is_empty()).collect();
        let has_any = !directories.is_empty();
        for Deployment { destination, mode, module_writers, .. } in directories {
            for object in module_writers {
                for source in modules::recorded_outputs(workspace, object) {
                    let destination =
                        path::join(&destination, workspace.graph.nodes.name(source)).into();
                    let file = Deployment {
                        destination,
                        source,
                        link: None,
                        mode,
                        module_writers: Vec::new(),
                    };
                    workspace.graph.installation.files.push(file);
                }
            }
        }
        has_any
    }
}

//! Running a script's code for a worker. The interpreter lives on the main thread.

use bstr::ByteSlice;

use crate::exec::Failure;
use crate::exec::run::{Answer, Request, interrupt};
use crate::exec::workspace::Workspace;
use crate::graph::{Callback, path};

pub fn serve(workspace: &mut Workspace, request: Option<Request>) -> Answer {
    let is_action = matches!(request, Some(Request::Action { .. }));
    let status = request.map_or(Ok(0), |request| exit_status(workspace, request));
    let loaded_files = if is_action { workspace.scripts.loaded_files() } else { Vec::new() };
    Answer { status, loaded_files }
}

fn exit_status(workspace: &mut Workspace, request: Request) -> Result<i32, Failure> {
    let Workspace { scripts, graph, .. } = workspace;
    match request {
        Request::Action { callback, environment, paths, directory } => {
            std::env::set_current_dir(path::as_path(&directory))
                .map_err(Failure::file("change to", &directory))?;
            let target = paths.first().cloned().unwrap_or_default().into();
            let action = || scripts.run_action(graph, &callback, environment, paths);
            match (interrupt::while_in_script(action)?, callback) {
                (true, _) => Ok(0),
                (false, Callback::Text(..)) => Err(Failure::TextReturnedFalse),
                (false, Callback::Code(_)) => Err(Failure::CodeReturnedFalse { target }),
            }
        }
        Request::FilterStatus { code, status } => {
            let arguments = vec![status.to_string().into()];
            let answer = scripts.call(graph, &Callback::Code(code), None, arguments)?;
            let number = || answer.to_str().ok()?.parse().ok();
            Ok(if answer.is_empty() { 0 } else { number().unwrap_or(1) })
        }
    }
}

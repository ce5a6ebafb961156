//! Running a script's code for a worker. The interpreter lives on the main thread.

use bstr::ByteSlice;

use crate::accesses;
use crate::exec::Failure;
use crate::exec::run::{Answer, Request, interrupt};
use crate::exec::workspace::Workspace;
use crate::graph::{Callback, RuleId, path};
use crate::platform::observe::{Access, AccessKind, Observed};

/// `rule` is the one that the worker's job is for.
pub fn serve(workspace: &mut Workspace, request: Option<Request>, rule: Option<RuleId>) -> Answer {
    let is_action = matches!(request, Some(Request::Action { .. }));
    let observes = is_action && rule.is_some_and(|rule| workspace.observes(rule));
    let serve = || request.map_or(Ok(0), |request| exit_status(workspace, request));
    let (status, mut observed) =
        if observes { accesses::observe(serve) } else { (serve(), Observed::default()) };
    // The code that an action loads counts even with observing off, and even if it is loaded already.
    for path in if is_action { workspace.scripts.loaded_files() } else { Vec::new() } {
        let kind = workspace.disk().stat(&path).map_or(AccessKind::NotOpened, |_| AccessKind::Read);
        observed.accesses.push(Access { kind, path });
    }
    Answer { status, observed }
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

//! The headers that a compiler reports, on a system where commands can't be observed.

use std::io;

use tempfile::TempPath;

use super::job::Work;
use super::read_depfile;
use crate::exec::{Failure, Output};
use crate::graph::path;
use crate::scan::reported::{Report, insert_flags, missing_header, split_notes};
use crate::store::disk::Disk;

/// One step's command, with the flags that make its compiler report.
pub struct Question {
    pub work: Work,
    report: Report,
    depfile: Option<TempPath>,
}

impl Question {
    /// `None` if the work is not a compile that can be asked.
    pub fn for_work(work: &Work) -> io::Result<Option<Self>> {
        let found = match work {
            Work::Line(line) => Report::for_line(line),
            Work::Arguments(words) => Report::for_command(words),
            _ => None,
        };
        let Some((report, position)) = found else { return Ok(None) };
        let new_file =
            || tempfile::NamedTempFile::with_prefix("cons-").map(|it| it.into_temp_path());
        let depfile = (report == Report::Depfile).then(new_file).transpose()?;
        let flags = report.flags(depfile.as_deref().map_or(b"", path::as_bytes));
        let work = match work {
            Work::Line(line) => Work::Line(insert_flags(line, position, &flags)),
            Work::Arguments(words) => {
                Work::Arguments([&words[..=position], &flags, &words[position + 1..]].concat())
            }
            _ => return Ok(None),
        };
        Ok(Some(Self { work, report, depfile }))
    }

    /// Whether the answer comes among the command's output.
    pub fn needs_output(&self) -> bool {
        self.depfile.is_none()
    }

    /// The headers, once the command has run and written `output`, which loses the notes.
    pub fn answer(
        self,
        disk: &dyn Disk,
        output: &mut Vec<Output>,
    ) -> Result<Vec<Vec<u8>>, Failure> {
        if let Some(file) = &self.depfile {
            return read_depfile(disk, path::as_bytes(file)).map(Option::unwrap_or_default);
        }
        let [(mut headers, stdout), (more, stderr)] = streams(output).map(|it| split_notes(&it));
        headers.extend(more);
        if self.report == Report::Notes {
            *output = vec![Output::Stdout(stdout), Output::Stderr(stderr)];
        }
        Ok(headers)
    }
}

/// The headers that a scan job's `cl` has noted, and the one that it could not find.
pub fn scanned_headers(output: &[Output]) -> Option<Vec<Vec<u8>>> {
    let (mut headers, rest) = split_notes(&streams(output).join(&b'\n'));
    headers.extend(missing_header(&rest));
    Some(headers).filter(|headers| !headers.is_empty())
}

/// Standard output and standard error, each in one piece.
fn streams(output: &[Output]) -> [Vec<u8>; 2] {
    let mut streams = [Vec::new(), Vec::new()];
    for piece in output {
        match piece {
            Output::Stdout(bytes) => streams[0].extend(bytes),
            Output::Stderr(bytes) => streams[1].extend(bytes),
            _ => {}
        }
    }
    streams
}

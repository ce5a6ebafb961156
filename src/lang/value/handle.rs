//! Open files, pipes and directories, with their buffers.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek, SeekFrom, Write};
use std::process::{Child, ExitStatus};
use std::rc::{Rc, Weak};

use bstr::ByteSlice;

use super::{MAX_TEXT_LENGTH, Scalar, Text, Value};
use crate::platform::{
    Errno,
    conventions::IS_WINDOWS,
    stream::{self, Descriptor, OwnedDescriptor},
    terminal,
};

const BUFFER_SIZE: usize = 8192;

/// A stream, which closes when its last clone is dropped.
#[derive(Clone)]
pub struct Handle(Rc<Inner>);

struct Inner {
    stream: RefCell<Stream>,
    /// How many records have been read: Perl's `$.`.
    records: Cell<i64>,
    /// Perl's `$|`.
    autoflush: Cell<bool>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    Both,
}

/// What ends a record: the meaning of `$/`.
pub enum Separator {
    Text(Text),
    /// One or more empty lines.
    Paragraph,
    /// Only the end of the file.
    None,
}

impl Separator {
    pub fn of(value: &Value) -> Self {
        match value.to_text() {
            _ if !value.is_defined() => Self::None,
            text if text.is_empty() => Self::Paragraph,
            text => Self::Text(text),
        }
    }
}

struct Stream {
    channel: Channel,
    access: Access,
    /// Input that was read ahead, of which the first `consumed` bytes have been handed out.
    input: Vec<u8>,
    consumed: usize,
    output: Vec<u8>,
    /// Whether a script's `\n` is `\r\n` outside: Perl's layer `:crlf`, the default on Windows.
    is_crlf: bool,
    /// The offsets in `input` of the newlines that were `\r\n`, in order.
    shortened: Vec<usize>,
}

enum Channel {
    Closed,
    Stdin(io::Stdin),
    Stdout(io::Stdout),
    Stderr(io::Stderr),
    File(File),
    Pipe(File, Rc<RefCell<Child>>),
    Memory(Cursor<Text>),
    Variable(Scalar),
    Directory(std::vec::IntoIter<Text>),
}

thread_local! {
    /// The streams that may hold unwritten output.
    static PENDING: RefCell<Vec<Weak<Inner>>> = const { RefCell::new(Vec::new()) };
}

impl Handle {
    fn new(channel: Channel, access: Access) -> Self {
        let is_crlf = IS_WINDOWS
            && matches!(channel, Channel::File(_) | Channel::Pipe(..) | Channel::Stdin(_));
        let (input, consumed, output, shortened) = Default::default();
        let stream = Stream { channel, access, input, consumed, output, is_crlf, shortened };
        Self(Rc::new(Inner { stream: stream.into(), records: 0.into(), autoflush: false.into() }))
    }

    pub fn stdin() -> Self {
        Self::new(Channel::Stdin(io::stdin()), Access::Read)
    }

    pub fn stdout() -> Self {
        Self::new(Channel::Stdout(io::stdout()), Access::Write)
    }

    pub fn stderr() -> Self {
        Self::new(Channel::Stderr(io::stderr()), Access::Write)
    }

    pub fn file(file: File, access: Access) -> Self {
        Self::new(Channel::File(file), access)
    }

    /// Our end of a pipe to or from `child`. Closing the handle waits for the child.
    pub fn pipe(
        end: impl Into<OwnedDescriptor>,
        child: Rc<RefCell<Child>>,
        access: Access,
    ) -> Self {
        Self::new(Channel::Pipe(end.into().into(), child), access)
    }

    /// A handle that reads `contents`.
    pub fn memory(contents: impl Into<Text>) -> Self {
        Self::new(Channel::Memory(Cursor::new(contents.into())), Access::Read)
    }

    /// A handle that appends what is printed to `variable`.
    pub fn variable(variable: Scalar) -> Self {
        Self::new(Channel::Variable(variable), Access::Write)
    }

    pub fn directory(entries: Vec<Text>) -> Self {
        Self::new(Channel::Directory(entries.into_iter()), Access::Read)
    }

    /// Writes out what every handle on this thread has buffered.
    pub fn flush_all() {
        for handle in PENDING.take().iter().filter_map(Weak::upgrade) {
            // No script is there to be told; Perl drops such errors too.
            let _ = handle.stream.borrow_mut().flush();
        }
    }

    pub fn is_open(&self) -> bool {
        !matches!(self.0.stream.borrow().channel, Channel::Closed)
    }

    pub fn records(&self) -> &Cell<i64> {
        &self.0.records
    }

    pub fn autoflush(&self) -> &Cell<bool> {
        &self.0.autoflush
    }

    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        if self.0.autoflush.get() || matches!(self.0.stream.borrow().channel, Channel::Stderr(_)) {
            // Keeps streams in order where they share a log.
            Self::flush_all();
        }
        let mut stream = self.0.stream.borrow_mut();
        let at_once = match &stream.channel {
            _ if stream.access == Access::Read => return Err(Errno::BADF.into()),
            Channel::File(_) | Channel::Pipe(..) => false,
            Channel::Stdout(stdout) => stream.output.is_empty() && stdout.is_terminal(),
            _ => true,
        };
        stream.give_back_input()?;
        let was_empty = stream.output.is_empty();
        if stream.is_crlf {
            stream.output.extend(bytes.replace("\n", "\r\n"));
        } else {
            stream.output.extend_from_slice(bytes);
        }
        if at_once || self.0.autoflush.get() || stream.output.len() >= BUFFER_SIZE {
            return stream.flush();
        }
        if was_empty {
            PENDING.with_borrow_mut(|pending| pending.push(Rc::downgrade(&self.0)));
        }
        Ok(())
    }

    /// Turns the translation of line ends on or off, as `binmode` does.
    pub fn set_crlf(&self, is_crlf: bool) {
        let mut stream = self.0.stream.borrow_mut();
        if std::mem::replace(&mut stream.is_crlf, is_crlf) != is_crlf {
            // A pipe can't go back, so what it has read ahead stays as it is.
            let _ = stream.give_back_input();
        }
    }

    pub fn flush(&self) -> io::Result<()> {
        self.0.stream.borrow_mut().flush()
    }

    /// The next line, with its newline.
    pub fn read_line(&self) -> io::Result<Option<Vec<u8>>> {
        self.read_record(&Separator::Text("\n".into()))
    }

    pub fn read_record(&self, separator: &Separator) -> io::Result<Option<Vec<u8>>> {
        let mut stream = self.0.stream.borrow_mut();
        let record = match separator {
            Separator::Text(end) => stream.read_through(end)?,
            Separator::None => stream.read(usize::MAX)?,
            Separator::Paragraph => {
                stream.skip_newlines()?;
                let paragraph = stream.read_through(b"\n\n")?;
                stream.skip_newlines()?;
                paragraph
            }
        };
        // Reading an empty file whole gives one empty record.
        let whole_file = matches!(separator, Separator::None) && self.0.records.get() == 0;
        if record.is_empty() && !whole_file {
            return Ok(None);
        }
        self.0.records.update(|count| count.saturating_add(1));
        Ok(Some(record))
    }

    /// Up to `count` bytes; fewer only at the end of the file.
    pub fn read(&self, count: usize) -> io::Result<Vec<u8>> {
        self.0.stream.borrow_mut().read(count)
    }

    /// The next name in a directory.
    pub fn read_entry(&self) -> Option<Text> {
        match &mut self.0.stream.borrow_mut().channel {
            Channel::Directory(entries) => entries.next(),
            _ => None,
        }
    }

    pub fn is_at_end(&self) -> bool {
        let mut stream = self.0.stream.borrow_mut();
        stream.unread().is_empty() && !stream.fill().unwrap_or(false)
    }

    pub fn seek(&self, target: SeekFrom) -> io::Result<u64> {
        let mut stream = self.0.stream.borrow_mut();
        stream.flush()?;
        stream.give_back_input()?;
        stream.channel.seek(target)
    }

    pub fn tell(&self) -> io::Result<u64> {
        let mut stream = self.0.stream.borrow_mut();
        stream.flush()?;
        let position = stream.channel.seek(SeekFrom::Current(0))?;
        Ok(position.saturating_sub(stream.read_ahead() as u64))
    }

    /// Another descriptor for the same open file.
    pub fn duplicate(&self) -> io::Result<File> {
        crate::snapshot::forgo();
        let stream = self.0.stream.borrow();
        stream::duplicate(stream.channel.descriptor().ok_or(Errno::BADF)?)
    }

    pub fn descriptor_number(&self) -> Option<i32> {
        self.0.stream.borrow().channel.descriptor().map(stream::number)
    }

    /// Closes the stream. For a pipe, returns how the child ended.
    pub fn close(&self) -> io::Result<Option<ExitStatus>> {
        self.0.records.set(0);
        self.0.stream.borrow_mut().close()
    }
}

impl Stream {
    fn unread(&self) -> &[u8] {
        &self.input[self.consumed..]
    }

    /// How many bytes of the channel the unread input stands for.
    fn read_ahead(&self) -> usize {
        self.unread().len() + self.shortened.iter().filter(|&&it| it >= self.consumed).count()
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        let taken = self.unread()[..count.min(self.unread().len())].to_vec();
        self.consumed += taken.len();
        taken
    }

    /// Reads ahead, and says whether there was anything more.
    fn fill(&mut self) -> io::Result<bool> {
        if self.access == Access::Write {
            return Err(Errno::BADF.into());
        }
        if self.unread().len() > MAX_TEXT_LENGTH {
            return Err(Errno::FBIG.into());
        }
        self.flush()?;
        let consumed = std::mem::take(&mut self.consumed);
        self.input.drain(..consumed);
        self.shortened
            .retain_mut(|offset| offset.checked_sub(consumed).map(|it| *offset = it).is_some());
        let mut block = [0; BUFFER_SIZE];
        let count = loop {
            match self.channel.read(&mut block) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome?,
            }
        };
        if self.is_crlf {
            self.add_translated(block[..count].to_vec())?;
        } else {
            self.input.extend_from_slice(&block[..count]);
        }
        Ok(count > 0)
    }

    fn add_translated(&mut self, mut block: Vec<u8>) -> io::Result<()> {
        let mut next = [0];
        while block.ends_with(b"\r") && self.channel.read(&mut next)? > 0 {
            block.extend(next);
        }
        for (index, line) in block.split_str("\r\n").enumerate() {
            if index > 0 {
                self.shortened.push(self.input.len());
                self.input.push(b'\n');
            }
            self.input.extend_from_slice(line);
        }
        Ok(())
    }

    fn read(&mut self, count: usize) -> io::Result<Vec<u8>> {
        while self.unread().len() < count && self.fill()? {}
        Ok(self.take(count))
    }

    fn read_through(&mut self, end: &[u8]) -> io::Result<Vec<u8>> {
        let mut searched = 0;
        loop {
            if let Some(found) = self.unread()[searched..].find(end) {
                return Ok(self.take(searched + found + end.len()));
            }
            searched = self.unread().len().saturating_sub(end.len());
            if !self.fill()? {
                return Ok(self.take(usize::MAX));
            }
        }
    }

    fn skip_newlines(&mut self) -> io::Result<()> {
        while (!self.unread().is_empty() || self.fill()?) && self.unread().starts_with(b"\n") {
            self.consumed += 1;
        }
        Ok(())
    }

    /// Moves the file's position back to where the script believes it is.
    fn give_back_input(&mut self) -> io::Result<()> {
        if !self.unread().is_empty() {
            self.channel.seek(SeekFrom::Current(-(self.read_ahead() as i64)))?;
            self.consumed = self.input.len();
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.output.is_empty() {
            return Ok(());
        }
        self.channel.write(&std::mem::take(&mut self.output))
    }

    fn close(&mut self) -> io::Result<Option<ExitStatus>> {
        let flushed = self.flush();
        self.consumed = self.input.len();
        match std::mem::replace(&mut self.channel, Channel::Closed) {
            Channel::Closed => Err(Errno::BADF.into()),
            Channel::Pipe(end, child) => {
                drop(end);
                crate::platform::orphans::wait_for(&mut child.borrow_mut()).map(Some)
            }
            _ => flushed.map(|()| None),
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        // A script that cares about errors calls `close` itself.
        let _ = self.close();
    }
}

impl Channel {
    fn read(&mut self, block: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Stdin(stdin) => {
                crate::snapshot::forgo();
                stdin.read(block)
            }
            Self::File(file) | Self::Pipe(file, _) => file.read(block),
            Self::Memory(cursor) => cursor.read(block),
            _ => Err(Errno::BADF.into()),
        }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Stdout(stdout) => {
                crate::snapshot::note_output(bytes);
                terminal::write_all(stdout, bytes)
                    .and_then(|()| stdout.flush())
                    .inspect_err(|_| crate::snapshot::forgo())
            }
            Self::Stderr(stderr) => {
                crate::snapshot::forgo();
                terminal::write_all(stderr, bytes)
            }
            Self::File(file) | Self::Pipe(file, _) => file.write_all(bytes),
            Self::Variable(variable) => {
                variable.append(bytes);
                Ok(())
            }
            _ => Err(Errno::BADF.into()),
        }
    }

    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        match self {
            Self::File(file) => file.seek(target),
            Self::Memory(cursor) => cursor.seek(target),
            Self::Closed => Err(Errno::BADF.into()),
            _ => Err(Errno::SPIPE.into()),
        }
    }

    fn descriptor(&self) -> Option<Descriptor<'_>> {
        match self {
            Self::Stdin(stdin) => Some(stream::descriptor(stdin)),
            Self::Stdout(stdout) => Some(stream::descriptor(stdout)),
            Self::Stderr(stderr) => Some(stream::descriptor(stderr)),
            Self::File(file) | Self::Pipe(file, _) => Some(stream::descriptor(file)),
            _ => None,
        }
    }
}

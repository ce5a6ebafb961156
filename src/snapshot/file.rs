//! The format of `.cons/snapshot`, which consign(5) describes.

use xxhash_rust::xxh3::xxh3_128;

use super::answers::Batch;
use super::question::{Answer, Question};
use super::{Key, Verdicts};

const MAGIC: &[u8] = b"cons snapshot 2\n";

pub struct Snapshot {
    pub key: Key,
    /// What the run printed, if it did nothing else.
    pub output: Option<Vec<u8>>,
    pub verdicts: Option<Verdicts>,
    pub batches: Vec<Batch>,
}

impl Snapshot {
    pub fn to_bytes(&self) -> Vec<u8> {
        let size_of = |batch: &Batch| batch.names.len() + size_of_val(&batch.answers[..]);
        let mut writer = Writer([MAGIC, &self.key.to_le_bytes()].concat());
        writer.0.reserve(self.batches.iter().map(size_of).sum::<usize>() * 2);
        writer.list(self.output.as_slice(), |writer, output| writer.text(output));
        writer.list(self.verdicts.as_slice(), Writer::verdicts);
        writer.list(&self.batches, Writer::batch);
        let mut bytes = writer.0;
        bytes.extend(xxh3_128(&bytes).to_le_bytes());
        bytes
    }

    /// `None` if the bytes are damaged, or of another version or another key.
    pub fn parse(bytes: &[u8], key: Key) -> Option<Self> {
        let (body, checksum) = bytes.split_last_chunk()?;
        let rest = body.strip_prefix(MAGIC)?.strip_prefix(&key.to_le_bytes())?;
        let mut reader = (xxh3_128(body).to_le_bytes() == *checksum).then_some(Reader(rest))?;
        let output = reader.list(Reader::text)?.pop();
        let verdicts = reader.list(Reader::verdicts)?.pop();
        Some(Self { key, output, verdicts, batches: reader.list(Reader::batch)? })
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn number(&mut self, number: u64) {
        self.0.extend(number.to_le_bytes());
    }

    fn text(&mut self, text: &[u8]) {
        self.number(text.len() as u64);
        self.0.extend(text);
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.number(items.len() as u64);
        items.iter().for_each(|item| write(self, item));
    }

    fn verdicts(&mut self, verdicts: &Verdicts) {
        self.list(&verdicts.records, |writer, (checksum, are_current)| {
            writer.number(*checksum);
            writer.list(are_current, |writer, &is_current| writer.0.push(is_current.into()));
        });
        self.list(&verdicts.doubted, |writer, path| writer.text(path));
        self.0.push(verdicts.has_swept_mirrors.into());
    }

    fn batch(&mut self, batch: &Batch) {
        self.0.extend([batch.question as u8, batch.is_implied.into()]);
        self.text(&batch.directory);
        self.text(&batch.names);
        self.list(&batch.answers, |writer, answer| {
            writer.number(answer.outline);
            writer.number(answer.details);
        });
    }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn number(&mut self) -> Option<u64> {
        self.0.split_off(..8)?.try_into().ok().map(u64::from_le_bytes)
    }

    fn text(&mut self) -> Option<Vec<u8>> {
        let length = self.number()?.try_into().ok()?;
        self.0.split_off(..length).map(<[u8]>::to_vec)
    }

    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let count = self.number()?.try_into().ok().filter(|&count| count <= self.0.len())?;
        let mut items = Vec::with_capacity(count);
        for _ in 0..count {
            items.push(read(self)?);
        }
        Some(items)
    }

    fn verdicts(&mut self) -> Option<Verdicts> {
        let is_set = |reader: &mut Self| Some(reader.byte()? != 0);
        let records = self.list(|reader| Some((reader.number()?, reader.list(is_set)?)))?;
        Some(Verdicts {
            records,
            doubted: self.list(Self::text)?,
            has_swept_mirrors: is_set(self)?,
        })
    }

    fn batch(&mut self) -> Option<Batch> {
        let answer = |it: &mut Self| Some(Answer { outline: it.number()?, details: it.number()? });
        Some(Batch {
            question: *Question::ALL.get(usize::from(self.byte()?))?,
            is_implied: self.byte()? != 0,
            directory: self.text()?,
            names: self.text()?,
            answers: self.list(answer)?,
        })
    }
}

//! A 16-byte digest: an MD5 sum, or a fast hash of such sums.

use std::fmt;
use std::io::{self, Read};

use md5::{Digest as _, Md5};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Digest(pub [u8; 16]);

const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";
const NOT_HEX: u8 = 0xff;
const HEX_VALUES: [u8; 256] = {
    let mut values = [NOT_HEX; 256];
    let mut value = 0;
    while value < 16 {
        values[HEX_DIGITS[value] as usize] = value as u8;
        value += 1;
    }
    values
};

impl Digest {
    pub fn md5(bytes: &[u8]) -> Self {
        Self(Md5::digest(bytes).into())
    }

    pub fn md5_of_stream(stream: impl Read) -> io::Result<Self> {
        let mut hasher = Md5::new();
        read_in_pieces(stream, |piece| hasher.update(piece))
            .map(|()| Self(hasher.finalize().into()))
    }

    pub fn fast_of_stream(stream: impl Read) -> io::Result<Self> {
        let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
        read_in_pieces(stream, |piece| hasher.update(piece))?;
        Ok(Self(hasher.digest128().to_le_bytes()))
    }

    /// A fast hash, for digests that only cons compares. MD5 would dominate a no-op build's time.
    pub fn fast(bytes: &[u8]) -> Self {
        Self(xxhash_rust::xxh3::xxh3_128(bytes).to_le_bytes())
    }

    pub fn hex(self) -> [u8; 32] {
        let mut text = [0; 32];
        for (pair, byte) in text.chunks_exact_mut(2).zip(self.0) {
            pair[0] = HEX_DIGITS[usize::from(byte >> 4)];
            pair[1] = HEX_DIGITS[usize::from(byte & 15)];
        }
        text
    }

    pub fn from_hex(text: &[u8]) -> Option<Self> {
        let text: &[u8; 32] = text.try_into().ok()?;
        let mut bytes = [0; 16];
        let mut all_bits = 0;
        for (byte, pair) in bytes.iter_mut().zip(text.chunks_exact(2)) {
            let (high, low) = (HEX_VALUES[usize::from(pair[0])], HEX_VALUES[usize::from(pair[1])]);
            all_bits |= high | low;
            *byte = high << 4 | low;
        }
        (all_bits != NOT_HEX).then_some(Self(bytes))
    }
}

fn read_in_pieces(mut stream: impl Read, mut take: impl FnMut(&[u8])) -> io::Result<()> {
    let mut buffer = vec![0; 1 << 17];
    loop {
        match stream.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => take(&buffer[..length]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

impl fmt::Display for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&String::from_utf8_lossy(&self.hex()))
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

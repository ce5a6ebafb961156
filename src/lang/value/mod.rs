//! What scripts compute with: values, and the containers that hold them.
//!
//! A [`Value`] is immutable data. [`Scalar`], [`Array`], [`Hash`], [`Code`], [`Glob`] and
//! [`Handle`] are shared containers: a clone is another name for the same one.

mod array;
mod code;
mod glob;
mod handle;
mod hash;
mod number;
mod operators;
mod scalar;
mod shared;
mod text;

use std::borrow::Cow;

use std::fmt;
use std::rc::Rc;

use bstr::ByteSlice;

pub use array::Array;
pub use code::{Body, Call, Code, Context, Native};
pub use glob::{Glob, GlobRole, Slots, WeakGlob};
pub use handle::{Access, Handle, Separator};
pub use hash::Hash;
pub use number::{Number, format_general};
pub use operators::Bitwise;
pub use scalar::{MatchPosition, Scalar, SpareCells};
use shared::{Blessing, Shared};
pub use text::{Text, is_space};

use super::error::{Result, Unwind};
use super::pattern::Pattern;

/// The longest string that a script may ask for, in bytes.
pub const MAX_TEXT_LENGTH: usize = 1 << 28;
/// The longest list or array that a script may ask for.
pub const MAX_LIST_LENGTH: usize = 10_000_000;

/// Refuses a string that would be longer than [`MAX_TEXT_LENGTH`].
#[inline]
pub fn check_text_length(length: usize) -> Result<()> {
    if length > MAX_TEXT_LENGTH {
        Err(too_long("String", MAX_TEXT_LENGTH, "bytes"))
    } else {
        Ok(())
    }
}

/// Refuses a list that would be longer than [`MAX_LIST_LENGTH`].
#[inline]
pub fn check_list_length(length: usize) -> Result<()> {
    if length > MAX_LIST_LENGTH {
        Err(too_long("List", MAX_LIST_LENGTH, "elements"))
    } else {
        Ok(())
    }
}

#[cold]
fn too_long(what: &str, limit: usize, unit: &str) -> Unwind {
    Unwind::error(format!("{what} too long: the limit is {limit} {unit}"))
}

#[derive(Clone, Default)]
pub enum Value {
    #[default]
    Undef,
    /// The result of a test: `1`, or a false value that is both `''` and `0`.
    Bool(bool),
    Int(i64),
    /// Only for integers above `i64::MAX`.
    Uint(u64),
    Float(f64),
    Text(Text),
    /// A value of `$!`: the error's number as a number, and its description as text.
    Errno(i32),
    ScalarRef(Scalar),
    ArrayRef(Array),
    HashRef(Hash),
    CodeRef(Code),
    /// `\*NAME`, and also what `open my $handle` stores.
    GlobRef(Glob),
    /// `*NAME`, or a bareword in the place of a handle.
    Glob(Glob),
    /// A `qr` object.
    Regex(Rc<Pattern>),
}

impl Value {
    /// A reference to a new array of `items`.
    pub fn array(items: impl IntoIterator<Item: Into<Value>>) -> Self {
        Self::ArrayRef(items.into_iter().map(Into::into).collect())
    }

    /// A reference to a new hash of `pairs`.
    pub fn hash(pairs: impl IntoIterator<Item = (impl Into<Text>, impl Into<Value>)>) -> Self {
        Self::HashRef(pairs.into_iter().map(|(key, value)| (key.into(), value.into())).collect())
    }

    pub fn is_defined(&self) -> bool {
        !matches!(self, Self::Undef)
    }

    #[inline]
    pub fn is_true(&self) -> bool {
        match self {
            Self::Undef => false,
            Self::Bool(truth) => *truth,
            Self::Int(number) => *number != 0,
            Self::Float(number) => *number != 0.0,
            Self::Text(text) => !matches!(&**text, b"" | b"0"),
            Self::Errno(number) => *number != 0,
            _ => true,
        }
    }

    pub fn is_reference(&self) -> bool {
        self.reference_type().is_some()
    }

    /// Whether the value was made as a number, which decides what `|`, `++` and `..` do with it.
    pub fn is_number(&self) -> bool {
        matches!(
            self,
            Self::Bool(_) | Self::Int(_) | Self::Uint(_) | Self::Float(_) | Self::Errno(_)
        )
    }

    /// Whether the value is a number, or text that spells one and nothing else.
    pub fn looks_like_number(&self) -> bool {
        match self {
            Self::Text(text) => Number::parse_whole(text).is_some(),
            other => other.is_number(),
        }
    }

    #[inline]
    pub fn to_bytes(&self) -> Cow<'_, [u8]> {
        if let Self::Text(text) = self { Cow::Borrowed(text) } else { self.spelling() }
    }

    /// Lends what [`Value::to_bytes`] gives, which for an integer saves an allocation.
    #[inline]
    pub fn with_bytes<T>(&self, look: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            Self::Int(number) => look(itoa::Buffer::new().format(*number).as_bytes()),
            other => look(&other.to_bytes()),
        }
    }

    fn spelling(&self) -> Cow<'_, [u8]> {
        let spelled = match self {
            Self::Undef | Self::Bool(false) | Self::Errno(0) => return Cow::Borrowed(b""),
            Self::Bool(true) => return Cow::Borrowed(b"1"),
            Self::Text(text) => return Cow::Borrowed(text),
            Self::Regex(pattern) => return Cow::Owned(pattern.to_bytes()),
            Self::Int(number) => itoa::Buffer::new().format(*number).to_owned(),
            Self::Uint(_) | Self::Float(_) => self.to_number().to_string(),
            Self::Errno(number) => crate::platform::errno::describe(*number),
            Self::Glob(glob) => format!("*{}", glob.full_name()),
            _ => {
                let class = self.class().map(|class| format!("{class}=")).unwrap_or_default();
                let kind = self.reference_type().unwrap_or_default();
                format!("{class}{kind}({:#x})", self.address().unwrap_or_default())
            }
        };
        Cow::Owned(spelled.into_bytes())
    }

    pub fn to_text(&self) -> Text {
        match self {
            Self::Text(text) => text.clone(),
            other => other.with_bytes(|bytes| bytes.into()),
        }
    }

    pub fn to_number(&self) -> Number {
        match self {
            Self::Undef | Self::Glob(_) => Number::Int(0),
            Self::Bool(truth) => Number::Int(i64::from(*truth)),
            Self::Int(number) => Number::Int(*number),
            Self::Uint(number) => Number::Uint(*number),
            Self::Float(number) => Number::Float(*number),
            Self::Text(text) => Number::parse(text),
            Self::Errno(number) => Number::Int(i64::from(*number)),
            _ => Number::Int(self.address().unwrap_or_default() as i64),
        }
    }

    /// The value as an index or a count: truncated, and clamped to the range of `i64`.
    pub fn to_int(&self) -> i64 {
        if let Self::Int(number) = self { *number } else { self.to_number().to_int() }
    }

    pub fn to_float(&self) -> f64 {
        self.to_number().to_float()
    }

    pub fn as_scalar(&self) -> Option<&Scalar> {
        if let Self::ScalarRef(scalar) = self { Some(scalar) } else { None }
    }

    pub fn as_array(&self) -> Option<&Array> {
        if let Self::ArrayRef(array) = self { Some(array) } else { None }
    }

    pub fn as_hash(&self) -> Option<&Hash> {
        if let Self::HashRef(hash) = self { Some(hash) } else { None }
    }

    pub fn as_code(&self) -> Option<&Code> {
        if let Self::CodeRef(code) = self { Some(code) } else { None }
    }

    /// What a reference points at, whatever its class: `ARRAY`, `HASH` and so on.
    pub fn reference_type(&self) -> Option<&'static str> {
        Some(match self {
            Self::ScalarRef(scalar) if scalar.with(|inner| inner.address().is_some()) => "REF",
            Self::ScalarRef(_) => "SCALAR",
            Self::ArrayRef(_) => "ARRAY",
            Self::HashRef(_) => "HASH",
            Self::CodeRef(_) => "CODE",
            Self::GlobRef(_) => "GLOB",
            Self::Regex(_) => "REGEXP",
            _ => return None,
        })
    }

    /// The identity of what a reference points at, unique for as long as that lives.
    #[inline]
    pub fn address(&self) -> Option<usize> {
        Some(match self {
            Self::ScalarRef(scalar) => scalar.address(),
            Self::ArrayRef(array) => array.address(),
            Self::HashRef(hash) => hash.address(),
            Self::CodeRef(code) => code.address(),
            Self::GlobRef(glob) => glob.address(),
            Self::Regex(pattern) => Rc::as_ptr(pattern).addr(),
            _ => return None,
        })
    }

    /// The class of a blessed reference.
    pub fn class(&self) -> Option<Rc<str>> {
        match self {
            Self::Regex(_) => Some("Regexp".into()),
            other => other.blessing()?.class(),
        }
    }

    pub fn bless(&self, class: &str) -> Result<()> {
        let blessing =
            self.blessing().ok_or_else(|| Unwind::error("Can't bless non-reference value"))?;
        blessing.set(class);
        Ok(())
    }

    fn blessing(&self) -> Option<&Blessing> {
        Some(match self {
            Self::ScalarRef(scalar) => scalar.blessing(),
            Self::ArrayRef(array) => array.blessing(),
            Self::HashRef(hash) => hash.blessing(),
            Self::CodeRef(code) => code.blessing(),
            Self::GlobRef(glob) => glob.blessing(),
            _ => return None,
        })
    }

    /// `.=`, which grows the text in place when nothing else shares it.
    pub fn append(&mut self, bytes: &[u8]) {
        match self {
            Self::Text(text) => text.to_mut().extend_from_slice(bytes),
            other => *other = [&other.to_bytes(), bytes].concat().into(),
        }
    }
}

/// For names and messages. Bytes that are not UTF-8 are replaced, so data needs `to_bytes`.
impl fmt::Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self.to_bytes().as_bstr(), formatter)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Undef => formatter.write_str("undef"),
            Self::Text(text) => fmt::Debug::fmt(text, formatter),
            other => fmt::Display::fmt(other, formatter),
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $convert:expr,)*) => {$(
        impl From<$source> for Value {
            fn from(source: $source) -> Self {
                $convert(source)
            }
        }
    )*};
}

value_from! {
    bool => Value::Bool,
    i64 => Value::Int,
    f64 => Value::Float,
    i32 => |number| Value::Int(i64::from(number)),
    u32 => |number| Value::Int(i64::from(number)),
    u64 => |number| i64::try_from(number).map_or(Value::Uint(number), Value::Int),
    usize => |number| Value::from(number as u64),
    Text => Value::Text,
    &[u8] => |bytes| Value::Text(Text::from(bytes)),
    Vec<u8> => |bytes| Value::Text(Text::from(bytes)),
    &str => |text| Value::Text(Text::from(text)),
    String => |text| Value::Text(Text::from(text)),
    Array => Value::ArrayRef,
    Hash => Value::HashRef,
    Code => Value::CodeRef,
}

impl From<Number> for Value {
    fn from(number: Number) -> Self {
        match number {
            Number::Int(number) => Self::Int(number),
            Number::Uint(number) => number.into(),
            Number::Float(number) | Number::Inexact(number) => Self::Float(number),
        }
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(option: Option<T>) -> Self {
        option.map_or(Self::Undef, Into::into)
    }
}

//! The pieces that every TLV is made of: big-endian fields, typed sections and lists.

use std::marker::PhantomData;
use std::net::Ipv4Addr;

use super::{Error, Result};

/// A value on the wire.
pub trait Field: Sized {
    /// The least, for the few that vary.
    const LEN: usize;
    fn parse(reader: &mut Reader<'_>) -> Result<Self>;
    fn emit(&self, out: &mut Vec<u8>);

    fn encoded(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.emit(&mut bytes);
        bytes
    }

    /// What follows the value is left for later releases to use.
    fn decode(bytes: &[u8]) -> Result<Self> {
        Self::parse(&mut Reader(bytes))
    }
}

macro_rules! integer_fields {
    ($($integer:ty),*) => {$(
        impl Field for $integer {
            const LEN: usize = size_of::<Self>();

            fn parse(reader: &mut Reader<'_>) -> Result<Self> {
                reader.array().map(Self::from_be_bytes)
            }

            fn emit(&self, out: &mut Vec<u8>) {
                out.extend_from_slice(&self.to_be_bytes());
            }
        }
    )*};
}
integer_fields!(u8, u16, u32, i32, u64, u128);

impl<const N: usize> Field for [u8; N] {
    const LEN: usize = N;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        reader.array()
    }

    fn emit(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }
}

impl Field for bool {
    const LEN: usize = 1;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        reader.field().map(|byte: u8| byte != 0)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        out.push((*self).into());
    }
}

/// All that is left.
impl Field for Vec<u8> {
    const LEN: usize = 0;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(reader.rest().into())
    }

    fn emit(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }
}

/// `counted`. It may hold any character, so whoever shows it must make it harmless.
impl Field for String {
    const LEN: usize = u16::LEN;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(String::from_utf8_lossy(reader.counted()?).into())
    }

    fn emit(&self, out: &mut Vec<u8>) {
        emit_counted(out, self.as_bytes());
    }
}

/// Up to 255 items, after their number.
impl<T: Field> Field for Box<[T]> {
    const LEN: usize = 1;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        (0..reader.field::<u8>()?).map(|_| reader.field()).collect()
    }

    fn emit(&self, out: &mut Vec<u8>) {
        let count = u8::try_from(self.len()).unwrap_or(u8::MAX);
        out.push(count);
        for item in &self[..count.into()] {
            item.emit(out);
        }
    }
}

impl Field for Ipv4Addr {
    const LEN: usize = 4;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        reader.array::<4>().map(Self::from)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        self.octets().emit(out);
    }
}

/// Zeros stand for none.
impl<T: Field> Field for Option<T> {
    const LEN: usize = T::LEN;

    fn parse(reader: &mut Reader<'_>) -> Result<Self> {
        let bytes = reader.bytes(T::LEN)?;
        if bytes.iter().all(|&byte| byte == 0) {
            return Ok(None);
        }
        T::decode(bytes).map(Some)
    }

    fn emit(&self, out: &mut Vec<u8>) {
        match self {
            Some(value) => value.emit(out),
            None => out.resize(out.len() + T::LEN, 0),
        }
    }
}

/// Declares PDUs: a type byte, and then fields in the order written.
macro_rules! wire_enum {
    ($(#[$doc:meta])* $name:ident {
        $($(#[$note:meta])* $code:literal => $variant:ident { $($field:ident: $kind:ty),* },)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$note])* $variant { $($field: $kind),* },)*
        }

        impl Field for $name {
            const LEN: usize = 1;

            fn parse(reader: &mut Reader<'_>) -> Result<Self> {
                match reader.field::<u8>()? {
                    $($code => Ok(Self::$variant { $($field: reader.field()?),* }),)*
                    _ => Err(super::Error::Unsupported),
                }
            }

            fn emit(&self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant { $($field),* } => {
                        out.push($code);
                        $($field.emit(out);)*
                    })*
                }
            }
        }
    };
}
pub(super) use wire_enum;

/// Declares a struct whose fields go on the wire in the order written, and may vary in length.
macro_rules! wire_fields {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $kind,)*
        }

        impl Field for $name {
            const LEN: usize = 0 $(+ <$kind>::LEN)*;

            fn parse(reader: &mut Reader<'_>) -> Result<Self> {
                Ok(Self { $($field: reader.field()?,)* })
            }

            fn emit(&self, out: &mut Vec<u8>) {
                $(self.$field.emit(out);)*
            }
        }
    };
}
pub(super) use wire_fields;

/// The same for fields of fixed length.
macro_rules! wire_struct {
    ($(#[$doc:meta])* $name:ident { $($fields:tt)* }) => {
        super::codec::wire_fields! { $(#[$doc])* #[derive(Copy, Hash)] $name { $($fields)* } }
    };
}
pub(super) use wire_struct;

/// Declares a choice that is one byte on the wire, and a word to people and to programs.
macro_rules! wire_choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $code:literal => $variant:ident $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $name {
            $($(#[$note])* $variant = $code,)*
        }

        #[allow(dead_code, reason = "not every choice is read and written as a word")]
        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }

            pub fn named(word: &str) -> Option<Self> {
                Self::ALL.iter().copied().find(|choice| choice.name() == word)
            }
        }

        impl Field for $name {
            const LEN: usize = 1;

            fn parse(reader: &mut Reader<'_>) -> Result<Self> {
                let code: u8 = reader.field()?;
                let known = Self::ALL.iter().copied().find(|&choice| choice as u8 == code);
                known.ok_or(super::Error::Unsupported)
            }

            fn emit(&self, out: &mut Vec<u8>) {
                out.push(*self as u8);
            }
        }
    };
}
pub(super) use wire_choice;

/// Declares numbers that are not to be mixed up with others of their size.
macro_rules! wire_number {
    ($($(#[$doc:meta])* $name:ident($integer:ty);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $integer);

        impl Field for $name {
            const LEN: usize = <$integer>::LEN;

            fn parse(reader: &mut Reader<'_>) -> Result<Self> {
                reader.field().map(Self)
            }

            fn emit(&self, out: &mut Vec<u8>) {
                self.0.emit(out);
            }
        }
    )*};
}
pub(super) use wire_number;

/// A type byte and a 16-bit length.
pub const SECTION_HEADER_LEN: usize = 3;

/// A cursor that fails where slicing would panic.
#[derive(Clone, Debug)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn field<T: Field>(&mut self) -> Result<T> {
        T::parse(self)
    }

    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        let (head, rest) = self.0.split_at_checked(len).ok_or(Error::Malformed)?;
        self.0 = rest;
        Ok(head)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (head, rest) = self.0.split_first_chunk().ok_or(Error::Malformed)?;
        self.0 = rest;
        Ok(*head)
    }

    /// Bytes that follow their 16-bit length.
    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let len: u16 = self.field()?;
        self.bytes(len.into())
    }

    pub fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    /// The next section's type and value, or `None` at the end.
    pub fn section(&mut self) -> Result<Option<(u8, Reader<'a>)>> {
        if self.0.is_empty() {
            return Ok(None);
        }
        Ok(Some((self.field()?, Reader(self.counted()?))))
    }
}

pub fn emit_counted(out: &mut Vec<u8>, bytes: &[u8]) {
    (bytes.len() as u16).emit(out);
    out.extend_from_slice(bytes);
}

/// Appends a section whose value `fill` writes.
pub fn emit_section(out: &mut Vec<u8>, kind: u8, fill: impl FnOnce(&mut Vec<u8>)) {
    out.extend_from_slice(&[kind, 0, 0]);
    let start = out.len();
    fill(out);
    let len = (out.len() - start) as u16;
    out[start - 2..start].copy_from_slice(&len.to_be_bytes());
}

/// A borrowed run of equal-sized items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct List<'a, T>(&'a [u8], PhantomData<T>);

impl<'a, T: Field> List<'a, T> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        if bytes.len() % T::LEN != 0 {
            return Err(Error::Malformed);
        }
        Ok(Self(bytes, PhantomData))
    }

    /// Writes `items` into the empty `storage`, and views it.
    pub fn encode(items: impl IntoIterator<Item = T>, storage: &'a mut Vec<u8>) -> Self {
        for item in items {
            item.emit(storage);
        }
        Self(storage, PhantomData)
    }

    pub fn iter(&self) -> impl Iterator<Item = T> + use<'a, T> {
        let mut reader = Reader(self.0);
        std::iter::from_fn(move || reader.field().ok())
    }

    pub fn as_bytes(&self) -> &'a [u8] {
        self.0
    }
}

//! The frame header, and building a frame part by part.

use super::codec::{Field, Reader};
use super::{Error, NodeId, Part, ProfileKind, Result, VERSION};

const CLASSIC: u8 = 0x01;

/// A received frame whose header has been checked.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub sender: NodeId,
    pub profile: ProfileKind,
    body: &'a [u8],
}

impl<'a> Frame<'a> {
    pub const HEADER_LEN: usize = 8;

    /// Bytes past the stated length are Ethernet's padding, and ignored.
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(bytes);
        let profile = match reader.array()? {
            [VERSION, 0] => ProfileKind::Adaptive,
            [VERSION, CLASSIC] => ProfileKind::Classic,
            _ => return Err(Error::Unsupported),
        };
        let len: u16 = reader.field()?;
        let sender = reader.field()?;
        Ok(Self { sender, profile, body: reader.bytes(len.into())? })
    }

    /// The known parts in order. The first error is the last item.
    pub fn parts(&self) -> impl Iterator<Item = Result<Part<'a>>> + use<'a> {
        let mut reader = Reader(self.body);
        std::iter::from_fn(move || {
            let part = Part::parse_next(&mut reader).transpose();
            if matches!(part, Some(Err(_))) {
                reader.rest();
            }
            part
        })
    }
}

#[derive(Clone, Debug)]
pub struct FrameBuilder(Vec<u8>);

impl FrameBuilder {
    /// Starts a frame in `bytes`, an empty buffer.
    pub fn new(mut bytes: Vec<u8>, sender: NodeId, profile: ProfileKind) -> Self {
        let flags = if profile == ProfileKind::Classic { CLASSIC } else { 0 };
        bytes.extend_from_slice(&[VERSION, flags, 0, 0]);
        sender.emit(&mut bytes);
        Self(bytes)
    }

    pub fn push(&mut self, part: Part<'_>) {
        part.emit(&mut self.0);
    }

    pub fn with(mut self, part: Part<'_>) -> Self {
        self.push(part);
        self
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn finish(mut self) -> Vec<u8> {
        let body_len = (self.0.len() - Frame::HEADER_LEN) as u16;
        self.0[2..4].copy_from_slice(&body_len.to_be_bytes());
        self.0
    }
}

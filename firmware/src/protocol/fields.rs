//! The values inside a packet's body. Numbers are little-endian.

use core::fmt;

use super::Error;

/// A list of `f32`, in memory or still in a packet. Every bit survives, so fault marks do.
#[derive(Clone, Copy)]
pub struct Floats<'a> {
    // One of the two is empty.
    values: &'a [f32],
    encoded: &'a [[u8; 4]],
}

impl<'a> Floats<'a> {
    /// How many values there are.
    pub fn len(&self) -> usize {
        self.values.len() + self.encoded.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The values, in order.
    pub fn iter(&self) -> impl Iterator<Item = f32> + use<'a> {
        self.values.iter().copied().chain(self.encoded.iter().copied().map(f32::from_le_bytes))
    }

    pub(super) fn write(&self, put: &mut dyn FnMut(&[u8])) {
        self.iter().for_each(|value| put(&value.to_le_bytes()));
    }
}

impl<'a> From<&'a [f32]> for Floats<'a> {
    fn from(values: &'a [f32]) -> Self {
        Self { values, encoded: &[] }
    }
}

/// Compares bits, so that equal fault marks are equal.
impl PartialEq for Floats<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().map(f32::to_bits).eq(other.iter().map(f32::to_bits))
    }
}

impl fmt::Debug for Floats<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

/// A list of names, held as one text in which a NUL ends each: `Names("T7\0T8\0")`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Names<'a>(pub &'a str);

impl<'a> Names<'a> {
    /// How many there are.
    pub const fn count(&self) -> usize {
        let (mut bytes, mut count) = (self.0.as_bytes(), 0);
        while let [byte, rest @ ..] = bytes {
            count += (*byte == 0) as usize;
            bytes = rest;
        }
        count
    }

    /// The names, in order.
    pub fn iter(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.0.split_terminator('\0')
    }
}

/// Consecutive frames of a stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Samples<'a> {
    /// The index of the first frame. A jump means that frames were lost.
    pub first: u64,
    /// Whole frames of microvolts in the greeting's electrode order, with fault marks.
    pub values: Floats<'a>,
}

impl<'a> Samples<'a> {
    pub(super) fn write(&self, put: &mut dyn FnMut(&[u8])) {
        put(&self.first.to_le_bytes());
        self.values.write(put);
    }

    pub(super) fn read(body: &mut Reader<'a>) -> Result<Self, Error> {
        Ok(Self { first: u64::from_le_bytes(body.take()?), values: body.floats()? })
    }
}

pub(super) fn write_text(text: &str, put: &mut dyn FnMut(&[u8])) {
    put(&(text.len() as u16).to_le_bytes());
    put(text.as_bytes());
}

/// What is left of a body. Bytes after the last known field are ignored, so fields can be added.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let (field, rest) = self.0.split_first_chunk().ok_or(Error::Malformed)?;
        self.0 = rest;
        Ok(*field)
    }

    /// The one of `choices` that the next byte numbers.
    pub fn choice<T: Copy>(&mut self, choices: &[T]) -> Result<T, Error> {
        let [number] = self.take()?;
        choices.get(usize::from(number)).copied().ok_or(Error::Malformed)
    }

    pub fn flag(&mut self) -> Result<bool, Error> {
        self.choice(&[false, true])
    }

    pub fn text(&mut self) -> Result<&'a str, Error> {
        let length = u16::from_le_bytes(self.take()?).into();
        let (text, rest) = self.0.split_at_checked(length).ok_or(Error::Malformed)?;
        self.0 = rest;
        core::str::from_utf8(text).map_err(|_| Error::Malformed)
    }

    /// The rest of the body.
    pub fn floats(&mut self) -> Result<Floats<'a>, Error> {
        match core::mem::take(&mut self.0).as_chunks() {
            (encoded, []) => Ok(Floats { values: &[], encoded }),
            _ => Err(Error::Malformed),
        }
    }
}

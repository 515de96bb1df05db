//! MAT files of versions 5 to 7: tagged elements, each variable perhaps compressed.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::bufread::ZlibDecoder;

use super::{
    Array, Budget, MAX_COMPRESSION, MAX_TEXT_VALUES, Request, Scalar, Value, Values, element_count,
};
use crate::error::{Attempt, damaged};
use crate::text::decode;

const HEADER_BYTES: u64 = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const UTF8: u32 = 16;

/// Flags, shapes and names are far shorter than this.
const MAX_DESCRIPTION_BYTES: u64 = 1 << 20;
const COMPLEX_FLAG: u32 = 0x800;

pub(super) fn read(
    file: File,
    big_endian: bool,
    request: Request<'_>,
    budget: &mut Budget,
) -> Attempt<Value> {
    let size = file.metadata()?.len();
    let mut file = BufReader::with_capacity(1 << 16, file);
    let (mut variables, mut position) = (Vec::new(), HEADER_BYTES);
    while position + 8 <= size {
        file.seek(SeekFrom::Start(position))?;
        let mut parser = Parser { input: &mut file, position, big_endian, request, budget };
        let (kind, length) = (parser.word()?, u64::from(parser.word()?));
        position += 8 + length;
        if position > size {
            damaged!("a variable of {length} bytes runs past the end of the file");
        }
        let (name, value) = match kind {
            MATRIX => parser.matrix(position, 0)?,
            COMPRESSED => {
                let inflated = ZlibDecoder::new(file.by_ref().take(length));
                let mut input = BufReader::with_capacity(1 << 14, inflated);
                let mut parser =
                    Parser { input: &mut input, position: 0, big_endian, request, budget };
                let (kind, inflated) = (parser.word()?, u64::from(parser.word()?));
                if kind != MATRIX || inflated > MAX_COMPRESSION * length {
                    damaged!("{length} compressed bytes claim to hold a variable of {inflated}");
                }
                let variable = parser.matrix(8 + inflated, 0)?;
                if request.signals && (request.wanted)(&variable.0) {
                    // Only the end of the stream has the checksum that shows damage.
                    parser.skip_to(8 + inflated)?;
                    io::copy(&mut input.take(8), &mut io::sink())?;
                }
                variable
            }
            0 if length == 0 => break,
            _ => damaged!("an element of type {kind} stands where a variable should"),
        };
        variables.push((name, value));
    }
    Ok(Value::Structure(variables))
}

struct Parser<'a> {
    input: &'a mut dyn Read,
    position: u64,
    big_endian: bool,
    request: Request<'a>,
    budget: &'a mut Budget,
}

struct Tag {
    kind: u32,
    length: u64,
    /// Where the next element begins.
    end: u64,
}

impl Read for Parser<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Parser<'_> {
    fn word(&mut self) -> Attempt<u32> {
        let mut bytes = [0; 4];
        self.read_exact(&mut bytes)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn tag(&mut self, limit: u64) -> Attempt<Tag> {
        let first = self.word()?;
        // Up to four bytes of data share the eight of their tag.
        let (kind, length, room) = match first >> 16 {
            0 => self
                .word()
                .map(u64::from)
                .map(|length| (first, length, length.next_multiple_of(8)))?,
            length => (first & 0xFFFF, u64::from(length), 4),
        };
        if length > room || self.position + length > limit {
            damaged!("an element of {length} bytes does not fit in its variable");
        }
        Ok(Tag { kind, length, end: limit.min(self.position + room) })
    }

    fn skip_to(&mut self, end: u64) -> Attempt<()> {
        let count = end.saturating_sub(self.position);
        if io::copy(&mut self.by_ref().take(count), &mut io::sink())? < count {
            damaged!("it ends too early");
        }
        Ok(())
    }

    fn bytes(&mut self, limit: u64) -> Attempt<(u32, Vec<u8>)> {
        let tag = self.tag(limit)?;
        if tag.length > MAX_DESCRIPTION_BYTES {
            damaged!("a name or a shape claims to be {} bytes long", tag.length);
        }
        let mut bytes = vec![0; tag.length as usize];
        self.read_exact(&mut bytes)?;
        self.skip_to(tag.end)?;
        Ok((tag.kind, bytes))
    }

    fn integers(&mut self, limit: u64) -> Attempt<Vec<usize>> {
        let mut integers = Vec::new();
        let bytes = self.bytes(limit)?.1;
        Scalar::U32.decode(&bytes, self.big_endian, &mut integers, |value| value as usize);
        Ok(integers)
    }

    /// Reads the matrix that ends at `end`, but not whatever of it is not needed.
    fn matrix(&mut self, end: u64, depth: usize) -> Attempt<(String, Value)> {
        self.budget.spend_objects(1, depth)?;
        if self.position == end {
            return Ok(Default::default());
        }
        let flags = self.integers(end)?.first().map_or(0, |&flags| flags as u32);
        let class = flags & 0xFF;
        if !matches!(class, 1 | 2 | 4 | 6..=15) || flags & COMPLEX_FLAG != 0 {
            return Ok(Default::default());
        }
        let shape = self.integers(end)?;
        let name = name_in(&self.bytes(end)?.1);
        self.budget.spend_objects((shape.len() + name.len()) / 8, depth)?;
        let count = element_count(&shape)?;
        let value = match class {
            _ if count == 0 || (depth == 0 && !(self.request.wanted)(&name)) => Value::Nothing,
            1 => Value::List(
                (0..count).map(|_| self.child(end, depth, true)).collect::<Attempt<_>>()?,
            ),
            2 => self.structures(count, end, depth)?,
            4 if count > MAX_TEXT_VALUES => Value::Nothing,
            4 => self.text(end)?,
            _ => self.numbers(shape, count, end)?,
        };
        Ok((name, value))
    }

    fn child(&mut self, limit: u64, depth: usize, wanted: bool) -> Attempt<Value> {
        let tag = self.tag(limit)?;
        if tag.kind != MATRIX {
            damaged!("an element of type {} stands where an array should", tag.kind);
        }
        self.budget.spend_objects(usize::from(!wanted), depth)?;
        let value = if wanted {
            self.matrix(self.position + tag.length, depth + 1)?.1
        } else {
            Value::Nothing
        };
        self.skip_to(tag.end)?;
        Ok(value)
    }

    fn structures(&mut self, count: usize, end: u64, depth: usize) -> Attempt<Value> {
        let width = self.integers(end)?.first().map_or(1, |&width| width.max(1));
        let names: Vec<String> = self.bytes(end)?.1.chunks(width).map(name_in).collect();
        self.budget.spend_objects(count, depth)?;
        let mut items = Vec::new();
        for _ in 0..count {
            let mut fields = Vec::new();
            for name in &names {
                let wanted = (self.request.wanted)(name);
                let value = self.child(end, depth, wanted)?;
                fields.extend(wanted.then(|| (name.clone(), value)));
            }
            items.push(Value::Structure(fields));
        }
        Ok(Value::List(items))
    }

    fn text(&mut self, end: u64) -> Attempt<Value> {
        let (kind, bytes) = self.bytes(end)?;
        self.budget.spend_values(bytes.len())?;
        let mut units = Vec::new();
        match kind {
            1 | 2 | UTF8 => return Ok(Value::Text(decode(&bytes).into_owned())),
            3 | 4 | 17 => {
                Scalar::U16.decode(&bytes, self.big_endian, &mut units, |unit| unit as u16)
            }
            _ => Scalar::U32.decode(&bytes, self.big_endian, &mut units, |unit| unit as u16),
        }
        Ok(Value::Text(String::from_utf16_lossy(&units)))
    }

    /// The tag gives the stored type, which for whole numbers is often narrower than the class.
    fn numbers(&mut self, shape: Vec<usize>, count: usize, end: u64) -> Attempt<Value> {
        let tag = self.tag(end)?;
        let scalar = match tag.kind {
            1 => Scalar::I8,
            2 => Scalar::U8,
            3 => Scalar::I16,
            4 => Scalar::U16,
            5 => Scalar::I32,
            6 => Scalar::U32,
            7 => Scalar::F32,
            9 => Scalar::F64,
            12 => Scalar::I64,
            13 => Scalar::U64,
            other => damaged!("an array holds numbers of the unknown type {other}"),
        };
        if count.checked_mul(scalar.bytes()) != Some(tag.length as usize) {
            damaged!("an array of shape {shape:?} holds {} bytes", tag.length);
        }
        let mut input = self.input.take(tag.length);
        let values =
            Values::read(&mut input, (scalar, self.big_endian), count, self.request, self.budget)?;
        self.position += tag.length - input.limit();
        Ok(Value::Array(Array { shape, column_major: true, values }))
    }
}

fn name_in(bytes: &[u8]) -> String {
    decode(&bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]).into_owned()
}

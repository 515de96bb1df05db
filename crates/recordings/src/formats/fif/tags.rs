//! A FIF file's tags, and the blocks that they are grouped in.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use crate::arrays::Scalar;
use crate::error::{Attempt, damaged, refuse};
use crate::limits::{MAX_DEPTH, MAX_OBJECTS, MAX_TEXT_BYTES};
use crate::text::decode;

const HEADER_BYTES: u64 = 16;
const BLOCK_START: i32 = 104;
const BLOCK_END: i32 = 105;
/// In a tag's type, this says that the shape follows the numbers.
const MATRIX: i32 = 1 << 30;

#[derive(Clone, Copy)]
pub(super) struct Tag {
    pub kind: i32,
    form: i32,
    /// The position of its contents, and their length in bytes.
    pub start: u64,
    pub size: u64,
}

impl Tag {
    /// How its numbers are stored.
    pub(super) fn scalar(&self) -> Attempt<Scalar> {
        Ok(match self.form & !MATRIX {
            2 | 16 => Scalar::I16,
            3 => Scalar::I32,
            4 => Scalar::F32,
            5 => Scalar::F64,
            20 | 21 => refuse!("holds complex values; save the signal itself"),
            other => damaged!("its tag {} has the type {other}, and not numbers", self.kind),
        })
    }
}

pub(super) struct Block {
    kind: i32,
    pub tags: Vec<Tag>,
}

impl Block {
    pub(super) fn all(&self, kind: i32) -> impl Iterator<Item = &Tag> {
        self.tags.iter().filter(move |tag| tag.kind == kind)
    }
}

/// One file, with its blocks in the order in which they begin.
pub(super) struct Tree {
    pub file: File,
    blocks: Vec<Block>,
    /// Whether the file ends within a block, as when its writer was stopped.
    pub is_cut: bool,
}

impl Tree {
    /// Walks the tags from first to last, since the directory at the end is often absent.
    pub(super) fn read(file: File) -> Attempt<Self> {
        let size = file.metadata()?.len();
        let mut input = BufReader::with_capacity(1 << 12, &file);
        let (mut blocks, mut open) = (Vec::<Block>::new(), Vec::new());
        let (mut position, mut count) = (input.seek(SeekFrom::Start(0))?, 0);
        while position + HEADER_BYTES <= size {
            let (kind, form) = (integer(&mut input)?, integer(&mut input)?);
            let (length, next) = (integer(&mut input)?, integer(&mut input)?);
            let start = position + HEADER_BYTES;
            let Some(end) = u64::try_from(length).ok().map(|length| start + length) else {
                damaged!("the tag at byte {position} claims to be {length} bytes long");
            };
            count += 1;
            if count > MAX_OBJECTS || open.len() > MAX_DEPTH {
                refuse!(
                    "holds more than {MAX_OBJECTS} tags, or nests them more than {MAX_DEPTH} \
                     deep; save it again with MNE"
                );
            }
            let mut here = start;
            match kind {
                _ if end > size => break,
                BLOCK_START if length >= 4 => {
                    open.push(blocks.len());
                    blocks.push(Block { kind: integer(&mut input)?, tags: Vec::new() });
                    here += 4;
                }
                BLOCK_END => drop(open.pop()),
                _ if let Some(&block) = open.last() => {
                    blocks[block].tags.push(Tag { kind, form, start, size: end - start });
                }
                _ => {}
            }
            position = match u64::try_from(next) {
                Ok(0) => end,
                Ok(next) if next >= end => next,
                Ok(next) => damaged!("the tag at byte {position} leads back to byte {next}"),
                Err(_) => break,
            };
            input.seek_relative((position - here) as i64)?;
        }
        Ok(Self { file, blocks, is_cut: !open.is_empty() })
    }

    pub(super) fn blocks(&self, kind: i32) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(move |block| block.kind == kind)
    }

    pub(super) fn bytes(&self, start: u64, size: u64) -> Attempt<Vec<u8>> {
        if size > MAX_TEXT_BYTES {
            refuse!("has a list of over {} MiB; save it again with MNE", MAX_TEXT_BYTES >> 20);
        }
        let (mut file, mut bytes) = (&self.file, vec![0; size as usize]);
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn numbers_in(&self, tag: &Tag) -> Attempt<Vec<f64>> {
        let mut values = Vec::new();
        tag.scalar()?.decode(&self.bytes(tag.start, tag.size)?, true, &mut values, |value| value);
        Ok(values)
    }

    /// The numbers in a block's first tag of this kind; none if it has no such tag.
    pub(super) fn numbers(&self, block: &Block, kind: i32) -> Attempt<Vec<f64>> {
        block.all(kind).next().map_or(Ok(Vec::new()), |tag| self.numbers_in(tag))
    }

    pub(super) fn number(&self, block: &Block, kind: i32) -> Attempt<Option<f64>> {
        Ok(self.numbers(block, kind)?.first().copied().filter(|number| number.is_finite()))
    }

    /// The text in a block's first tag of this kind; empty if it has no such tag.
    pub(super) fn text(&self, block: &Block, kind: i32) -> Attempt<String> {
        let Some(tag) = block.all(kind).next() else { return Ok(String::new()) };
        Ok(unescaped(&decode(&self.bytes(tag.start, tag.size)?)))
    }

    /// As [`text`](Self::text), for a list with colons between its items.
    pub(super) fn names(&self, block: &Block, kind: i32) -> Attempt<Vec<String>> {
        let text = self.text(block, kind)?;
        let names = text.split(':').filter(|_| !text.is_empty()).take(MAX_OBJECTS);
        Ok(names.map(|name| name.replace("{COLON}", ":")).collect())
    }
}

fn integer(input: &mut impl Read) -> Attempt<i32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes)?;
    Ok(i32::from_be_bytes(bytes))
}

/// FIF's text is Latin-1, so MNE writes any other letter as a number, such as `&#24179;`.
fn unescaped(text: &str) -> String {
    let mut parts = text.split("&#");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let escape = part.split_once(';');
        match escape.and_then(|(code, rest)| Some((char::from_u32(code.parse().ok()?)?, rest))) {
            Some((letter, rest)) => plain.extend([letter].into_iter().chain(rest.chars())),
            None => plain.extend(["&#", part]),
        }
    }
    plain
}

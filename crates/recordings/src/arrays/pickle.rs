//! Python pickles of protocols 2 to 5, parsed into a graph and never executed.
//!
//! A call is only recorded, and [`numpy`] then recognises the few that rebuild an array. Long
//! strings stay in the file, so labels can be read without the signals beside them.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};

use super::objects::{Bytes, Id, Node};
use super::{Budget, Request, Value, numpy};
use crate::error::{Attempt, Problem, damaged, quoted, refuse};

/// Strings up to this length are names, and are kept in memory.
const NAME_BYTES: u64 = 64;

pub(super) fn read(mut file: File, request: Request<'_>, budget: &mut Budget) -> Attempt<Value> {
    file.rewind()?;
    let size = file.metadata()?.len();
    let file = BufReader::with_capacity(1 << 16, file);
    let mut machine = Machine {
        file,
        size,
        position: 0,
        nodes: Vec::new(),
        stack: Vec::new(),
        marks: Vec::new(),
        memo: HashMap::new(),
    };
    loop {
        budget.spend_objects(1, 0)?;
        match machine.number(1)? as u8 {
            b'.' => break,
            code => machine.step(code)?,
        }
    }
    let root = machine.pop()?;
    numpy::dictionary(&machine.nodes, root, &mut machine.file, request, budget)
}

struct Machine {
    file: BufReader<File>,
    size: u64,
    position: u64,
    nodes: Vec<Node>,
    stack: Vec<Id>,
    marks: Vec<usize>,
    memo: HashMap<u64, Id>,
}

fn unbalanced() -> Problem {
    Problem::damaged("the pickle uses an object that it never made")
}

impl Machine {
    fn step(&mut self, code: u8) -> Attempt<()> {
        let node = match code {
            b'K' => Node::Integer(self.number(1)? as i64),
            b'M' => Node::Integer(self.number(2)? as i64),
            b'J' => Node::Integer((self.number(4)? as i32).into()),
            0x8A => self.long()?,
            0x88 | 0x89 => Node::Integer((code == 0x88).into()),
            b'I' | b'L' => {
                self.line()?.trim_end_matches('L').parse().map_or(Node::Other, Node::Integer)
            }
            b'N' => Node::Other,
            b'G' => self.number(8).map(|_| Node::Other)?,
            b'U' | b'C' => self.bytes(1, false)?,
            b'T' | b'B' => self.bytes(4, false)?,
            0x8E | 0x96 => self.bytes(8, false)?,
            0x8C => self.bytes(1, true)?,
            b'X' => self.bytes(4, true)?,
            0x8D => self.bytes(8, true)?,
            b')' | b']' | b'}' => Node::Items(Vec::new()),
            0x85..=0x87 => Node::Items(self.take(usize::from(code - 0x84))?),
            b't' | b'l' | b'd' => Node::Items(self.since_mark()?),
            b'c' => global(&self.line()?, &self.line()?)?,
            0x93 => match self.take(2)?.iter().map(|&id| &self.nodes[id]).collect::<Vec<_>>()[..] {
                [Node::Bytes(module), Node::Bytes(name)] => global(&module.name, &name.name)?,
                _ => return Err(unbalanced()),
            },
            b'R' | 0x81 => {
                Node::Call { arguments: self.pop()?, function: self.pop()?, state: None }
            }
            _ => return self.rearrange(code),
        };
        self.stack.push(self.nodes.len());
        self.nodes.push(node);
        Ok(())
    }

    /// The instructions that make no new object.
    fn rearrange(&mut self, code: u8) -> Attempt<()> {
        match code {
            0x80 => drop(self.number(1)?),
            0x95 => drop(self.number(8)?),
            // A buffer that becomes read-only is still the same bytes.
            0x98 => {}
            b'(' => self.marks.push(self.stack.len()),
            b'q' | b'r' | 0x94 => {
                let key = match code {
                    0x94 => self.memo.len() as u64,
                    _ => self.number(if code == b'q' { 1 } else { 4 })?,
                };
                self.memo.insert(key, *self.stack.last().ok_or_else(unbalanced)?);
            }
            b'h' | b'j' => {
                let key = self.number(if code == b'h' { 1 } else { 4 })?;
                self.stack.push(*self.memo.get(&key).ok_or_else(unbalanced)?);
            }
            b'a' | b's' | b'e' | b'u' | b'b' => {
                let added = match code {
                    b'e' | b'u' => self.since_mark()?,
                    _ => self.take(if code == b's' { 2 } else { 1 })?,
                };
                match &mut self.nodes[*self.stack.last().ok_or_else(unbalanced)?] {
                    Node::Items(items) if code != b'b' => items.extend(added),
                    Node::Call { state, .. } if code == b'b' => *state = added.first().copied(),
                    _ => return Err(unbalanced()),
                }
            }
            _ => refuse!(
                "is not a pickled dictionary of numpy arrays (it has the instruction {code:#04x}); \
                 download it again"
            ),
        }
        Ok(())
    }

    fn number(&mut self, width: usize) -> Attempt<u64> {
        let mut bytes = [0; 8];
        self.file.read_exact(&mut bytes[..width])?;
        self.position += width as u64;
        Ok(u64::from_le_bytes(bytes))
    }

    /// Python 2 on Windows stores the lengths of an array's axes so.
    fn long(&mut self) -> Attempt<Node> {
        match self.number(1)? as usize {
            0 => Ok(Node::Integer(0)),
            width @ 1..=8 => {
                let unused = 64 - 8 * width;
                Ok(Node::Integer((self.number(width)? << unused) as i64 >> unused))
            }
            width => (0..width).try_fold(Node::Other, |other, _| self.number(1).map(|_| other)),
        }
    }

    fn line(&mut self) -> Attempt<String> {
        let mut line = Vec::new();
        self.position += self.file.by_ref().take(256).read_until(b'\n', &mut line)? as u64;
        Ok(String::from_utf8_lossy(&line).trim_end().to_owned())
    }

    fn bytes(&mut self, width: usize, is_text: bool) -> Attempt<Node> {
        let length = self.number(width)?;
        let offset = self.position;
        if length > self.size.saturating_sub(offset) {
            damaged!("a string of {length} bytes runs past the end of the file");
        }
        let mut name = vec![0; if length <= NAME_BYTES { length as usize } else { 0 }];
        self.file.read_exact(&mut name)?;
        self.file.seek_relative(length as i64 - name.len() as i64)?;
        self.position += length;
        Ok(Node::Bytes(Bytes {
            offset,
            length,
            is_text,
            name: String::from_utf8_lossy(&name).into(),
        }))
    }

    fn pop(&mut self) -> Attempt<Id> {
        self.stack.pop().ok_or_else(unbalanced)
    }

    fn take(&mut self, count: usize) -> Attempt<Vec<Id>> {
        let start = self.stack.len().checked_sub(count).ok_or_else(unbalanced)?;
        Ok(self.stack.split_off(start))
    }

    fn since_mark(&mut self) -> Attempt<Vec<Id>> {
        let mark = self.marks.pop().ok_or_else(unbalanced)?;
        self.take(self.stack.len().checked_sub(mark).ok_or_else(unbalanced)?)
    }
}

/// Nothing would run either way, but whoever has such a file should hear of it.
fn global(module: &str, name: &str) -> Attempt<Node> {
    let known = match module.split('.').next() {
        Some("numpy") => {
            ["_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar"].contains(&name)
        }
        Some("_codecs") => name == "encode",
        Some("builtins" | "__builtin__") => ["bytes", "bytearray"].contains(&name),
        _ => false,
    };
    if !known {
        refuse!(
            "is a pickle that would call {}, which no file of arrays needs; \
             nothing was run, but do not open it in Python, and download the original",
            quoted(&format!("{module}.{name}"))
        );
    }
    Ok(Node::Global(name.to_owned()))
}

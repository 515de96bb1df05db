//! Recognises numpy arrays in the graph of a pickle.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use super::objects::{Bytes, Id, Node};
use super::{Array, Budget, Request, Scalar, Value, Values, element_count};
use crate::error::{Attempt, damaged, refuse};

/// Reads the wanted arrays of the dictionary at `root`.
pub(super) fn dictionary(
    nodes: &[Node],
    root: Id,
    file: &mut BufReader<File>,
    request: Request<'_>,
    budget: &mut Budget,
) -> Attempt<Value> {
    let graph = Graph(nodes);
    let mut fields = Vec::new();
    for &[key, value] in graph.items(root).unwrap_or_default().as_chunks().0 {
        let Some(name) = graph.name(key).filter(|name| (request.wanted)(name)) else { continue };
        let Some(Stored { shape, element, column_major, bytes }) = graph.array(value) else {
            refuse!("its entry \"{name}\" is not a numpy array of numbers; download it again");
        };
        let count = element_count(&shape)?;
        let size = (count as u64).saturating_mul(element.0.bytes() as u64);
        // As text, a byte takes one or two.
        let most = if bytes.is_text { size.saturating_mul(2) } else { size };
        if !(size..=most).contains(&bytes.length) {
            damaged!("an array of shape {shape:?} holds {} bytes", bytes.length);
        }
        file.seek(SeekFrom::Start(bytes.offset))?;
        let mut input = file.by_ref().take(bytes.length);
        let values = match bytes.is_text {
            true => Values::read(&mut Latin1 { input, lead: 0 }, element, count, request, budget)?,
            false => Values::read(&mut input, element, count, request, budget)?,
        };
        fields.push((name.to_owned(), Value::Array(Array { shape, column_major, values })));
    }
    Ok(Value::Structure(fields))
}

struct Stored<'a> {
    shape: Vec<usize>,
    /// The type, and whether it is big-endian.
    element: (Scalar, bool),
    column_major: bool,
    bytes: &'a Bytes,
}

#[derive(Clone, Copy)]
struct Graph<'a>(&'a [Node]);

impl<'a> Graph<'a> {
    fn items(self, id: Id) -> Option<&'a [Id]> {
        if let Node::Items(items) = &self.0[id] { Some(items) } else { None }
    }

    fn integer(self, id: Id) -> Option<usize> {
        if let Node::Integer(value) = self.0[id] { value.try_into().ok() } else { None }
    }

    /// A call's function, arguments and state.
    fn call(self, id: Id) -> Option<(&'a str, &'a [Id], &'a [Id])> {
        let Node::Call { function, arguments, state } = self.0[id] else { return None };
        let Node::Global(name) = &self.0[function] else { return None };
        Some((
            name,
            self.items(arguments)?,
            state.and_then(|id| self.items(id)).unwrap_or_default(),
        ))
    }

    /// Protocol 2 has no bytes in Python 3, which writes them as text to be encoded.
    fn bytes(self, id: Id) -> Option<&'a Bytes> {
        let id = match self.call(id) {
            Some(("encode", &[text, _], _)) => text,
            _ => id,
        };
        if let Node::Bytes(bytes) = &self.0[id] { Some(bytes) } else { None }
    }

    fn name(self, id: Id) -> Option<&'a str> {
        self.bytes(id).map(|bytes| bytes.name.as_str())
    }

    fn element(self, id: Id) -> Option<(Scalar, bool)> {
        let ("dtype", &[code, ..], &[_, order, ..]) = self.call(id)? else { return None };
        Some((Scalar::of_numpy(self.name(code)?)?, self.name(order)? == ">"))
    }

    fn array(self, id: Id) -> Option<Stored<'a>> {
        let (shape, element, column_major, bytes) = match self.call(id)? {
            ("_reconstruct", _, &[.., shape, element, fortran, bytes]) => {
                (shape, element, self.integer(fortran)? != 0, bytes)
            }
            ("_frombuffer", &[bytes, element, shape, order, ..], _) => match self.name(order)? {
                order @ ("C" | "F") => (shape, element, order == "F", bytes),
                _ => return None,
            },
            _ => return None,
        };
        let shape =
            self.items(shape)?.iter().map(|&length| self.integer(length)).collect::<Option<_>>()?;
        Some(Stored {
            shape,
            element: self.element(element)?,
            column_major,
            bytes: self.bytes(bytes)?,
        })
    }
}

/// Gives back the bytes that were stored as the UTF-8 of their Latin-1 letters.
struct Latin1<R> {
    input: R,
    /// The byte before, which in a pair holds the top two bits.
    lead: u8,
}

impl<R: BufRead> Read for Latin1<R> {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        let mut written = 0;
        while written == 0 && !output.is_empty() {
            let bytes = self.input.fill_buf()?;
            let used = bytes.len().min(output.len());
            if used == 0 {
                break;
            }
            // Half of all bytes are leads, at random, so this is written without branches.
            for &byte in &bytes[..used] {
                let is_lead = byte >= 0xC0;
                output[written] = if byte < 0x80 { byte } else { self.lead << 6 | byte & 0x3F };
                written += usize::from(!is_lead);
                self.lead = byte;
            }
            self.input.consume(used);
        }
        Ok(written)
    }
}

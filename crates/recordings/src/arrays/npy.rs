//! NumPy's `.npy`, and `.npz`, which is a zip archive of those.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use super::{Array, Budget, MAX_TEXT_VALUES, Request, Scalar, Value, Values, element_count};
use crate::error::{Attempt, damaged, quoted, refuse};
use crate::packed::{ZIP_START, Zip};
use crate::paths::extension;

const START: &[u8] = b"\x93NUMPY";
/// NumPy itself refuses a header of over 10,000 bytes.
const MAX_HEADER_BYTES: usize = 1 << 16;

pub(crate) fn is_numpy(path: &Path, start: &[u8]) -> bool {
    start.starts_with(START) || (start.starts_with(&ZIP_START) && extension(path) == "npz")
}

pub(super) fn read(
    path: &Path,
    start: &[u8],
    request: Request<'_>,
    budget: &mut Budget,
) -> Attempt<Value> {
    if start.starts_with(START) {
        let mut file = BufReader::new(File::open(path)?);
        let header = Header::read(&mut file)?;
        let value = header.value(&mut file, request, budget)?;
        if matches!(value, Value::Nothing) {
            refuse!(
                "holds values of the type {}; save an array of plain numbers, such as float32",
                quoted(&header.element)
            );
        }
        return Ok(Value::Structure(vec![("array".to_owned(), value)]));
    }
    let (mut zip, mut fields) = (Zip::open(path)?, Vec::new());
    for (index, entry) in zip.names.clone().iter().enumerate() {
        if let Some(name) = entry.strip_suffix(".npy").filter(|name| (request.wanted)(name)) {
            let mut input = zip.entry(index)?;
            fields.push((
                name.to_owned(),
                Header::read(&mut input)?.value(&mut input, request, budget)?,
            ));
            // The checksum is compared when the entry's end is reached.
            input.take(1).read_to_end(&mut Vec::new())?;
        }
    }
    Ok(Value::Structure(fields))
}

struct Header {
    /// Such as `<f4`.
    element: String,
    column_major: bool,
    shape: Vec<usize>,
}

impl Header {
    fn read(input: &mut impl Read) -> Attempt<Self> {
        let (mut start, mut length) = ([0; 8], [0; 4]);
        input.read_exact(&mut start)?;
        input.read_exact(&mut length[..if start[6] == 1 { 2 } else { 4 }])?;
        let length = u32::from_le_bytes(length) as usize;
        if !start.starts_with(START) || length > MAX_HEADER_BYTES {
            damaged!("an array does not begin as NumPy's do");
        }
        let mut bytes = vec![0; length];
        input.read_exact(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        let Some(header) = Self::parse(&text) else {
            damaged!("an array has the header {}", quoted(&text))
        };
        Ok(header)
    }

    /// From a text such as `{'descr': '<f4', 'fortran_order': False, 'shape': (4, 1024), }`.
    fn parse(text: &str) -> Option<Self> {
        let after = |key: &str| Some(text.split_once(&format!("'{key}':"))?.1.trim_start());
        let lengths = after("shape")?.strip_prefix('(')?.split_once(')')?.0.split(',');
        let lengths =
            lengths.map(|length| length.trim().trim_end_matches('L')).filter(|own| !own.is_empty());
        Some(Self {
            element: after("descr")?.trim_start_matches('\'').split("',").next()?.to_owned(),
            column_major: after("fortran_order")?.starts_with("True"),
            shape: lengths.map(|length| length.parse().ok()).collect::<Option<_>>()?,
        })
    }

    /// Objects are pickled, and like records and complex numbers they give nothing.
    fn value(
        &self,
        input: &mut impl Read,
        request: Request<'_>,
        budget: &mut Budget,
    ) -> Attempt<Value> {
        let count = element_count(&self.shape)?;
        let (order, code) = self.element.split_at_checked(1).unwrap_or_default();
        if let Some(scalar) = Scalar::of_numpy(code) {
            let values = Values::read(input, (scalar, order == ">"), count, request, budget)?;
            let (shape, column_major) = (self.shape.clone(), self.column_major);
            return Ok(Value::Array(Array { shape, column_major, values }));
        }
        let letters =
            self.element.strip_prefix("<U").and_then(|letters| letters.parse::<usize>().ok());
        let Some(letters) =
            letters.filter(|own| (1..=MAX_TEXT_VALUES).contains(&own.saturating_mul(count)))
        else {
            return Ok(Value::Nothing);
        };
        budget.spend_objects(count, 0)?;
        let mut bytes = vec![0; 4 * letters * count];
        input.read_exact(&mut bytes)?;
        let letter = |code: &[u8; 4]| char::from_u32(u32::from_le_bytes(*code));
        let text = |own: &[u8]| Value::Text(own.as_chunks().0.iter().filter_map(letter).collect());
        Ok(Value::List(bytes.chunks_exact(4 * letters).map(text).collect()))
    }
}

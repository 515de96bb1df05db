//! Files that hold numeric arrays: MAT v5, MAT v7.3, NumPy's own and Python pickles.

mod mat5;
mod mat73;
mod npy;
mod numpy;
mod objects;
mod pickle;
mod scalar;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use npy::is_numpy;
pub(crate) use scalar::Scalar;

use crate::error::{Attempt, damaged, refuse};
use crate::limits::{MAX_DEPTH, MAX_HELD_VALUES, MAX_OBJECTS};

/// An array up to this size is kept exactly, and is read even when signals are not.
const SMALL_VALUES: usize = 4096;
/// Longer text is a history or a comment, which nothing here needs.
const MAX_TEXT_VALUES: usize = 1 << 16;
/// Deflate cannot shrink anything by more than this.
const MAX_COMPRESSION: u64 = 1032;

/// A variable, or a part of one.
#[derive(Debug, Default)]
pub(crate) enum Value {
    Array(Array),
    Text(String),
    /// A cell array, or the elements of a structure array.
    List(Vec<Value>),
    Structure(Vec<(String, Value)>),
    /// Absent, not asked for, or of a kind that holds no EEG.
    #[default]
    Nothing,
}

#[derive(Debug)]
pub(crate) struct Array {
    pub shape: Vec<usize>,
    /// Whether the first index runs fastest, as in MATLAB.
    column_major: bool,
    values: Values,
}

#[derive(Debug)]
enum Values {
    Exact(Vec<f64>),
    Signal(Vec<f32>),
    Skipped,
}

/// What to read from a file.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// Says which variables and fields are needed.
    pub wanted: &'a dyn Fn(&str) -> bool,
    /// Without this, a large array comes with its shape alone.
    pub signals: bool,
}

/// Reads the variables of a MAT file, or the entries of a pickled dictionary, as a structure.
pub(crate) fn read(path: &Path, request: Request<'_>) -> Attempt<Value> {
    let mut file = File::open(path)?;
    let mut start = Vec::new();
    file.by_ref().take(128).read_to_end(&mut start)?;
    let mut budget = Budget { values: MAX_HELD_VALUES, objects: MAX_OBJECTS };
    match (start.first(), start.get(124..)) {
        _ if is_numpy(path, &start) => npy::read(path, &start, request, &mut budget),
        (Some(0x80), _) => pickle::read(file, request, &mut budget),
        (_, Some([0, 1, b'I', b'M'])) => mat5::read(file, false, request, &mut budget),
        (_, Some([1, 0, b'M', b'I'])) => mat5::read(file, true, request, &mut budget),
        (_, Some([0, 2, b'I', b'M'])) => mat73::read(path, request, &mut budget),
        _ => refuse!(
            "is neither a MAT file (version 5 to 7.3) nor a pickle (protocol 2 to 5); \
             download or save it again"
        ),
    }
}

/// What a file may still make us allocate.
struct Budget {
    values: usize,
    objects: usize,
}

impl Budget {
    fn spend_values(&mut self, count: usize) -> Attempt<()> {
        let Some(left) = self.values.checked_sub(count) else {
            refuse!("holds more than {MAX_HELD_VALUES} values; save it in smaller parts");
        };
        self.values = left;
        Ok(())
    }

    fn spend_objects(&mut self, count: usize, depth: usize) -> Attempt<()> {
        let Some(left) = self.objects.checked_sub(count).filter(|_| depth <= MAX_DEPTH) else {
            refuse!(
                "holds more than {MAX_OBJECTS} objects, or nests them more than {MAX_DEPTH} deep; \
                 save only the EEG"
            );
        };
        self.objects = left;
        Ok(())
    }
}

fn element_count(shape: &[usize]) -> Attempt<usize> {
    match shape.iter().try_fold(1_usize, |count, &length| count.checked_mul(length)) {
        Some(count) => Ok(count),
        None => damaged!("an array has the impossible shape {shape:?}"),
    }
}

impl Values {
    /// Memory grows only as bytes arrive, so a false count costs nothing.
    fn read(
        input: &mut dyn Read,
        (scalar, big_endian): (Scalar, bool),
        count: usize,
        request: Request<'_>,
        budget: &mut Budget,
    ) -> Attempt<Self> {
        let mut values = match count {
            ..=SMALL_VALUES => Self::Exact(Vec::new()),
            _ if request.signals => Self::Signal(Vec::new()),
            _ => return Ok(Self::Skipped),
        };
        budget.spend_values(count)?;
        let (mut bytes, mut left) = (Vec::new(), count);
        while left > 0 {
            let now = left.min(1 << 13);
            bytes.resize(now * scalar.bytes(), 0);
            input.read_exact(&mut bytes)?;
            match &mut values {
                Self::Exact(values) => scalar.decode(&bytes, big_endian, values, |value| value),
                Self::Signal(values) => {
                    scalar.decode(&bytes, big_endian, values, |value| value as f32)
                }
                Self::Skipped => {}
            }
            left -= now;
        }
        if let Self::Signal(values) = &mut values {
            values.shrink_to_fit();
        }
        Ok(values)
    }
}

impl Array {
    /// The distance between neighbours along `axis`, for [`at`](Self::at).
    pub(crate) fn stride(&self, axis: usize) -> usize {
        let faster = if self.column_major { &self.shape[..axis] } else { &self.shape[axis + 1..] };
        faster.iter().fold(1, |stride, &length| stride.saturating_mul(length))
    }

    /// The value at a position in storage order; NaN where there is none.
    #[inline]
    pub(crate) fn at(&self, position: usize) -> f64 {
        let value = match &self.values {
            Values::Exact(values) => values.get(position).copied(),
            Values::Signal(values) => values.get(position).map(|&value| value.into()),
            Values::Skipped => None,
        };
        value.unwrap_or(f64::NAN)
    }

    pub(crate) fn len(&self) -> usize {
        element_count(&self.shape).unwrap_or(usize::MAX)
    }
}

impl Value {
    /// A structure of one element stands for that element, as does a cell of one.
    fn single(&self) -> &Self {
        match self {
            Self::List(items) if items.len() == 1 => items[0].single(),
            _ => self,
        }
    }

    pub(crate) fn fields(&self) -> &[(String, Self)] {
        if let Self::Structure(fields) = self.single() { fields } else { &[] }
    }

    pub(crate) fn field(&self, name: &str) -> &Self {
        let found = self.fields().iter().find(|(field, _)| field == name);
        found.map_or(&Self::Nothing, |(_, value)| value)
    }

    /// Takes a field out, so that the rest can be dropped.
    pub(crate) fn into_field(self, name: &str) -> Self {
        match self {
            Self::List(mut items) if items.len() == 1 => items.remove(0).into_field(name),
            Self::Structure(fields) => fields
                .into_iter()
                .find(|(field, _)| field == name)
                .map(|(_, v)| v)
                .unwrap_or_default(),
            _ => Self::Nothing,
        }
    }

    pub(crate) fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            Self::Structure(_) => std::slice::from_ref(self),
            _ => &[],
        }
    }

    pub(crate) fn array(&self) -> Option<&Array> {
        if let Self::Array(array) = self.single() { Some(array) } else { None }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        self.array().map(|array| array.at(0)).filter(|number| number.is_finite())
    }

    /// Text, or a number written as text.
    pub(crate) fn text(&self) -> Option<String> {
        match self.single() {
            Self::Text(text) => Some(text.trim_matches([' ', '\0']).to_owned()),
            other => other.number().map(|number| number.to_string()),
        }
    }
}

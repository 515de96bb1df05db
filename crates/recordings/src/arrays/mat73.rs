//! MAT files of version 7.3, which are HDF5 with MATLAB's conventions on top.

use std::path::Path;

use hdf5_pure::{AttrValue, DType, Dataset, File, Group, Object};

use super::{
    Array, Budget, MAX_COMPRESSION, MAX_TEXT_VALUES, Request, SMALL_VALUES, Value, Values,
    element_count,
};
use crate::error::{Attempt, Problem, damaged};

#[rustfmt::skip]
static NUMBERS: [DType; 10] = [
    DType::F32, DType::F64, DType::I8, DType::I16, DType::I32, DType::I64, DType::U8, DType::U16,
    DType::U32, DType::U64,
];

impl From<hdf5_pure::Error> for Problem {
    fn from(cause: hdf5_pure::Error) -> Self {
        Self::Invalid(format!("cannot be read as MAT v7.3 ({cause}); save it again with -v7"))
    }
}

pub(super) fn read(path: &Path, request: Request<'_>, budget: &mut Budget) -> Attempt<Value> {
    let file = File::open(path)?;
    let most_bytes = path.metadata()?.len().saturating_mul(MAX_COMPRESSION);
    Walker { request, budget, most_bytes }.group(&file.root(), 0)
}

struct Walker<'a> {
    request: Request<'a>,
    budget: &'a mut Budget,
    most_bytes: u64,
}

impl Walker<'_> {
    fn group(&mut self, group: &Group, depth: usize) -> Attempt<Value> {
        self.budget.spend_objects(1, depth)?;
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        let wanted = |name: &String| !name.starts_with('#') && (self.request.wanted)(name);
        let (groups, datasets): (Vec<_>, Vec<_>) = (
            group.groups()?.into_iter().filter(wanted).collect(),
            group.datasets()?.into_iter().filter(wanted).collect(),
        );
        for name in groups {
            let value = self.group(&group.group(&name)?, depth + 1)?;
            fields.push((name, value));
        }
        for name in datasets {
            let dataset = group.dataset(&name)?;
            // A structure array keeps each field as references with no class of their own.
            match self.dataset(&dataset, depth + 1)? {
                Value::List(items) if !dataset.attrs()?.contains_key("MATLAB_class") => {
                    columns.push((name, items.into_iter()));
                }
                value => fields.push((name, value)),
            }
        }
        let Some(count) = columns.iter().map(|(_, items)| items.len()).max() else {
            return Ok(Value::Structure(fields));
        };
        let element = |_| {
            let next = |(name, items): &mut (String, std::vec::IntoIter<Value>)| {
                Some((name.clone(), items.next()?))
            };
            Value::Structure(columns.iter_mut().filter_map(next).collect())
        };
        Ok(Value::List((0..count).map(element).collect()))
    }

    fn dataset(&mut self, dataset: &Dataset, depth: usize) -> Attempt<Value> {
        self.budget.spend_objects(1, depth)?;
        let attributes = dataset.attrs()?;
        // HDF5 lists the axes in the opposite order to MATLAB.
        let shape: Vec<usize> =
            dataset.shape()?.iter().rev().map(|&length| length as usize).collect();
        let count = element_count(&shape)?;
        if count == 0 || attributes.get("MATLAB_empty").is_some_and(|flag| flag.as_u64() != Some(0))
        {
            return Ok(Value::Nothing);
        }
        let chunk = dataset.chunk_shape()?.into_iter().flatten().fold(1, u64::saturating_mul);
        if chunk.max(count as u64).saturating_mul(dataset.element_size()?) > self.most_bytes {
            damaged!("an array of shape {shape:?} cannot fit in a file of this size");
        }
        let is_text = attributes.get("MATLAB_class").and_then(AttrValue::as_str) == Some("char");
        let values = match dataset.dtype()? {
            DType::ObjectReference => return self.references(dataset, count, depth),
            kind if !NUMBERS.contains(&kind) || (is_text && count > MAX_TEXT_VALUES) => {
                return Ok(Value::Nothing);
            }
            _ if count > SMALL_VALUES && !is_text && !self.request.signals => Values::Skipped,
            _ => {
                self.budget.spend_values(count)?;
                match count {
                    _ if is_text => {
                        return Ok(Value::Text(String::from_utf16_lossy(&dataset.read_u16()?)));
                    }
                    ..=SMALL_VALUES => Values::Exact(dataset.read_f64()?),
                    _ => Values::Signal(dataset.read_f32()?),
                }
            }
        };
        Ok(Value::Array(Array { shape, column_major: true, values }))
    }

    fn references(&mut self, dataset: &Dataset, count: usize, depth: usize) -> Attempt<Value> {
        self.budget.spend_objects(count, depth)?;
        let follow = |object: Object| match object {
            Object::Group(group) => self.group(&group, depth + 1),
            Object::Dataset(dataset) => self.dataset(&dataset, depth + 1),
            _ => Ok(Value::Nothing),
        };
        Ok(Value::List(dataset.dereference()?.into_iter().map(follow).collect::<Attempt<_>>()?))
    }
}

//! An operator's attributes as ONNX stores them, before they are parsed.

use std::collections::BTreeMap;

/// Attributes by name.
pub type Attributes = BTreeMap<String, Attribute>;

/// The value of an attribute.
#[derive(Clone, Debug, PartialEq)]
pub enum Attribute {
    /// One integer.
    Int(i64),
    /// A list of integers.
    Ints(Vec<i64>),
    /// One number.
    Float(f32),
}

impl Attribute {
    pub(crate) fn lengths(values: &[usize]) -> Self {
        Self::Ints(values.iter().map(|&value| value as i64).collect())
    }

    pub(crate) fn as_int(&self) -> Option<i64> {
        match self {
            Self::Int(value) => Some(*value),
            _ => None,
        }
    }

    pub(crate) fn as_float(&self) -> Option<f32> {
        match self {
            Self::Float(value) => Some(*value),
            _ => None,
        }
    }

    /// The list, if it is not empty and has no negative value.
    pub(crate) fn as_lengths(&self) -> Option<Vec<usize>> {
        match self {
            Self::Ints(values) if !values.is_empty() => {
                values.iter().map(|&value| usize::try_from(value).ok()).collect()
            }
            _ => None,
        }
    }
}

/// Removes an attribute and parses it, if it is there. The error is its name.
pub(crate) fn take<T>(
    attributes: &mut Attributes,
    name: &'static str,
    parse: impl FnOnce(&Attribute) -> Option<T>,
) -> Result<Option<T>, &'static str> {
    attributes.remove(name).map(|value| parse(&value).ok_or(name)).transpose()
}

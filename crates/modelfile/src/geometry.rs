//! How the kernel of a convolution or a pool moves over its input.

use crate::attribute::{Attribute, Attributes, take};

/// Each list has one entry for each axis after the batch and the maps. What the file leaves out is
/// empty here, so that it is written back the same. The methods fill in ONNX's defaults.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Geometry {
    /// The kernel's lengths. A convolution can leave them to its weights.
    pub kernel: Vec<usize>,
    /// The distance between outputs.
    pub strides: Vec<usize>,
    /// The distance between the kernel's taps.
    pub dilations: Vec<usize>,
    /// The padding before and after the input.
    pub pads: Vec<[usize; 2]>,
    /// Into how many separate groups a convolution divides its maps.
    pub groups: Option<usize>,
}

impl Geometry {
    /// Removes the attributes that make a geometry. The error names one that is malformed.
    pub fn take(attributes: &mut Attributes) -> Result<Self, &'static str> {
        // ONNX lists the padding before every axis, and then that after every axis.
        let pairs = |value: &Attribute| {
            let pads = value.as_lengths().filter(|pads| pads.len().is_multiple_of(2))?;
            let (befores, afters) = pads.split_at(pads.len() / 2);
            Some(befores.iter().zip(afters).map(|(&before, &after)| [before, after]).collect())
        };
        Ok(Self {
            kernel: take(attributes, "kernel_shape", Attribute::as_lengths)?.unwrap_or_default(),
            strides: take(attributes, "strides", Attribute::as_lengths)?.unwrap_or_default(),
            dilations: take(attributes, "dilations", Attribute::as_lengths)?.unwrap_or_default(),
            pads: take(attributes, "pads", pairs)?.unwrap_or_default(),
            groups: take(attributes, "group", |value| value.as_int()?.try_into().ok())?,
        })
    }

    pub(crate) fn attributes(&self) -> Vec<(&'static str, Attribute)> {
        let pads = flat_pads(&self.pads);
        let mut attributes = Vec::new();
        for (name, values) in self.lengths().into_iter().chain([("pads", &pads[..])]) {
            if !values.is_empty() {
                attributes.push((name, Attribute::lengths(values)));
            }
        }
        attributes.extend(self.groups.map(|groups| ("group", Attribute::Int(groups as i64))));
        attributes
    }

    fn lengths(&self) -> [(&'static str, &[usize]); 3] {
        [("kernel_shape", &self.kernel), ("strides", &self.strides), ("dilations", &self.dilations)]
    }

    /// Says what is wrong unless it describes this many axes, with no number above `most`.
    pub fn check(&self, axes: usize, most: usize) -> Result<(), String> {
        let check = |name: &str, given: &[usize], count: usize, least: usize| {
            let in_range = given.iter().all(|value| (least..=most).contains(value));
            if given.is_empty() || (given.len() == count && in_range) {
                return Ok(());
            }
            Err(format!("its {name} {given:?} are not {count} numbers from {least} to {most}"))
        };
        for (name, given) in self.lengths() {
            check(name, given, axes, 1)?;
        }
        check("pads", &flat_pads(&self.pads), 2 * axes, 0)
    }

    /// The stride on one axis.
    pub fn stride(&self, axis: usize) -> usize {
        self.strides.get(axis).copied().unwrap_or(1)
    }

    /// The dilation on one axis.
    pub fn dilation(&self, axis: usize) -> usize {
        self.dilations.get(axis).copied().unwrap_or(1)
    }

    /// The padding before and after one axis.
    pub fn padding(&self, axis: usize) -> [usize; 2] {
        self.pads.get(axis).copied().unwrap_or([0; 2])
    }

    /// The number of groups.
    pub fn group_count(&self) -> usize {
        self.groups.unwrap_or(1)
    }

    /// Whether any stride is not 1.
    pub fn is_strided(&self) -> bool {
        self.strides.iter().any(|&stride| stride != 1)
    }

    /// Whether any dilation is not 1.
    pub fn is_dilated(&self) -> bool {
        self.dilations.iter().any(|&dilation| dilation != 1)
    }

    /// Whether any axis is padded.
    pub fn is_padded(&self) -> bool {
        self.pads.iter().any(|&pads| pads != [0; 2])
    }
}

/// Padding in ONNX's order: before every axis, and then after every axis.
pub(crate) fn flat_pads(pads: &[[usize; 2]]) -> Vec<usize> {
    let befores = pads.iter().map(|&[before, _]| before);
    befores.chain(pads.iter().map(|&[_, after]| after)).collect()
}

//! Checked access to a node's inputs.

use std::collections::HashMap;

use limbic_modelfile::{Data, Graph, Node};

use super::builder::{Builder, checked_len};
use super::{Lowered, ensure};
use crate::program::{Expression, Kind};

/// Every tensor that is known so far.
pub struct Tensors<'a> {
    graph: &'a Graph,
    pub values: HashMap<&'a str, Expression>,
    /// Pad nodes that are left for the convolution after them.
    pub paddings: HashMap<&'a str, &'a Node>,
}

impl<'a> Tensors<'a> {
    /// Starts with the graph's constants.
    pub fn new(graph: &'a Graph, builder: &mut Builder) -> Lowered<Self> {
        fn widened<T: Copy + Into<f64>>(values: &[T]) -> Vec<f64> {
            values.iter().map(|&value| value.into()).collect()
        }
        let mut values = HashMap::new();
        for (name, constant) in &graph.constants {
            let (kind, numbers) = match &constant.data {
                Data::F32(values) => (Kind::F32, widened(values)),
                Data::I32(values) => (Kind::I32, widened(values)),
                Data::I8(values) => (Kind::I8, widened(values)),
                Data::U8(values) => (Kind::U8, widened(values)),
                Data::I64(_) => continue,
            };
            let fits = checked_len(&constant.shape) == Ok(numbers.len());
            ensure(fits, || format!("its constant `{name}` does not fit its shape"))?;
            values.insert(name.as_str(), builder.constant(kind, &constant.shape, numbers).into());
        }
        Ok(Self { graph, values, paddings: HashMap::new() })
    }
}

#[derive(Clone, Copy)]
pub struct Operands<'a> {
    pub node: &'a Node,
    pub tensors: &'a Tensors<'a>,
}

impl<'a> Operands<'a> {
    fn name(self, index: usize) -> &'a str {
        self.node.inputs.get(index).map_or("", String::as_str)
    }

    pub fn has(self, index: usize) -> bool {
        !self.name(index).is_empty()
    }

    pub fn value(self, index: usize) -> Lowered {
        let name = self.name(index);
        let unknown = || format!("its input {index} (`{name}`) does not come from `features`");
        self.tensors.values.get(name).cloned().ok_or_else(unknown)
    }

    pub fn of_kind(self, index: usize, kind: Kind) -> Lowered {
        let value = self.value(index)?;
        let (found, wanted) = (value.kind().name(), kind.name());
        ensure(found == wanted, || format!("its input {index} is {found}, and must be {wanted}"))?;
        Ok(value)
    }

    pub fn float(self, index: usize) -> Lowered {
        self.of_kind(index, Kind::F32)
    }

    /// The Pad node before this one, if it was left for this one.
    pub fn padding(self) -> Option<Self> {
        self.tensors.paddings.get(self.name(0)).map(|&node| Self { node, ..self })
    }

    /// A constant list of integers, with its shape.
    pub fn shaped_ints(self, index: usize) -> Lowered<(&'a [usize], &'a [i64])> {
        let constant = self.tensors.graph.constants.get(self.name(index));
        let ints = constant.and_then(|constant| Some((&constant.shape[..], constant.as_ints()?)));
        ints.ok_or_else(|| format!("its input {index} must be constant integers"))
    }

    pub fn ints(self, index: usize) -> Lowered<&'a [i64]> {
        self.shaped_ints(index).map(|(_, ints)| ints)
    }

    /// The distinct axes that an optional input lists; without it, the first `otherwise`.
    pub fn axes(self, index: usize, rank: usize, otherwise: usize) -> Lowered<Vec<usize>> {
        if self.has(index) {
            return distinct_axes(self.ints(index)?, rank);
        }
        distinct_axes(&(0..otherwise as i64).collect::<Vec<_>>(), rank)
    }
}

/// An index into `length` things, which counts from the end if negative.
pub fn position(index: i64, length: usize) -> Lowered<usize> {
    let resolved = usize::try_from(if index < 0 { index + length as i64 } else { index });
    let inside = resolved.ok().filter(|&position| position < length);
    inside.ok_or_else(|| format!("{index} is out of range for {length}"))
}

pub fn distinct_axes(listed: &[i64], rank: usize) -> Lowered<Vec<usize>> {
    let axes = listed.iter().map(|&axis| position(axis, rank)).collect::<Lowered<Vec<_>>>()?;
    let distinct = axes.iter().enumerate().all(|(index, axis)| !axes[..index].contains(axis));
    ensure(distinct, || format!("its axes {listed:?} repeat"))?;
    Ok(axes)
}

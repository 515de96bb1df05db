//! Operators that only move elements.

use super::builder::{Builder, checked_len};
use super::operands::{Operands, position};
use super::{Lowered, ensure};
use crate::program::{Expression, Kind, View, Work};

pub fn transpose(operands: Operands<'_>, order: Option<&[usize]>) -> Lowered {
    let x = operands.value(0)?;
    let rank = x.shape().len();
    let order = order.map_or_else(|| (0..rank).rev().collect(), <[usize]>::to_vec);
    let is_order = order.len() == rank && (0..rank).all(|axis| order.contains(&axis));
    ensure(is_order, || format!("{order:?} does not order {rank} axes"))?;
    Ok(x.map(|view| view.permuted(&order)))
}

pub fn slice(operands: Operands<'_>) -> Lowered {
    let mut x = operands.value(0)?;
    let (starts, ends) = (operands.ints(1)?, operands.ints(2)?);
    let axes = operands.axes(3, x.shape().len(), starts.len())?;
    let steps = if operands.has(4) { operands.ints(4)?.to_vec() } else { vec![1; starts.len()] };
    let matched = [ends.len(), axes.len(), steps.len()] == [starts.len(); 3] && !steps.contains(&0);
    ensure(matched, || "its starts, ends, axes and steps do not match".into())?;
    for (index, &axis) in axes.iter().enumerate() {
        let length = x.shape()[axis] as i64;
        let step = steps[index].clamp(-length, length);
        let resolved = |bound: i64| if bound < 0 { bound + length } else { bound };
        let (start, end) = (resolved(starts[index]), resolved(ends[index]));
        let (start, end) = if step > 0 {
            (start.clamp(0, length), end.clamp(0, length))
        } else {
            (start.clamp(0, length - 1), end.clamp(-1, length - 1))
        };
        let count = (((end - start) * step.signum()).max(0) as usize)
            .div_ceil(step.unsigned_abs() as usize);
        ensure(count > 0, || format!("it keeps nothing of axis {axis}"))?;
        x = x.map(|view| view.sliced(axis, start as usize, count, step as isize));
    }
    Ok(x)
}

/// What a Pad node adds.
pub struct Padding {
    /// Before and after each axis.
    pub widths: Vec<[usize; 2]>,
    pub value: f64,
}

impl Padding {
    fn is_empty(&self) -> bool {
        self.widths.iter().all(|&widths| widths == [0; 2])
    }
}

impl Builder {
    pub fn reshape(&mut self, operands: Operands<'_>) -> Lowered {
        let (x, target) = (operands.value(0)?, operands.ints(1)?);
        let len = checked_len(x.shape())?;
        let length = |(axis, &length): (usize, &i64)| match length {
            -1 => 1,
            0 => x.shape().get(axis).copied().unwrap_or(0),
            _ => usize::try_from(length).unwrap_or(0),
        };
        let mut shape: Vec<usize> = target.iter().enumerate().map(length).collect();
        if let Some(free) = target.iter().position(|&length| length == -1) {
            shape[free] = len / checked_len(&shape)?;
        }
        ensure(checked_len(&shape) == Ok(len), || {
            format!("{:?} does not fit {target:?}", x.shape())
        })?;
        self.reshaped(x, &shape)
    }

    pub fn concat(&mut self, operands: Operands<'_>, axis: i64) -> Lowered {
        let first = operands.value(0)?;
        let parts =
            (0..operands.node.inputs.len()).map(|index| operands.of_kind(index, first.kind()));
        self.joined(parts.collect::<Lowered<_>>()?, position(axis, first.shape().len())?)
    }

    /// Each of one or more parts is computed straight into its place.
    pub fn joined(&mut self, parts: Vec<Expression>, axis: usize) -> Lowered {
        let mut shape = parts[0].shape().to_vec();
        let others = |shape: &[usize]| Some([shape.get(..axis)?, shape.get(axis + 1..)?].concat());
        let fit = parts.iter().all(|part| others(part.shape()) == others(&shape));
        ensure(fit, || format!("its inputs differ in more than axis {axis}"))?;
        shape[axis] = parts.iter().map(|part| part.shape()[axis]).sum();
        let whole = self.allocate(parts[0].kind(), &shape)?;
        let mut start = 0;
        for part in parts {
            let length = part.shape()[axis];
            self.write(Work::Map(part), whole.sliced(axis, start, length, 1));
            start += length;
        }
        Ok(whole.into())
    }

    pub fn gather(&mut self, operands: Operands<'_>, axis: i64) -> Lowered {
        let (x, (index_shape, indices)) = (operands.value(0)?, operands.shaped_ints(1)?);
        let old = x.shape().to_vec();
        let axis = position(axis, old.len())?;
        ensure(checked_len(index_shape)? == indices.len(), || {
            "its indices do not fit their shape".into()
        })?;
        let indices =
            indices.iter().map(|&index| position(index, old[axis])).collect::<Lowered<Vec<_>>>()?;
        let shape = [&old[..axis], index_shape, &old[axis + 1..]].concat();
        checked_len(&shape)?;

        let gap = |pair: &[usize]| pair[1] as isize - pair[0] as isize;
        let step = indices.get(..2).map_or(1, gap);
        if step != 0 && indices.windows(2).all(|pair| gap(pair) == step) {
            return self.reshaped(
                x.map(|view| view.sliced(axis, indices[0], indices.len(), step)),
                &shape,
            );
        }
        let (before, after) = (old[..axis].iter().product(), old[axis + 1..].iter().product());
        let input = self.reshaped(x, &[before, old[axis], after])?;
        let (input, count) = (self.share(input)?, indices.len());
        let indices =
            self.constant(Kind::I32, &[count], indices.iter().map(|&i| i as f64).collect());
        let kind = input.kind;
        let picked =
            self.compute(Work::Gather { input, indices }, kind, &[before, count, after])?;
        self.reshaped(picked.into(), &shape)
    }

    pub fn pad(&mut self, operands: Operands<'_>) -> Lowered {
        let (x, padding) = self.read_pad(operands)?;
        self.padded(x, &padding)
    }

    /// A Pad node's input, and what the node adds to it.
    pub fn read_pad(&self, operands: Operands<'_>) -> Lowered<(Expression, Padding)> {
        let (x, pads) = (operands.value(0)?, operands.ints(1)?);
        let rank = x.shape().len();
        let axes = operands.axes(3, rank, rank)?;
        let sound =
            pads.len() == 2 * axes.len() && pads.iter().all(|&pad| u16::try_from(pad).is_ok());
        ensure(sound, || format!("its pads {pads:?} are negative, huge or not two for each axis"))?;
        let mut widths = vec![[0; 2]; rank];
        for (index, &axis) in axes.iter().enumerate() {
            widths[axis] = [pads[index], pads[index + axes.len()]].map(|pad| pad as usize);
        }
        let value = if operands.has(2) { self.scalar(operands, 2, x.kind())? } else { 0.0 };
        Ok((x, Padding { widths, value }))
    }

    pub fn padded(&mut self, x: Expression, padding: &Padding) -> Lowered {
        if padding.is_empty() { Ok(x) } else { self.stored_padded(x, padding).map(Into::into) }
    }

    /// Puts `x` and its padding in a new, dense buffer.
    pub fn stored_padded(&mut self, x: Expression, padding: &Padding) -> Lowered<View> {
        if padding.is_empty() {
            return self.store(x);
        }
        let axes = || x.shape().iter().zip(&padding.widths);
        let shape: Vec<usize> =
            axes().map(|(length, [before, after])| before + length + after).collect();
        let whole = self.allocate(x.kind(), &shape)?;
        let background = self.filled(x.kind(), &shape, padding.value);
        self.write(Work::Map(background.into()), whole.clone());
        let inside = axes().enumerate().fold(whole.clone(), |view, (axis, (&length, widths))| {
            view.sliced(axis, widths[0], length, 1)
        });
        self.write(Work::Map(x), inside);
        Ok(whole)
    }

    /// An input that must be a single constant.
    pub fn scalar(&self, operands: Operands<'_>, index: usize, kind: Kind) -> Lowered<f64> {
        match self.known(&operands.of_kind(index, kind)?, &format!("input {index}"))?[..] {
            [value] => Ok(value),
            _ => Err(format!("its input {index} must be a single value")),
        }
    }
}

//! Sums, means and maxima, and the operators that are made of them.

use limbic_firmware::kernels::Sweep;
use limbic_modelfile::Geometry;

use super::builder::{Builder, checked_len};
use super::convolution::{MAX_LENGTH, sweeps};
use super::layout::Padding;
use super::operands::{Operands, position};
use super::{Lowered, ensure};
use crate::program::{Binary, Expression, Kind, Reduction, Unary, View, Work};

impl Builder {
    /// Folds `axes`, and leaves each with length 1.
    pub fn reduced(
        &mut self,
        reduction: Reduction,
        x: Expression,
        axes: &[usize],
    ) -> Lowered<View> {
        let sound = x.kind() == Kind::F32 || (x.kind(), reduction) == (Kind::U8, Reduction::Max);
        ensure(sound, || format!("it cannot take {} values", x.kind().name()))?;
        let (kind, mut shape) = (x.kind(), x.shape().to_vec());
        for &axis in axes {
            shape[axis] = 1;
        }
        self.compute(Work::Reduce(reduction, x), kind, &shape)
    }

    /// `x` less its mean over `axes`, and its variance.
    pub fn moments(&mut self, x: Expression, axes: &[usize]) -> Lowered<(Expression, View)> {
        let x = self.share(x)?;
        let mean = self.reduced(Reduction::Mean, x.clone().into(), axes)?;
        let centred = self.binary(Binary::Sub, x.into(), mean.into())?;
        let squares = self.unary(Unary::Square, centred.clone())?;
        Ok((centred, self.reduced(Reduction::Mean, squares, axes)?))
    }

    pub fn reduction(&mut self, reduction: Reduction, operands: Operands<'_>) -> Lowered {
        let x = operands.value(0)?;
        let rank = x.shape().len();
        let listed = operands.axes(1, rank, 0)?;
        let axes = if listed.is_empty() { (0..rank).collect() } else { listed };
        match self.quantised_power(reduction, &x, &axes) {
            Some(power) => power,
            None => self.reduced(reduction, x, &axes).map(Into::into),
        }
    }

    pub fn softmax(&mut self, operands: Operands<'_>, axis: i64) -> Lowered {
        let x = self.share(operands.of_kind(0, Kind::F32)?)?;
        let axis = [position(axis, x.rank())?];
        let largest = self.reduced(Reduction::Max, x.clone().into(), &axis)?;
        let lowered = self.binary(Binary::Sub, x.into(), largest.into())?;
        let powers = self.unary(Unary::Exp, lowered)?;
        let powers = self.share(powers)?;
        let total = self.reduced(Reduction::Sum, powers.clone().into(), &axis)?;
        let share = self.unary(Unary::Reciprocal, total.into())?;
        self.binary(Binary::Mul, powers.into(), share)
    }

    pub fn layer_normalization(
        &mut self,
        operands: Operands<'_>,
        axis: i64,
        epsilon: f32,
    ) -> Lowered {
        let x = operands.of_kind(0, Kind::F32)?;
        let rank = x.shape().len();
        let axes: Vec<usize> = (position(axis, rank)?..rank).collect();
        let (centred, variance) = self.moments(x, &axes)?;
        let variance = self.with_number(Binary::Add, variance.into(), epsilon.into())?;
        let deviation = self.unary(Unary::Sqrt, variance)?;
        let factor = self.unary(Unary::Reciprocal, deviation)?;
        let normal = self.binary(Binary::Mul, centred, factor)?;
        let scaled = self.binary(Binary::Mul, normal, operands.of_kind(1, Kind::F32)?)?;
        if !operands.has(2) {
            return Ok(scaled);
        }
        self.binary(Binary::Add, scaled, operands.of_kind(2, Kind::F32)?)
    }

    pub fn max_pool(&mut self, operands: Operands<'_>, geometry: &Geometry) -> Lowered {
        let (pooled, _) = self.pooled(Reduction::Max, operands.value(0)?, geometry)?;
        Ok(pooled)
    }

    pub fn average_pool(
        &mut self,
        operands: Operands<'_>,
        geometry: &Geometry,
        counts_padding: bool,
    ) -> Lowered {
        let x = operands.value(0)?;
        let old = x.shape().to_vec();
        let (mut pooled, sweeps) = self.pooled(Reduction::Mean, x, geometry)?;
        for (axis, sweep) in sweeps.iter().enumerate() {
            if counts_padding || geometry.padding(axis) == [0; 2] {
                continue;
            }
            let outputs = pooled.shape()[2 + axis];
            let share =
                |output| sweep.inside(output, old[2 + axis]).len() as f64 / sweep.taps as f64;
            let mut along = vec![1; old.len()];
            along[2 + axis] = outputs;
            let shares = self.constant(Kind::F32, &along, (0..outputs).map(share).collect());
            pooled = self.binary(Binary::Div, pooled, shares.into())?;
        }
        Ok(pooled)
    }

    /// Pooling is a reduction over a view that has an extra axis for each of the kernel's.
    fn pooled(
        &mut self,
        reduction: Reduction,
        mut x: Expression,
        geometry: &Geometry,
    ) -> Lowered<(Expression, Vec<Sweep>)> {
        ensure(!geometry.is_dilated(), || "its dilations must be 1".into())?;
        let old = x.shape().to_vec();
        let rank = old.len();
        ensure(rank > 2, || format!("its input {old:?} has no axis to pool"))?;
        geometry.check(rank - 2, MAX_LENGTH)?;
        let taps =
            if geometry.kernel.is_empty() { vec![1; rank - 2] } else { geometry.kernel.clone() };
        let mut widths = vec![[0; 2]; rank];
        let (sweeps, lengths) = sweeps(geometry, &old[2..], &taps, &mut widths[2..])?;
        let shape = [&old[..2], &lengths].concat();
        checked_len(&[&shape[..], &taps].concat())?;
        // Windows that overlap would each work the formula out again.
        if x.size() > 1 && sweeps.iter().any(|sweep| sweep.taps > sweep.stride) {
            x = self.share(x)?.into();
        }

        let lowest = reduction == Reduction::Max && x.kind() == Kind::F32;
        let padding = Padding { widths, value: if lowest { f64::NEG_INFINITY } else { 0.0 } };
        let windows = self.padded(x, &padding)?.map(|view| {
            let moved = |view: View, (axis, sweep): (usize, &Sweep)| {
                view.sliced(2 + axis, 0, lengths[axis], sweep.stride as isize)
            };
            let corners = sweeps.iter().enumerate().fold(view.clone(), moved);
            view.with_axes(
                corners.axes().chain(taps.iter().copied().zip(view.strides[2..].to_vec())),
            )
        });
        let pooled = self.reduced(reduction, windows, &(rank..2 * rank - 2).collect::<Vec<_>>())?;
        Ok((self.reshaped(pooled.into(), &shape)?, sweeps))
    }
}

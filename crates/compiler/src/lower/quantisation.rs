//! The operators of an int8 model.

use limbic_modelfile::Geometry;

use super::builder::Builder;
use super::convolution::solid;
use super::layout::Padding;
use super::operands::Operands;
use super::{Lowered, ensure};
use crate::program::{Binary, Convolution, Expression, Kind, Reduction, Unary, View, Work};

/// The squares of bytes that an `i32` can sum.
const MOST_SQUARES: usize = i32::MAX as usize / (255 * 255);

/// About how many instructions a convolution takes with its axes in `order`. The last axis makes
/// the runs, and only the other two can leave their padding out.
fn cost(conv: &Convolution<Expression>, output: &View, order: [usize; 5]) -> u128 {
    let (input, sweeps) = (conv.input.shape(), conv.sweeps_in(order));
    let lines = |axis: usize| -> u128 {
        let taps = |place| sweeps[axis - 2].inside(place, input[order[axis]]).len() as u128;
        (0..output.shape[order[axis]]).map(taps).sum()
    };
    let run = 8 + 11 * (sweeps[2].taps * input[1]).div_ceil(4);
    lines(2) * lines(3) * output.shape[order[4]] as u128 * run as u128
}

impl Builder {
    pub fn quantise(&mut self, operands: Operands<'_>) -> Lowered {
        let x = operands.of_kind(0, Kind::F32)?;
        let scale = self.scalar(operands, 1, Kind::F32)?;
        let scale = self.filled(Kind::F32, x.shape(), scale);
        // A true division, kept from folding: a last bit can decide the rounding.
        let steps = Expression::Binary(Binary::Div, [x, scale.into()].into());
        self.unary(Unary::Quantise { zero: self.zero_point(operands, 2)? }, steps)
    }

    pub fn dequantise(&mut self, operands: Operands<'_>) -> Lowered {
        let widen = Unary::Widen { zero: self.zero_point(operands, 2)?, to: Kind::F32 };
        let steps = self.unary(widen, operands.of_kind(0, Kind::U8)?)?;
        self.with_number(Binary::Mul, steps, self.scalar(operands, 1, Kind::F32)?)
    }

    /// The mean square of dequantised values, if `x` is their squares. It is summed in whole
    /// numbers, which spares each value its conversion.
    pub fn quantised_power(
        &mut self,
        reduction: Reduction,
        x: &Expression,
        axes: &[usize],
    ) -> Option<Lowered> {
        let (Reduction::Mean, Expression::Unary(Unary::Square, x)) = (reduction, x) else {
            return None;
        };
        let Expression::Binary(Binary::Mul, pair) = &**x else { return None };
        let Expression::Unary(Unary::Widen { zero, .. }, steps) = &pair[0] else { return None };
        let [step] = self.program.values(&self.as_constant(&pair[1])?.distinct())?[..] else {
            return None;
        };
        let mut shape = x.shape().to_vec();
        let count: usize =
            axes.iter().map(|&axis| std::mem::replace(&mut shape[axis], 1)).product();
        (steps.kind() == Kind::U8 && count <= MOST_SQUARES).then(|| {
            let squares = Expression::Unary(Unary::SquaredSteps { zero: *zero }, steps.clone());
            let sums = self.compute(Work::Reduce(Reduction::Sum, squares), Kind::I32, &shape)?;
            let sums = self.unary(Unary::Widen { zero: 0, to: Kind::F32 }, sums.into())?;
            self.with_number(Binary::Mul, sums, step * step / count as f64)
        })
    }

    pub fn cast(&mut self, operands: Operands<'_>) -> Lowered {
        match operands.value(0)? {
            x if x.kind() == Kind::F32 => Ok(x),
            x => self.unary(Unary::Widen { zero: 0, to: Kind::F32 }, x),
        }
    }

    pub fn quantised_convolution(
        &mut self,
        operands: Operands<'_>,
        geometry: &Geometry,
    ) -> Lowered {
        let (input_zero, zero) = (self.zero_point(operands, 2)?, self.zero_point(operands, 7)?);
        self.require_centred_weights(operands, 5)?;
        let weights = operands.of_kind(3, Kind::I8)?;
        let (conv, shape) =
            self.read_convolution(operands, geometry, Kind::U8, weights, input_zero.into())?;
        let maps = shape[1];
        let bias = self.bias(operands, 8, Kind::I32, maps)?;

        let (input, output) =
            (self.scalar(operands, 1, Kind::F32)?, self.scalar(operands, 6, Kind::F32)?);
        let scales = self.known(&operands.of_kind(4, Kind::F32)?, "weights' scales")?;
        ensure([1, maps].contains(&scales.len()), || {
            format!("its weights need 1 or {maps} scales")
        })?;
        let combined = |&scale: &f64| f64::from(input as f32 * scale as f32 / output as f32);
        let scales = self.constant(
            Kind::F32,
            &[maps],
            scales.iter().cycle().take(maps).map(combined).collect(),
        );

        let whole = self.allocate(Kind::U8, &solid(&shape))?;
        let cheapest =
            <Convolution>::ORDERS.into_iter().min_by_key(|&order| cost(&conv, &whole, order));
        let order = cheapest.expect("there are three");
        let (output, sweeps) = (whole.permuted(&order), conv.sweeps_in(order));
        let maps_last = conv.input.map(|view| view.permuted(&order).permuted(&[0, 2, 3, 4, 1]));
        let (across, width, inputs) = (sweeps[2], maps_last.shape()[3], maps_last.shape()[4]);
        let run = (across.taps * inputs).next_multiple_of(4);
        let reach = (output.shape[4] - 1) * across.stride + run.div_ceil(inputs);
        let mut widths = vec![[0; 2]; 5];
        widths[3] = [across.pad, reach.saturating_sub(across.pad + width)];
        let widened = self.unary(Unary::Widen { zero: input_zero, to: Kind::I16 }, maps_last)?;
        let input = self.stored_padded(widened, &Padding { widths, value: 0.0 })?;
        let conv = Convolution { input, weights: conv.weights.permuted(&order), sweeps };
        self.write(Work::QuantisedConvolution { conv, bias, scales, zero }, output);
        self.reshaped(whole.into(), &shape)
    }

    pub fn quantised_matmul(&mut self, operands: Operands<'_>) -> Lowered {
        let (x, weights) = (operands.of_kind(0, Kind::U8)?, operands.of_kind(1, Kind::I8)?);
        self.require_centred_weights(operands, 3)?;
        let weights = self.as_constant(&weights).cloned().ok_or("its weights must be constant")?;
        let (batch, depth) = match x.shape().split_last() {
            Some((&depth, batch)) if weights.rank() == 2 && weights.shape[0] == depth => {
                (batch.to_vec(), depth)
            }
            _ => {
                return Err(format!(
                    "weights {:?} do not fit its input {:?}",
                    weights.shape,
                    x.shape()
                ));
            }
        };
        // Rows are filled up to whole groups. What lies there meets only zero weights.
        let (rows, filled) = (batch.iter().product(), depth.next_multiple_of(8));
        let widened =
            self.unary(Unary::Widen { zero: self.zero_point(operands, 2)?, to: Kind::I16 }, x)?;
        let stage = self.allocate(Kind::I16, &[&batch[..], &[filled]].concat())?;
        self.write(Work::Map(widened), stage.sliced(batch.len(), 0, depth, 1));

        let (input, columns) =
            (View::dense(stage.buffer, Kind::I32, &[rows, filled / 2]), weights.shape[1]);
        let product =
            self.compute(Work::QuantisedProduct { input, weights }, Kind::I32, &[rows, columns])?;
        self.reshaped(product.into(), &[&batch[..], &[columns]].concat())
    }

    fn zero_point(&self, operands: Operands<'_>, index: usize) -> Lowered<u8> {
        Ok(if operands.has(index) { self.scalar(operands, index, Kind::U8)? as u8 } else { 0 })
    }

    fn require_centred_weights(&self, operands: Operands<'_>, index: usize) -> Lowered<()> {
        let centred = !operands.has(index)
            || self.known(&operands.value(index)?, "zero points")?.iter().all(|&zero| zero == 0.0);
        ensure(centred, || "its weights' zero points must be 0".into())
    }
}

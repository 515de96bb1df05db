//! Convolutions in one to three dimensions.

use limbic_firmware::kernels::{MAX_TILE, Sweep};
use limbic_modelfile::{Geometry, Node, Operator};

use super::builder::Builder;
use super::operands::Operands;
use super::{Lowered, ensure};
use crate::program::{Convolution, Expression, Kind, View, Work};

/// The longest kernel, stride, dilation or padding.
pub const MAX_LENGTH: usize = u16::MAX as usize;

/// Whether `reader` is a convolution that can take over the work of `node`, a Pad.
pub fn absorbs(reader: &Node, node: &Node) -> bool {
    node.operator == Operator::Pad
        && reader.operator.is_convolution()
        && reader.inputs[0] == node.output
}

/// How a kernel of `taps` moves over `lengths`, and the output's lengths. The geometry's own pads are
/// added to `widths` first.
pub fn sweeps(
    geometry: &Geometry,
    lengths: &[usize],
    taps: &[usize],
    widths: &mut [[usize; 2]],
) -> Lowered<(Vec<Sweep>, Vec<usize>)> {
    let along = |axis: usize| {
        let (stride, pads) = (geometry.stride(axis), geometry.padding(axis));
        let [before, after] = [widths[axis][0] + pads[0], widths[axis][1] + pads[1]];
        widths[axis] = [before, after];
        let room = (before + lengths[axis] + after).checked_sub(taps[axis]);
        let room = room
            .ok_or_else(|| format!("its kernel {taps:?} is larger than its input {lengths:?}"))?;
        Ok((Sweep { taps: taps[axis], stride, pad: before }, room / stride + 1))
    };
    (0..lengths.len()).map(along).collect()
}

/// One for each axis that the kernel moves along, in an input of this rank.
fn dilations(geometry: &Geometry, rank: usize) -> Vec<usize> {
    (0..rank - 2).map(|axis| geometry.dilation(axis)).collect()
}

/// `shape` with its axes after the first two brought up to three.
pub fn solid(shape: &[usize]) -> Vec<usize> {
    [&shape[..2], &vec![1; 5 - shape.len()], &shape[2..]].concat()
}

impl Builder {
    pub fn convolution(&mut self, operands: Operands<'_>, geometry: &Geometry) -> Lowered {
        let (conv, shape) =
            self.read_convolution(operands, geometry, Kind::F32, operands.float(1)?, 0.0)?;
        let bias = self.bias(operands, 2, Kind::F32, shape[1])?;
        let dilations = dilations(geometry, shape.len());
        let Convolution { input, weights, sweeps } =
            self.shortened(conv, &dilations, &solid(&shape))?;
        let narrow = sweeps.iter().any(|sweep| sweep.taps <= MAX_TILE);
        ensure(narrow, || format!("its kernel is longer than {MAX_TILE} on every axis"))?;

        let (inputs, groups) = (weights.shape[1], input.shape[1] / weights.shape[1]);
        let maps = shape[1] / groups;
        let work = |group: usize| {
            let (input, weights) = (
                input.sliced(1, group * inputs, inputs, 1),
                weights.sliced(0, group * maps, maps, 1),
            );
            let bias = bias.sliced(0, group * maps, maps, 1);
            Work::Convolution { conv: Convolution { input, weights, sweeps }, bias, relu: false }
        };
        if groups == 1 {
            let output = self.compute(work(0), Kind::F32, &solid(&shape))?;
            return self.reshaped(output.into(), &shape);
        }
        let output = self.allocate(Kind::F32, &solid(&shape))?;
        for group in 0..groups {
            self.write(work(group), output.sliced(1, group * maps, maps, 1));
        }
        self.reshaped(output.into(), &shape)
    }

    /// A convolution's operands and the shape of its result. Its input has `kind`, and `zero` is
    /// what the input's padding stands for.
    pub fn read_convolution(
        &mut self,
        operands: Operands<'_>,
        geometry: &Geometry,
        kind: Kind,
        weights: Expression,
        zero: f64,
    ) -> Lowered<(Convolution<Expression>, Vec<usize>)> {
        let groups = geometry.group_count().min(MAX_LENGTH);
        ensure(kind == Kind::F32 || groups == 1, || "its group must be 1".into())?;
        let weights = self.as_constant(&weights).cloned().ok_or("its weights must be constant")?;
        let (x, widths) = match operands.padding().map(|pad| self.read_pad(pad)).transpose()? {
            Some((x, padding))
                if padding.value == zero && padding.widths.starts_with(&[[0; 2]; 2]) =>
            {
                (x, Some(padding.widths))
            }
            Some((x, padding)) => (self.padded(x, &padding)?, None),
            None => (operands.value(0)?, None),
        };
        let (old, rank) = (x.shape().to_vec(), x.shape().len());
        let fits = (3..=5).contains(&rank)
            && weights.rank() == rank
            && weights.shape[1] * groups == old[1]
            && weights.shape[0].is_multiple_of(groups);
        ensure(fits && x.kind() == kind, || {
            format!("weights {:?} do not fit its {} input {old:?}", weights.shape, x.kind().name())
        })?;
        geometry.check(rank - 2, MAX_LENGTH)?;
        let weights = self.dilated(weights, &dilations(geometry, rank))?;
        let mut widths = widths.unwrap_or(vec![[0; 2]; rank]);
        let (given, lengths) = sweeps(geometry, &old[2..], &weights.shape[2..], &mut widths[2..])?;
        let mut sweeps = [Sweep { taps: 1, stride: 1, pad: 0 }; 3];
        sweeps[5 - rank..].copy_from_slice(&given);
        let shape = [&[old[0], weights.shape[0]], &lengths[..]].concat();
        let input = self.reshaped(x, &solid(&old))?;
        let weights = weights.reshaped(&solid(&weights.shape)).expect("only axes of one are added");
        Ok((Convolution { input, weights, sweeps }, shape))
    }

    /// An optional input of one constant for each map.
    pub fn bias(
        &mut self,
        operands: Operands<'_>,
        index: usize,
        kind: Kind,
        maps: usize,
    ) -> Lowered<View> {
        if !operands.has(index) {
            return Ok(self.filled(kind, &[maps], 0.0));
        }
        let bias = operands.of_kind(index, kind)?;
        let bias = self.as_constant(&bias).filter(|bias| bias.shape == [maps]);
        bias.cloned().ok_or_else(|| format!("its bias must be {maps} constants"))
    }
}

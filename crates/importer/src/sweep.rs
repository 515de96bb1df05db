//! Where the kernel of a foreign convolution or pool goes.

use limbic_modelfile::Geometry;
use tract_onnx::pb::NodeProto;

use crate::node::Node;
use crate::source::checked_len;
use crate::{Refusal, ensure};

/// Keeps the arithmetic on strides, dilations and pads from overflowing.
const MAX_LENGTH: usize = (1 << 24) - 1;

/// Its lists have an entry for each axis after the batch and the maps.
pub struct Sweep {
    /// Its automatic padding is worked out.
    pub geometry: Geometry,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
}

impl Sweep {
    /// For an input of this shape. `kernel` is a convolution's.
    pub fn of(node: &NodeProto, shape: &[usize], kernel: Option<&[usize]>) -> Refusal<Self> {
        let mut geometry = Geometry::take(&mut node.numeric_attributes())
            .map_err(|name| format!("its attribute {name} is malformed"))?;
        if let Some(kernel) = kernel {
            geometry.kernel = kernel.to_vec();
        }
        let axes = geometry.kernel.len();
        let misfit = || "its kernel does not fit its input".to_owned();
        ensure(axes > 0 && shape.len() == axes + 2 && !shape.contains(&0), misfit)?;
        geometry.check(axes, MAX_LENGTH)?;
        checked_len(&geometry.kernel, "kernel")?;

        let (mut pads, mut outputs) = (Vec::new(), Vec::new());
        for (axis, &length) in shape[2..].iter().enumerate() {
            let (stride, span) = (geometry.stride(axis), span(&geometry, axis));
            let needed = ((length.div_ceil(stride) - 1) * stride + span).saturating_sub(length);
            let [before, after] = match node.text("auto_pad") {
                "SAME_UPPER" => [needed / 2, needed.div_ceil(2)],
                "SAME_LOWER" => [needed.div_ceil(2), needed / 2],
                _ => geometry.padding(axis),
            };
            let steps = if node.int("ceil_mode", 0) == 0 {
                (before + length + after).checked_sub(span).ok_or_else(misfit)? / stride
            } else {
                // The last patch may hang over the end, but must not start in the padding there.
                let room = (before + length + after + stride - 1).checked_sub(span);
                (room.ok_or_else(misfit)? / stride).min((before + length - 1) / stride)
            };
            pads.push([before, after]);
            outputs.push(steps + 1);
        }
        geometry.pads = pads;
        geometry.strides = (0..axes).map(|axis| geometry.stride(axis)).collect();
        if !geometry.is_dilated() {
            geometry.dilations.clear();
        }
        Ok(Self { geometry, inputs: shape[2..].to_vec(), outputs })
    }

    /// The geometry with the end of each axis padded as far as the last output needs, which is
    /// further where the number of outputs was rounded up.
    pub fn with_overhang(&self) -> Geometry {
        let mut geometry = self.geometry.clone();
        for (axis, [before, after]) in geometry.pads.iter_mut().enumerate() {
            let last_start = (self.outputs[axis] - 1) * self.geometry.stride(axis);
            let reach = last_start + span(&self.geometry, axis);
            *after = reach.saturating_sub(*before + self.inputs[axis]).max(*after);
        }
        geometry
    }

    /// The same sweep over an input that holds its padding.
    pub fn with_stored_padding(mut self) -> Self {
        for (length, pads) in self.inputs.iter_mut().zip(&mut self.geometry.pads) {
            *length += std::mem::take(pads).iter().sum::<usize>();
        }
        self
    }

    /// For one tap of the kernel, each place in an output map and the place in an input map that it
    /// reads. Padding is left out.
    pub fn reads(&self, tap: usize) -> Vec<(usize, usize)> {
        let Geometry { kernel, pads, .. } = &self.geometry;
        let mut reads = vec![(0, 0)];
        for axis in 0..kernel.len() {
            let own_tap = tap / kernel[axis + 1..].iter().product::<usize>() % kernel[axis];
            let (stride, offset) =
                (self.geometry.stride(axis), own_tap * self.geometry.dilation(axis));
            let (inputs, outputs) = (self.inputs[axis], self.outputs[axis]);
            let along = |(to, from): (usize, usize)| {
                (0..outputs).filter_map(move |output| {
                    let input = (output * stride + offset).checked_sub(pads[axis][0])?;
                    (input < inputs).then(|| (to * outputs + output, from * inputs + input))
                })
            };
            reads = reads.into_iter().flat_map(along).collect();
        }
        reads
    }
}

fn span(geometry: &Geometry, axis: usize) -> usize {
    (geometry.kernel[axis] - 1) * geometry.dilation(axis) + 1
}

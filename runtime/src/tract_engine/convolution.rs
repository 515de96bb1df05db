//! Large 2-D convolutions by minimal filtering. Tract's own copy every patch of the image first,
//! and take two to four times as long as onnxruntime's.

use limbic_kernels::{Axis, Filters, Finish, Layout, Scratch, Tiling, Winograd};
use tract_onnx::tract_core::internal::*;
use tract_onnx::tract_core::ops::cnn::{Conv, KernelFormat};
use tract_onnx::tract_core::ops::nn::DataFormat;

use super::operator::{Kernel, constant, float_shape, floor_after};

/// Smaller layers are as fast in tract. The count is of the inputs under every output place.
const LEAST_PATCH_VALUES: usize = 400_000;
const LEAST_INPUTS: usize = 8;

pub struct Convolution {
    plan: Winograd,
    filters: Filters,
    biases: Vec<f32>,
    floor: f32,
}

impl Convolution {
    /// For a node of a decluttered model.
    pub fn of(model: &TypedModel, node: &TypedNode) -> Option<(Self, usize)> {
        let conv = node.op_as::<Conv>()?;
        let spec = &conv.pool_spec;
        let plain = (conv.group, conv.kernel_fmt) == (1, KernelFormat::OIHW)
            && spec.strides().iter().chain(&*spec.dilations()).all(|&step| step == 1);
        let (images, &[inputs, rows, columns]) =
            (match (spec.data_format, float_shape(model, node, 0)?) {
                (DataFormat::NCHW, [images, image @ ..]) if plain => (*images, image),
                (DataFormat::CHW, image) if plain => (1, image),
                _ => return None,
            })
        else {
            return None;
        };
        let padding = spec.computed_padding(&[rows, columns]);
        let [down, across] = [(0, rows), (1, columns)].map(|(axis, inputs)| Axis {
            inputs,
            outputs: padding[axis].convoluted,
            taps: spec.kernel_shape[axis],
            before: padding[axis].pad_before,
        });
        let patches = images * down.outputs * across.outputs * inputs * down.taps * across.taps;
        if patches < LEAST_PATCH_VALUES || inputs < LEAST_INPUTS {
            return None;
        }
        let (axes, outputs) = ([Axis::same(images, 1), down, across], spec.output_channels);
        let plan = Winograd::new(Layout::Images, axes, [inputs, outputs], Tiling::Precise)?;
        let filters = plan.filters(constant(model, node, 1)?);
        let biases = constant(model, node, 2)?.iter().copied().cycle().take(outputs).collect();
        let (last, floor) = floor_after(model, node);
        Some((Self { plan, filters, biases, floor }, last))
    }
}

impl Kernel for Convolution {
    fn run(&self, input: &[f32], output: &mut [f32]) {
        let finish = Finish { biases: &self.biases, floor: self.floor };
        self.plan.correlate(input, &self.filters, output, finish, &mut Scratch::default());
    }
}

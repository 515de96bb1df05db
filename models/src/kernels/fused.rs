//! Joins a hand-written forward and backward pass to burn's autodiff on the CPU.

use std::fmt;
use std::sync::Arc;

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::tensor::FloatTensor;
use burn::backend::{Autodiff, DispatchDevice, Flex};
use burn::tensor::{Tensor, TensorData};

/// Row-major f32 values that are cheap to clone.
#[derive(Clone)]
pub struct Array(FlexTensor);

impl Array {
    pub fn new(values: Vec<f32>, shape: &[usize]) -> Self {
        Self(FlexTensor::from_data(TensorData::new(values, shape.to_vec())))
    }

    fn from_flex(tensor: FlexTensor) -> Self {
        Self(if tensor.as_slice::<f32>().is_some() { tensor } else { tensor.to_contiguous() })
    }

    pub fn shape(&self) -> &[usize] {
        self.0.layout().shape()
    }

    pub fn values(&self) -> &[f32] {
        self.0.as_slice().expect("an array is contiguous")
    }
}

/// From the output's gradient, and whether each input wants one, to the inputs' gradients.
type GradientFn<const N: usize> = dyn Fn(&[f32], [bool; N]) -> [Option<Array>; N] + Send + Sync;

/// An operator's result, and its backward pass.
pub struct Step<const N: usize>(Array, Saved<N>);

impl<const N: usize> Step<N> {
    pub fn new(
        output: Array,
        backward: impl Fn(&[f32], [bool; N]) -> [Option<Array>; N] + Send + Sync + 'static,
    ) -> Self {
        Self(output, Saved(Arc::new(backward)))
    }
}

#[derive(Clone)]
struct Saved<const N: usize>(Arc<GradientFn<N>>);

impl<const N: usize> fmt::Debug for Saved<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Saved")
    }
}

#[derive(Debug)]
struct Fused;

impl<const N: usize> Backward<Flex, N> for Fused {
    type State = Saved<N>;

    fn backward(self, ops: Ops<Saved<N>, N>, grads: &mut Gradients, _: &mut Checkpointer) {
        let gradient = Array::from_flex(grads.consume::<Flex>(&ops.node));
        let results = ops.state.0(gradient.values(), ops.parents.each_ref().map(Option::is_some));
        for (parent, result) in ops.parents.into_iter().zip(results) {
            if let (Some(parent), Some(result)) = (parent, result) {
                grads.register::<Flex>(parent.id, result.0);
            }
        }
    }
}

/// A CPU tensor of any rank.
pub struct Operand {
    tensor: FloatTensor<Autodiff<Flex>>,
    differentiable: bool,
}

impl Operand {
    pub fn new<const D: usize>(tensor: Tensor<D>) -> Self {
        let differentiable = tensor.is_autodiff();
        let tensor = match differentiable {
            true => tensor.try_into_primitive::<Autodiff<Flex>>(),
            false => tensor.try_into_primitive::<Flex>().map(FloatTensor::<Autodiff<Flex>>::new),
        };
        Self { tensor: tensor.expect("a network's tensors share one device"), differentiable }
    }
}

pub fn on_cpu<const D: usize>(tensor: &Tensor<D>) -> bool {
    #[cfg(test)]
    if super::tests::PLAIN.get() {
        return false;
    }
    matches!(tensor.device().without_autodiff().as_dispatch(), DispatchDevice::Flex(_))
}

/// Runs `operator`, and records its backward pass if any operand is being differentiated.
pub fn fuse<const N: usize, const D: usize>(
    operands: [Operand; N],
    operator: impl FnOnce([Array; N]) -> Step<N>,
) -> Tensor<D> {
    let Step(output, saved) = operator(
        operands.each_ref().map(|operand| Array::from_flex(operand.tensor.primitive().clone())),
    );
    if !operands.iter().any(|operand| operand.differentiable) {
        return Tensor::from_primitive::<Flex>(output.0);
    }
    let nodes = operands.each_ref().map(|operand| operand.tensor.node());
    let recorded = match Backward::<Flex, N>::prepare::<NoCheckpointing>(Fused, nodes)
        .compute_bound()
        .stateful()
    {
        OpsKind::Tracked(step) => step.finish(saved, output.0),
        OpsKind::UnTracked(step) => step.finish(output.0),
    };
    Tensor::from_primitive::<Autodiff<Flex>>(recorded)
}

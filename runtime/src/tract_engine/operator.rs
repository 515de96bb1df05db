//! Puts a kernel of ours in the place of one of tract's operators.

use std::fmt;
use std::sync::Arc;

use limbic_kernels::Finish;
use tract_onnx::tract_core::internal::*;
use tract_onnx::tract_core::ops::binary::{BinMiniOp, TypedBinOp};
use tract_onnx::tract_core::ops::math::Max;

/// Maps one f32 tensor of a fixed shape to another.
pub trait Kernel: Send + Sync + 'static {
    fn run(&self, input: &[f32], output: &mut [f32]);
}

/// Offers each node to `choose`. A kernel reads the node's first input, and gives the result of
/// the node whose id comes with it, which is that node or one that follows it.
pub fn replace<K: Kernel>(
    model: &mut TypedModel,
    choose: impl Fn(&TypedModel, &TypedNode) -> Option<(K, usize)>,
) -> TractResult<()> {
    for id in 0..model.nodes.len() {
        let node = model.node(id);
        let Some((kernel, last)) = choose(model, node) else { continue };
        let shape = model.outlet_fact(last.into())?.shape.as_concrete();
        let Some(shape) = shape.map(<[usize]>::to_vec) else { continue };
        let mut patch = TypedModelPatch::default();
        let inputs = patch.taps(model, &node.inputs[..1])?;
        let operator = Operator { kernel: Arc::new(kernel), shape };
        let outputs = patch.wire_node(&node.name, operator, &inputs)?;
        patch.shunt_outside(model, last.into(), outputs[0])?;
        patch.apply(model)?;
    }
    Ok(())
}

/// The shape of a node's input, if it holds f32.
pub fn float_shape<'a>(
    model: &'a TypedModel,
    node: &TypedNode,
    input: usize,
) -> Option<&'a [usize]> {
    let fact = model.outlet_fact(*node.inputs.get(input)?).ok()?;
    fact.shape.as_concrete().filter(|_| fact.datum_type == f32::datum_type())
}

/// The values of a node's input, if it is a constant of f32.
pub fn constant<'a>(model: &'a TypedModel, node: &TypedNode, input: usize) -> Option<&'a [f32]> {
    let fact = model.outlet_fact(*node.inputs.get(input)?).ok()?;
    fact.konst.as_ref()?.try_as_plain_ram().ok()?.as_slice().ok()
}

/// The only reader of `node`, if it is `Function` of that and a constant, and keeps the shape.
/// With it come the constant's values and shape.
pub fn with_constant<'a, Function: BinMiniOp>(
    model: &'a TypedModel,
    node: &TypedNode,
) -> Option<(&'a TypedNode, &'a [f32], &'a [usize])> {
    let next = model.single_succ(node.id).ok()??;
    let fits = next.op_as::<TypedBinOp>()?.0.is::<Function>()
        && next.outputs[0].fact.shape == node.outputs[0].fact.shape
        && !model.outputs.contains(&node.id.into());
    let operand =
        |input| Some((next, constant(model, next, input)?, float_shape(model, next, input)?));
    (0..2).find_map(operand).filter(|_| fits)
}

/// The last node of a layer that ends at `node` or at a ReLU after it, and the layer's floor.
pub fn floor_after(model: &TypedModel, node: &TypedNode) -> (usize, f32) {
    match with_constant::<Max>(model, node) {
        Some((relu, &[floor], _)) => (relu.id, floor),
        _ => (node.id, Finish::NONE.floor),
    }
}

#[derive(Clone)]
struct Operator {
    kernel: Arc<dyn Kernel>,
    shape: Vec<usize>,
}

impl fmt::Debug for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Limbic's kernel to {:?}", self.shape)
    }
}

impl PartialEq for Operator {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.kernel, &other.kernel)
    }
}

impl Eq for Operator {}

impl Op for Operator {
    fn name(&self) -> StaticName {
        "Limbic".into()
    }

    op_as_typed_op!();
}

impl EvalOp for Operator {
    op_out_of_plan!();

    fn eval(&self, _: &EvalContext, inputs: TVec<TValue>) -> TractResult<TVec<TValue>> {
        let mut output = Tensor::zero::<f32>(&self.shape)?;
        let input = inputs[0].try_as_plain_ram()?.as_slice()?;
        self.kernel.run(input, output.try_as_plain_ram_mut()?.as_slice_mut()?);
        Ok(tvec!(output.into()))
    }
}

impl TypedOp for Operator {
    fn output_facts(&self, _: &[&TypedFact]) -> TractResult<TVec<TypedFact>> {
        Ok(tvec!(f32::fact(&self.shape)))
    }

    as_op!();
}

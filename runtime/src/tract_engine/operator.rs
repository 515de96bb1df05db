//! Puts kernels of ours in the place of tract's operators.

use std::fmt;
use std::sync::Arc;

use limbic_modelfile::Node;
use tract_onnx::tract_core::internal::*;

use super::swap::{Kernel, Rule, swaps};
use super::typed::{Outlets, Typed};

pub fn replace(
    model: &mut TypedModel,
    mut outlets: Outlets,
    nodes: &[Node],
    rules: &[Rule],
) -> TractResult<()> {
    let mut operators: Vec<(Vec<String>, String, Operator)> = Vec::new();
    for (swap, kind, shape) in swaps(&Typed::new(model, &outlets, nodes), rules) {
        let operator = Operator { kernel: swap.kernel, kind, shape: shape.into() };
        let inputs = swap.inputs.into_iter().map(String::from).collect();
        operators.push((inputs, swap.result.into(), operator));
    }
    for (inputs, result, operator) in operators {
        let inputs: Vec<OutletId> = inputs.iter().map(|input| outlets[input]).collect();
        let (old, name) = (outlets[&result], format!("{result}.limbic"));
        let readers = model.outlet_successors(old).to_vec();
        let new = model.wire_node(name, operator, &inputs)?[0];
        readers.into_iter().try_for_each(|reader| model.add_edge(new, reader))?;
        let uses = model.outputs.iter_mut().chain(outlets.values_mut());
        uses.filter(|outlet| **outlet == old).for_each(|outlet| *outlet = new);
    }
    model.compact()
}

#[derive(Clone)]
struct Operator {
    kernel: Kernel,
    kind: DatumType,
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
        let mut output = Tensor::zero_dt(self.kind, &self.shape)?;
        let inputs: TVec<&Tensor> = inputs.iter().map(|input| &**input).collect();
        (self.kernel)(&inputs, &mut output)?;
        Ok(tvec!(output.into()))
    }
}

impl TypedOp for Operator {
    fn output_facts(&self, _: &[&TypedFact]) -> TractResult<TVec<TypedFact>> {
        Ok(tvec!(self.kind.fact(&self.shape)))
    }

    as_op!();
}

//! Puts kernels of ours in the place of tract's operators.

use std::fmt;
use std::sync::Arc;

use tract_onnx::tract_core::internal::*;

use super::failure::own;
use super::swap::{Kernel, Planned};
use super::typed::Outlets;

pub fn replace(
    model: &mut TypedModel,
    mut outlets: Outlets,
    swaps: Vec<Planned>,
) -> TractResult<()> {
    for Planned { inputs, result, kernel, kind, shape, .. } in swaps {
        let operator = KernelOp { kernel, kind, shape };
        let inputs: Vec<OutletId> = inputs.iter().map(|input| outlets[input]).collect();
        let (old, name) = (outlets[&result], format!("{result}.limbic"));
        let readers = model.outlet_successors(old).to_vec();
        let new = model.wire_node(name, operator, &inputs)?[0];
        for reader in readers {
            model.add_edge(new, reader)?;
        }
        let uses = model.outputs.iter_mut().chain(outlets.values_mut());
        for outlet in uses.filter(|outlet| **outlet == old) {
            *outlet = new;
        }
    }
    model.compact()
}

#[derive(Clone)]
struct KernelOp {
    kernel: Kernel,
    kind: DatumType,
    shape: Vec<usize>,
}

impl fmt::Debug for KernelOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Limbic's kernel to {:?}", self.shape)
    }
}

impl PartialEq for KernelOp {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.kernel, &other.kernel)
    }
}

impl Eq for KernelOp {}

impl Op for KernelOp {
    fn name(&self) -> StaticName {
        "Limbic".into()
    }

    op_as_typed_op!();
}

impl EvalOp for KernelOp {
    op_out_of_plan!();

    fn eval(&self, _: &EvalContext, inputs: TVec<TValue>) -> TractResult<TVec<TValue>> {
        let mut output = Tensor::zero_dt(self.kind, &self.shape)?;
        let inputs: TVec<&Tensor> = inputs.iter().map(|input| &**input).collect();
        own(|| (self.kernel)(&inputs, &mut output))?;
        Ok(tvec!(output.into()))
    }
}

impl TypedOp for KernelOp {
    fn output_facts(&self, _: &[&TypedFact]) -> TractResult<TVec<TypedFact>> {
        Ok(tvec!(self.kind.fact(&self.shape)))
    }

    as_op!();
}

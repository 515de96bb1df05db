//! A small network as our kernels alone, on buffers that last. Tract's plan allocates a tensor
//! for each node, which takes such a network longer than its arithmetic.

use std::collections::{HashMap, HashSet};

use limbic_modelfile::Graph;
use tract_onnx::tract_core::internal::*;

use super::failure::own;
use super::swap::{Kernel, Planned, Swap};
use super::typed::Typed;

pub struct Sequence {
    /// What a caller's buffers start as. The graph's inputs come first.
    buffers: Vec<Tensor>,
    steps: Vec<Step>,
    outputs: Vec<usize>,
}

struct Step {
    kernel: Kernel,
    inputs: Vec<usize>,
    result: usize,
}

impl Sequence {
    /// Gives `None` unless the swaps cover all that the outputs need.
    pub fn new<'a>(graph: &'a Graph, typed: &Typed<'a>, swaps: &'a [Planned]) -> Option<Self> {
        let outputs = graph.outputs.iter().map(|port| typed.before_reshaping(&port.name));
        let outputs: Vec<&str> = outputs.collect();
        let swaps = needed_swaps(typed, swaps, &outputs);
        let mut last_reader: HashMap<&str, usize> = HashMap::new();
        for (index, swap) in swaps.iter().enumerate() {
            last_reader.extend(swap.inputs.iter().map(|&input| (input, index)));
        }
        for output in &outputs {
            last_reader.remove(output);
        }

        let mut buffers =
            Buffers { typed, all: Vec::new(), places: HashMap::new(), free: Vec::new() };
        for port in &graph.inputs {
            buffers.take(&port.name)?;
        }
        let mut steps = Vec::new();
        for (index, swap) in swaps.into_iter().enumerate() {
            let inputs = swap.inputs.iter().map(|input| buffers.find(input));
            let inputs = inputs.collect::<Option<_>>()?;
            steps.push(Step { kernel: swap.kernel, inputs, result: buffers.take(swap.result)? });
            let spent = swap.inputs.iter().filter(|input| last_reader.get(*input) == Some(&index));
            for input in spent {
                buffers.release(input);
            }
        }
        let outputs = outputs.iter().map(|output| buffers.find(output)).collect::<Option<_>>()?;
        Some(Self { buffers: buffers.all, steps, outputs })
    }

    /// What one caller needs to [`run`](Self::run) it.
    pub fn new_buffers(&self) -> Vec<Tensor> {
        self.buffers.clone()
    }

    pub fn run(
        &self,
        buffers: &mut [Tensor],
        inputs: &[(Vec<usize>, &[f32])],
    ) -> TractResult<Vec<Vec<f32>>> {
        for (buffer, (_, values)) in buffers.iter_mut().zip(inputs) {
            ensure!(buffer.len() == values.len(), "an input has the wrong number of values");
            buffer.try_as_plain_ram_mut()?.as_slice_mut()?.copy_from_slice(values);
        }
        own(|| self.steps.iter().try_for_each(|step| step.run(buffers)))?;
        let values = |&place: &usize| Ok(buffers[place].try_as_plain_ram()?.as_slice()?.to_vec());
        self.outputs.iter().map(values).collect()
    }
}

impl Step {
    fn run(&self, buffers: &mut [Tensor]) -> TractResult<()> {
        let (before, rest) = buffers.split_at_mut(self.result);
        let (result, after) = rest.split_first_mut().context("a buffer is missing")?;
        let input = |&place: &usize| {
            if place < self.result { &before[place] } else { &after[place - self.result - 1] }
        };
        (self.kernel)(&self.inputs.iter().map(input).collect::<TVec<_>>(), result)
    }
}

/// The swaps that lead to the outputs, in order, and reading past any Reshape.
fn needed_swaps<'a>(typed: &Typed<'a>, swaps: &'a [Planned], outputs: &[&'a str]) -> Vec<Swap<'a>> {
    let offered: HashMap<&str, &Planned> =
        swaps.iter().map(|swap| (swap.result.as_str(), swap)).collect();
    let mut needed: HashSet<&str> = outputs.iter().copied().collect();
    let mut chosen = Vec::new();
    for node in typed.nodes.iter().rev() {
        let result = node.output.as_str();
        if let Some(swap) = offered.get(result)
            && needed.remove(result)
        {
            let inputs: Vec<&str> =
                swap.inputs.iter().map(|input| typed.before_reshaping(input)).collect();
            needed.extend(&inputs);
            chosen.push(Swap { inputs, result, kernel: swap.kernel.clone() });
        }
    }
    chosen.reverse();
    chosen
}

/// Gives each tensor a buffer, and hands it on once its last reader has run.
struct Buffers<'t, 'a> {
    typed: &'t Typed<'a>,
    all: Vec<Tensor>,
    places: HashMap<&'a str, usize>,
    free: Vec<usize>,
}

impl<'a> Buffers<'_, 'a> {
    fn take(&mut self, tensor: &'a str) -> Option<usize> {
        let length = self.typed.shape::<f32>(tensor)?.iter().product();
        let place = match self.free.iter().rposition(|&place| self.all[place].len() == length) {
            Some(fitting) => self.free.remove(fitting),
            None => self.add(Tensor::zero::<f32>(&[length]).ok()?),
        };
        self.places.insert(tensor, place);
        Some(place)
    }

    /// The buffer of a tensor that has been computed, or a new one for a constant.
    fn find(&mut self, tensor: &str) -> Option<usize> {
        let constant = || Some(Tensor::clone(self.typed.fact(tensor)?.konst.as_ref()?));
        match self.places.get(tensor) {
            Some(&place) => Some(place),
            None => constant().map(|constant| self.add(constant)),
        }
    }

    fn add(&mut self, buffer: Tensor) -> usize {
        self.all.push(buffer);
        self.all.len() - 1
    }

    fn release(&mut self, tensor: &str) {
        self.free.extend(self.places.remove(tensor));
    }
}

//! A small network as our kernels alone, on buffers that last. Tract's plan allocates a tensor
//! for each node, which takes such a network longer than its arithmetic.

use std::collections::{HashMap, HashSet};

use limbic_modelfile::Graph;
use tract_onnx::tract_core::internal::*;

use super::swap::{Kernel, Rule, Swap, swaps};
use super::typed::Typed;

#[derive(Clone)]
pub struct Sequence {
    /// The graph's inputs come first.
    buffers: Vec<Tensor>,
    steps: Vec<Step>,
    outputs: Vec<usize>,
}

#[derive(Clone)]
struct Step {
    kernel: Kernel,
    inputs: Vec<usize>,
    result: usize,
}

impl Sequence {
    /// Gives `None` unless the rules cover all that the outputs need.
    pub fn new<'a>(graph: &'a Graph, typed: &Typed<'a>, rules: &[Rule]) -> Option<Self> {
        // Such a network is not small, and its kernels take long to plan.
        if graph.nodes.iter().any(|node| node.operator.ends_with("Conv")) {
            return None;
        }
        let outputs = graph.outputs.iter().map(|port| typed.before_reshaping(&port.name));
        let outputs: Vec<&str> = outputs.collect();
        let swaps = needed_swaps(typed, rules, &outputs);
        let mut last_reader: HashMap<&str, usize> = HashMap::new();
        for (index, swap) in swaps.iter().enumerate() {
            last_reader.extend(swap.inputs.iter().map(|&input| (input, index)));
        }
        outputs.iter().for_each(|output| _ = last_reader.remove(output));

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
            spent.for_each(|input| buffers.release(input));
        }
        let outputs = outputs.iter().map(|output| buffers.find(output)).collect::<Option<_>>()?;
        Some(Self { buffers: buffers.all, steps, outputs })
    }

    pub fn run(&mut self, inputs: &[(Vec<usize>, &[f32])]) -> TractResult<Vec<Vec<f32>>> {
        for (buffer, (_, values)) in self.buffers.iter_mut().zip(inputs) {
            ensure!(buffer.len() == values.len(), "an input has the wrong number of values");
            buffer.try_as_plain_ram_mut()?.as_slice_mut()?.copy_from_slice(values);
        }
        for step in &self.steps {
            let (before, rest) = self.buffers.split_at_mut(step.result);
            let (result, after) = rest.split_first_mut().context("a buffer is missing")?;
            let input = |&place: &usize| match place < step.result {
                true => &before[place],
                false => &after[place - step.result - 1],
            };
            (step.kernel)(&step.inputs.iter().map(input).collect::<TVec<_>>(), result)?;
        }
        let values =
            |&place: &usize| Ok(self.buffers[place].try_as_plain_ram()?.as_slice()?.to_vec());
        self.outputs.iter().map(values).collect()
    }
}

/// The swaps that lead to the outputs, in order.
fn needed_swaps<'a>(typed: &Typed<'a>, rules: &[Rule], outputs: &[&'a str]) -> Vec<Swap<'a>> {
    let mut offered: HashMap<_, _> =
        swaps(typed, rules).into_iter().map(|(swap, ..)| (swap.result, swap)).collect();
    let (mut needed, mut chosen) =
        (HashSet::<&str>::from_iter(outputs.iter().copied()), Vec::new());
    for node in typed.nodes.iter().rev() {
        let result = node.output.as_str();
        if let Some(mut swap) = offered.remove(result).filter(|_| needed.contains(result)) {
            swap.inputs.iter_mut().for_each(|input| *input = typed.before_reshaping(input));
            needed.extend(&swap.inputs);
            chosen.push(swap);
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

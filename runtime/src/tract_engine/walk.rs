//! Visiting a result in order, and the places in its operands that go with it.

/// A result as runs of equal length, along each of which every operand moves by a fixed step.
pub struct Walk<const OPERANDS: usize> {
    pub length: usize,
    pub steps: [usize; OPERANDS],
    /// For each run, where it starts in each operand.
    pub starts: Vec<[usize; OPERANDS]>,
}

impl<const OPERANDS: usize> Walk<OPERANDS> {
    /// `strides` has, for each operand, its step along each axis of the result's `shape`.
    pub fn new(shape: &[usize], strides: [Vec<usize>; OPERANDS]) -> Self {
        let along = |axis: usize| strides.each_ref().map(|strides| strides[axis]);
        let mut axes = (0..shape.len()).rev().filter(|&axis| shape[axis] > 1).peekable();
        let (mut length, steps) = (1, axes.peek().map_or([1; OPERANDS], |&axis| along(axis)));
        while let Some(axis) = axes.next_if(|&axis| along(axis) == steps.map(|step| step * length))
        {
            length *= shape[axis];
        }
        let mut starts = vec![[0; OPERANDS]];
        for axis in axes {
            let moved = |index: usize, start: &[usize; OPERANDS]| {
                std::array::from_fn(|operand| start[operand] + index * strides[operand][axis])
            };
            let each =
                (0..shape[axis]).flat_map(|index| starts.iter().map(move |start| (index, start)));
            starts = each.map(|(index, start)| moved(index, start)).collect();
        }
        Self { length, steps, starts }
    }
}

/// The step along each axis of a tensor whose values lie in order.
pub fn strides(shape: &[usize]) -> Vec<usize> {
    (1..=shape.len()).map(|axis| shape[axis..].iter().product()).collect()
}

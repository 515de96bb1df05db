//! Folding biases, scaling and ReLU into the product or convolution that comes before them.
//! Each function gives up, changing nothing, where that would alter the result.

use super::builder::Builder;
use crate::program::{Expression, Kind, Step, View, Work};

impl Builder {
    pub fn fold_relu(&mut self, x: &Expression) -> bool {
        let Some((step, _)) = self.linear_step(x) else { return false };
        if let Work::Product { relu, .. } | Work::Convolution { relu, .. } =
            &mut self.program.steps[step].work
        {
            *relu = true;
        }
        true
    }

    pub fn fold_shift(&mut self, x: &Expression, shift: &View) -> Option<()> {
        let (step, shift) = self.over_output(x, shift)?;
        let (shift, old) = match &self.program.steps[step].work {
            Work::Convolution { bias, .. } => (along(&shift, 1)?, Some(bias.clone())),
            Work::Product { bias, .. } => (shift, bias.clone()),
            _ => return None,
        };
        let sum =
            old.map_or(shift.clone(), |old| self.combine(&old, &shift, Kind::F32, |a, b| a + b));
        match &mut self.program.steps[step].work {
            Work::Convolution { bias, .. } => *bias = sum,
            Work::Product { bias, .. } => *bias = Some(sum),
            _ => return None,
        }
        Some(())
    }

    pub fn fold_scale(&mut self, x: &Expression, scale: &View) -> Option<()> {
        let (step, scale) = self.over_output(x, scale)?;
        let times = |builder: &mut Self, view: &View, by: &View| {
            builder.combine(view, &by.distinct().broadcast(&view.shape), Kind::F32, |a, b| a * b)
        };
        let work = match &self.program.steps[step].work {
            Work::Convolution { conv, bias, .. } => {
                let (mut conv, bias, scale) = (conv.clone(), bias.clone(), along(&scale, 1)?);
                let by_map = scale.reshaped(&[scale.len(), 1, 1, 1, 1])?;
                conv.weights = times(self, &conv.weights, &by_map);
                Work::Convolution { conv, bias: times(self, &bias, &scale), relu: false }
            }
            Work::Product { left, right, bias, .. } => {
                let (mut left, mut right, bias) = (left.clone(), right.clone(), bias.clone());
                let rows = scale.rank() - 2;
                let factor =
                    if self.program.is_constant(&right) && along(&scale, rows + 1).is_some() {
                        &mut right
                    } else if self.program.is_constant(&left) && along(&scale, rows).is_some() {
                        &mut left
                    } else {
                        return None;
                    };
                *factor = times(self, factor, &scale);
                let bias = bias.map(|bias| times(self, &bias, &scale));
                Work::Product { left, right, bias, relu: false }
            }
            _ => return None,
        };
        self.program.steps[step].work = work;
        Some(())
    }

    /// The step that makes `x`, if it is still linear, and `x` is all of its output and the only
    /// use of it.
    fn linear_step<'a>(&self, x: &'a Expression) -> Option<(usize, &'a View)> {
        let Expression::Load(view) = x else { return None };
        let index = *self.amendable.get(&view.buffer)?;
        let Step { work, output } = &self.program.steps[index];
        let linear = match work {
            Work::Convolution { relu, .. } => !relu,
            Work::Product { relu, bias, .. } => {
                !relu && bias.iter().all(|bias| self.program.is_constant(bias))
            }
            _ => false,
        };
        (linear && view.len() == output.len() && view.distinct().len() == view.len())
            .then_some((index, view))
    }

    /// That step, and `constant` rearranged from the shape of `x` to that of the step's output.
    fn over_output(&mut self, x: &Expression, constant: &View) -> Option<(usize, View)> {
        let (step, view) = self.linear_step(x)?;
        let mut values = vec![0.0; view.len()];
        for (position, value) in view.positions().into_iter().zip(self.program.values(constant)?) {
            values[position] = value;
        }
        let shape = self.program.steps[step].output.shape.clone();
        let mut arranged = self.constant(Kind::F32, &shape, values);
        for axis in 0..shape.len() {
            let repeated = arranged.sliced(axis, 0, 1, 1).broadcast(&shape);
            if self.program.values(&repeated) == self.program.values(&arranged) {
                arranged = repeated;
            }
        }
        Some((step, arranged))
    }
}

/// `constant` as a list, if it varies along `axis` alone.
fn along(constant: &View, axis: usize) -> Option<View> {
    let distinct = constant.distinct();
    (distinct.len() == distinct.shape[axis]).then(|| constant.permuted(&[axis]))
}

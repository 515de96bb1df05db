//! Adding buffers and steps to a program.

use std::collections::HashMap;

use super::Lowered;
use crate::program::{Buffer, Expression, Kind, Program, Step, View, Work};

/// Far more than any board holds, and little enough that arithmetic on sizes cannot overflow.
const MAX_ELEMENTS: usize = 1 << 27;

pub fn checked_len(shape: &[usize]) -> Lowered<usize> {
    let len = shape.iter().try_fold(1_usize, |len, &length| len.checked_mul(length));
    len.filter(|len| (1..=MAX_ELEMENTS).contains(len))
        .ok_or_else(|| format!("a tensor of shape {shape:?} is empty, or too large for any board"))
}

#[derive(Default)]
pub struct Builder {
    pub program: Program,
    /// For each buffer that only one reader will see, the step that fills it. Work on the buffer
    /// can still be folded into that step.
    pub amendable: HashMap<usize, usize>,
}

impl Builder {
    pub fn allocate(&mut self, kind: Kind, shape: &[usize]) -> Lowered<View> {
        let words = (checked_len(shape)? * kind.bytes()).div_ceil(4);
        Ok(self.program.add(Buffer::Arena(words), kind, shape))
    }

    pub fn constant(&mut self, kind: Kind, shape: &[usize], values: Vec<f64>) -> View {
        self.program.add(Buffer::Constant(values), kind, shape)
    }

    /// One value, repeated to fill `shape`.
    pub fn filled(&mut self, kind: Kind, shape: &[usize], value: f64) -> View {
        self.constant(kind, &[], vec![value]).broadcast(shape)
    }

    /// The view, if `x` is a constant.
    pub fn as_constant<'a>(&self, x: &'a Expression) -> Option<&'a View> {
        match x {
            Expression::Load(view) if self.program.is_constant(view) => Some(view),
            _ => None,
        }
    }

    /// The elements of `x`, which `role` names in the error if it is not a constant.
    pub fn known(&self, x: &Expression, role: &str) -> Lowered<Vec<f64>> {
        let values = self.as_constant(x).and_then(|view| self.program.values(view));
        values.ok_or_else(|| format!("its {role} must be constant"))
    }

    /// Adds a step that writes `output`.
    pub fn write(&mut self, work: Work, output: View) {
        for operand in work.operands() {
            self.amendable.remove(&operand.buffer);
        }
        self.program.steps.push(Step { work, output });
    }

    /// Adds a step that fills a new buffer.
    pub fn compute(&mut self, work: Work, kind: Kind, shape: &[usize]) -> Lowered<View> {
        let output = self.allocate(kind, shape)?;
        self.amendable.insert(output.buffer, self.program.steps.len());
        self.write(work, output.clone());
        Ok(output)
    }

    /// Puts `x` in a new, dense buffer of the arena.
    pub fn store(&mut self, x: Expression) -> Lowered<View> {
        let (kind, shape) = (x.kind(), x.shape().to_vec());
        self.compute(Work::Map(x), kind, &shape)
    }

    /// Puts `x` in memory, if it is not there yet, where any number of readers may use it.
    pub fn share(&mut self, x: Expression) -> Lowered<View> {
        let view = match x {
            Expression::Load(view) => view,
            formula => self.store(formula)?,
        };
        self.amendable.remove(&view.buffer);
        Ok(view)
    }

    /// `x` under another shape of the same length. It is copied only if strides cannot do that.
    pub fn reshaped(&mut self, x: Expression, shape: &[usize]) -> Lowered {
        let unmoved = x.try_map(&mut |view| {
            let copy = || Some(self.constant(view.kind, shape, self.program.values(view)?));
            view.reshaped(shape).or_else(copy)
        });
        match unmoved {
            Some(reshaped) => Ok(reshaped),
            None => self.store(x).map(|view| View::dense(view.buffer, view.kind, shape).into()),
        }
    }
}

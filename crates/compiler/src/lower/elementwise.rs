//! Element-wise operators, with their constants folded.

use super::Lowered;
use super::builder::{Builder, checked_len};
use super::operands::Operands;
use crate::program::{Binary, Expression, Kind, Unary, View, common_shape};

/// Longer formulas would run out of registers, and keep too many tensors alive.
const MAX_FUSED: usize = 6;

impl Builder {
    pub fn unary(&mut self, function: Unary, x: Expression) -> Lowered {
        if let Some(view) = self.as_constant(&x) {
            return Ok(self
                .combine(view, view, function.result(), |x, _| function.apply(x))
                .into());
        }
        if function == Unary::Relu && self.fold_relu(&x) {
            return Ok(x);
        }
        let shape = x.shape().to_vec();
        Ok(Expression::Unary(function, self.operand(x, &shape)?.into()))
    }

    pub fn with_number(&mut self, function: Binary, x: Expression, number: f64) -> Lowered {
        let number = self.filled(Kind::F32, &[], number);
        self.binary(function, x, number.into())
    }

    pub fn binary(&mut self, function: Binary, a: Expression, b: Expression) -> Lowered {
        let shape = common_shape(a.shape(), b.shape()).ok_or_else(|| {
            format!("shapes {:?} and {:?} do not broadcast", a.shape(), b.shape())
        })?;
        checked_len(&shape)?;
        let (a, b) = (self.operand(a, &shape)?, self.operand(b, &shape)?);
        let changed = |builder: &mut Self, view: &View, change: fn(f64) -> f64| {
            builder.combine(view, view, Kind::F32, |x, _| change(x))
        };
        Ok(match (function, self.as_constant(&a).cloned(), self.as_constant(&b).cloned()) {
            (_, Some(a), Some(b)) => {
                self.combine(&a, &b, Kind::F32, |a, b| function.apply(a, b)).into()
            }
            (Binary::Add, Some(shift), _) => self.shifted(b, shift),
            (Binary::Add, _, Some(shift)) => self.shifted(a, shift),
            (Binary::Mul, Some(scale), _) => self.scaled(b, scale),
            (Binary::Mul, _, Some(scale)) => self.scaled(a, scale),
            (Binary::Sub, _, Some(view)) => {
                let shift = changed(self, &view, |x| -x);
                self.shifted(a, shift)
            }
            (Binary::Div, _, Some(view)) => {
                let scale = changed(self, &view, f64::recip);
                self.scaled(a, scale)
            }
            _ => Expression::Binary(function, [a, b].into()),
        })
    }

    /// ONNX's `Where`.
    pub fn choice(&mut self, operands: Operands<'_>) -> Lowered {
        let truth: Expression = self.share(operands.float(0)?)?.into();
        let zero = self.filled(Kind::F32, &[], 0.0);
        let falsehood = self.binary(Binary::GreaterOrEqual, zero.into(), truth.clone())?;
        let chosen = self.binary(Binary::OnlyIf, truth, operands.float(1)?)?;
        let other = self.binary(Binary::OnlyIf, falsehood, operands.float(2)?)?;
        self.binary(Binary::Add, chosen, other)
    }

    /// `x` broadcast to `shape`. A formula is stored first if it is long or would be repeated.
    fn operand(&mut self, x: Expression, shape: &[usize]) -> Lowered {
        let repeats = checked_len(x.shape())? < checked_len(shape)?;
        let x = if repeats || x.size() >= MAX_FUSED { self.share(x)?.into() } else { x };
        Ok(x.map(|view| view.broadcast(shape)))
    }

    /// A function of two constants of one shape. It repeats wherever both of them do.
    pub fn combine(
        &mut self,
        a: &View,
        b: &View,
        kind: Kind,
        function: impl Fn(f64, f64) -> f64,
    ) -> View {
        let shape = distinct_shape(a, b);
        let values = |view: &View| {
            self.program.values(&view.distinct().broadcast(&shape)).expect("both are constants")
        };
        let values = values(a).into_iter().zip(values(b)).map(|(a, b)| function(a, b)).collect();
        self.constant(kind, &shape, values).broadcast(&a.shape)
    }

    fn shifted(&mut self, x: Expression, shift: View) -> Expression {
        if let Some((inner, earlier)) = self.split(&x, Binary::Add, &shift) {
            let sum = self.combine(&earlier, &shift, Kind::F32, |a, b| a + b);
            return self.shifted(inner, sum);
        }
        match self.fold_shift(&x, &shift) {
            Some(()) => x,
            None => Expression::Binary(Binary::Add, [x, shift.into()].into()),
        }
    }

    fn scaled(&mut self, x: Expression, scale: View) -> Expression {
        if let Some((inner, earlier)) = self.split(&x, Binary::Mul, &scale) {
            let product = self.combine(&earlier, &scale, Kind::F32, |a, b| a * b);
            return self.scaled(inner, product);
        }
        if let Some((inner, shift)) = self.split(&x, Binary::Add, &scale) {
            let shift = self.combine(&shift, &scale, Kind::F32, |a, b| a * b);
            let inner = self.scaled(inner, scale);
            return self.shifted(inner, shift);
        }
        match self.fold_scale(&x, &scale) {
            Some(()) => x,
            None => Expression::Binary(Binary::Mul, [x, scale.into()].into()),
        }
    }

    /// Takes `x` apart if it is `function` of something and a constant, and that constant
    /// combines with `other` into one no larger than either.
    fn split(&self, x: &Expression, function: Binary, other: &View) -> Option<(Expression, View)> {
        let Expression::Binary(found, pair) = x else { return None };
        let constant = self.as_constant(&pair[1]).filter(|_| *found == function)?;
        let combined: usize = distinct_shape(constant, other).iter().product();
        (combined <= constant.distinct().len().max(other.distinct().len()))
            .then(|| (pair[0].clone(), constant.clone()))
    }
}

fn distinct_shape(a: &View, b: &View) -> Vec<usize> {
    a.distinct().shape.iter().zip(b.distinct().shape).map(|(&a, b)| a.max(b)).collect()
}

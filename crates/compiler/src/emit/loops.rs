//! Steps that are printed as plain loops: formulas, reductions and gathers.

use super::function::{Function, Operand};
use crate::program::{Expression, Kind, Reduction, View, literal, merge_axes};

/// With fewer elements, unrolling costs more flash than its saving is worth.
const WORTH_UNROLLING: usize = 128;

impl Function<'_> {
    /// Writes `x` to `output`, folding with `reduction` the axes on which `output` is shorter.
    pub fn formula(&mut self, x: &Expression, reduction: Option<Reduction>, output: &View) {
        let mut operands = vec![self.output(output).with(|view| view.broadcast(x.shape()))];
        let mut names = Vec::new();
        for view in x.views() {
            let number = self.program.values(&view.distinct()).filter(|values| values.len() == 1);
            names.push(number.map(|values| literal(view.kind, values[0])).unwrap_or_else(|| {
                operands.push(self.input(view));
                format!("x{}", operands.len() - 1)
            }));
        }
        let value = code(x, &mut names.into_iter());

        // The kept axes go outside, and the folded ones inside.
        let [kept, folded] = [true, false].map(|kept| {
            let axes: Vec<usize> =
                (0..output.rank()).filter(|&axis| (output.shape[axis] > 1) == kept).collect();
            merge_axes(
                &operands.iter().map(|operand| operand.view.permuted(&axes)).collect::<Vec<_>>(),
            )
        });
        for (index, operand) in operands.iter_mut().enumerate() {
            operand.view = kept[index].with_axes(kept[index].axes().chain(folded[index].axes()));
            let moving = operand.with(|view| view.permuted(&moving_axes(view)));
            self.line(&format!("let v{index} = {};", moving.code(0)));
        }
        let (outer, shape) = (kept[0].rank(), operands[0].view.shape.clone());
        let write = |value: &str| format!("v0.set({}, {value});", index_of(&operands[0].view));
        for depth in 0..=shape.len() {
            // A value is loaded outside every loop that does not move it.
            for (index, operand) in operands.iter().enumerate().skip(1) {
                if moving_axes(&operand.view).last().map_or(0, |axis| axis + 1) == depth {
                    self.line(&format!(
                        "let x{index} = v{index}.get({});",
                        index_of(&operand.view)
                    ));
                }
            }
            if let Some(reduction) = reduction.filter(|_| depth == outer) {
                let lowest = reduction == Reduction::Max && output.kind == Kind::F32;
                let start = literal(output.kind, if lowest { f64::NEG_INFINITY } else { 0.0 });
                self.line(&format!("let mut total = {start};"));
            }
            match shape[depth..] {
                [] => {}
                [length] if operands[0].view.len() >= WORTH_UNROLLING => {
                    self.open_unrolled(length, if x.size() <= 2 { 8 } else { 4 });
                }
                [length, ..] => self.open(length),
            }
        }
        self.line(&match reduction {
            None => write(&value),
            Some(Reduction::Max) => format!("total = max(total, {value});"),
            Some(_) => format!("total += {value};"),
        });
        self.close(outer);
        match reduction {
            None => {}
            Some(Reduction::Mean) => self.line(&write(&format!("total / {}.0", folded[0].len()))),
            Some(_) => self.line(&write("total")),
        }
        self.close(0);
    }

    pub fn gather(&mut self, input: &View, indices: &View, output: &View) {
        let operands: [Operand; 3] = [self.input(input), self.input(indices), self.output(output)];
        for (name, operand) in ["input", "indices", "output"].into_iter().zip(operands) {
            self.line(&format!("let {name} = {};", operand.code(0)));
        }
        self.open(output.shape[0]);
        self.open(output.shape[1]);
        self.line("let picked = indices.get([i1]) as usize;");
        self.open(output.shape[2]);
        self.line("output.set([i0, i1, i2], input.get([i0, picked, i2]));");
        self.close(0);
    }
}

fn moving_axes(view: &View) -> Vec<usize> {
    (0..view.rank()).filter(|&axis| view.strides[axis] != 0).collect()
}

fn index_of(view: &View) -> String {
    let indices: Vec<String> = moving_axes(view).iter().map(|axis| format!("i{axis}")).collect();
    format!("[{}]", indices.join(", "))
}

/// `x` as Rust code, given the names of its views in order.
fn code(x: &Expression, names: &mut dyn Iterator<Item = String>) -> String {
    match x {
        Expression::Load(_) => names.next().unwrap_or_default(),
        Expression::Binary(function, pair) => {
            let (a, b) = (code(&pair[0], names), code(&pair[1], names));
            function.code(&a, &b)
        }
        Expression::Unary(function, x) => function.code(&code(x, names)),
    }
}

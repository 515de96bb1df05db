//! Steps that call an int8 kernel, with their weights packed as it reads them.

use super::function::Function;
use crate::program::{Convolution, Kind, View};

impl Function<'_> {
    pub fn quantised_convolution(
        &mut self,
        conv: &Convolution,
        [bias, scales]: [&View; 2],
        zero: u8,
        output: &View,
    ) {
        let ([deep, down, across], maps) = (conv.sweeps, output.shape[1]);
        let group = [4, 2].into_iter().find(|&group| maps.is_multiple_of(group)).unwrap_or(1);
        let (lines, run) = (deep.taps * down.taps, across.taps * conv.weights.shape[1]);
        let pairs = 2 * run.div_ceil(4);
        // As `[map][line][place in the run]`.
        let values =
            self.program.values(&conv.weights.permuted(&[0, 2, 3, 4, 1])).unwrap_or_default();
        let word = |index: usize| {
            let (pair, block) = (index / group % pairs, index / group / pairs);
            let (map, line) = (block / lines * group + index % group, block % lines);
            let [low, high] = [2 * pair, 2 * pair + 1].map(|place| {
                if place < run { values[(map * lines + line) * run + place] as i16 } else { 0 }
            });
            f64::from(i32::from(high) << 16 | i32::from(low as u16))
        };
        let shape = [maps / group, deep.taps, down.taps, pairs, group];
        let words: Vec<f64> = (0..shape.iter().product()).map(word).collect();
        let weights = self.table(Kind::I32, &shape, &words).code(0);
        let (bias, scales) = (self.input(bias).code(0), self.input(scales).code(0));
        let arguments = [
            self.input(&conv.input).code(1),
            format!(
                "Quantised {{ weights: {weights}, bias: {bias}, scales: {scales}, zero: {zero} }}"
            ),
            format!("{:?}", conv.sweeps),
            self.output(output).code(1),
        ];
        self.open(output.shape[0]);
        self.call(&format!("convolve_quantised::<{group}>"), &arguments);
        self.close(0);
    }

    pub fn quantised_product(&mut self, input: &View, weights: &View, output: &View) {
        let (depth, columns) = (weights.shape[0], weights.shape[1]);
        let values = self.program.values(weights).unwrap_or_default();
        let shape = [columns.div_ceil(2), depth.div_ceil(8), 4];
        let word = |index: usize| {
            let column = index / (4 * shape[1]) * 2 + index % 2;
            let first = index % (4 * shape[1]) / 2 * 4;
            let byte = |row: usize| {
                if row < depth && column < columns {
                    values[row * columns + column] as i8 as u8
                } else {
                    0
                }
            };
            f64::from(i32::from_le_bytes([0, 2, 1, 3].map(|place| byte(first + place))))
        };
        let words: Vec<f64> = (0..shape.iter().product()).map(word).collect();
        let operands =
            [self.input(input), self.table(Kind::I32, &shape, &words), self.output(output)];
        self.call("product_quantised", &operands.map(|operand| operand.code(0)));
    }
}

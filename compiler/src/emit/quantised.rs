//! Steps that call an int8 kernel, with their weights packed as it reads them.

use super::function::Function;
use crate::program::{Geometry, Kind, View};

impl Function<'_> {
    pub fn quantised_convolution(
        &mut self,
        geometry: &Geometry,
        [bias, scales, stage]: [&View; 3],
        [input_zero, output_zero]: [u8; 2],
        output: &View,
    ) {
        let [deep, down, across] = geometry.sweeps;
        let (maps, lanes, used) =
            (output.shape[1], 2 * stage.shape[2], deep.taps * geometry.input.shape[1]);
        let group = [4, 2, 1].into_iter().find(|&group| maps.is_multiple_of(group)).unwrap_or(1);
        let pairs = (across.taps * lanes / 2).next_multiple_of(2);
        // As `[map][height tap][width tap][lane]`.
        let values =
            self.program.values(&geometry.weights.permuted(&[0, 3, 4, 2, 1])).unwrap_or_default();
        let weight = |map: usize, row: usize, place: usize| match (place / lanes, place % lanes) {
            (tap, lane) if tap < across.taps && lane < used => {
                values[((map * down.taps + row) * across.taps + tap) * used + lane] as i16
            }
            _ => 0,
        };
        let shape = [maps / group, down.taps, pairs, group];
        let word = |index: usize| {
            let (pair, run) = (index / group % pairs, index / group / pairs);
            let (map, row) = (run / down.taps * group + index % group, run % down.taps);
            let [low, high] = [0, 1].map(|half| weight(map, row, 2 * pair + half));
            f64::from(i32::from(high) << 16 | i32::from(low as u16))
        };
        let words: Vec<f64> = (0..shape.iter().product()).map(word).collect();
        let weights = self.table(Kind::I32, &shape, &words).code(0);
        let (bias, scales) = (self.input(bias).code(0), self.input(scales).code(0));
        let arguments = [
            self.input(&geometry.input).code(1),
            format!(
                "Quantised {{ weights: {weights}, bias: {bias}, scales: {scales}, \
                 input_zero: {input_zero}, output_zero: {output_zero} }}"
            ),
            format!("{:?}", geometry.sweeps),
            self.output(stage).code(0),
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
            let byte = |row: usize| match row < depth && column < columns {
                true => values[row * columns + column] as i8 as u8,
                false => 0,
            };
            f64::from(i32::from_le_bytes([0, 2, 1, 3].map(|place| byte(first + place))))
        };
        let words: Vec<f64> = (0..shape.iter().product()).map(word).collect();
        let operands =
            [self.input(input), self.table(Kind::I32, &shape, &words), self.output(output)];
        self.call("product_quantised", &operands.map(|operand| operand.code(0)));
    }
}

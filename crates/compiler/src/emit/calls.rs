//! Steps that call a floating-point kernel.

use limbic_firmware::kernels::MAX_TILE;
use limbic_signal::Biquad;

use super::function::{Function, Operand};
use super::tiles::{self, Strip};
use crate::program::{Convolution, Kind, View, merge_axes};

impl Function<'_> {
    pub fn band_pass(&mut self, input: &View, sections: &[Biquad], output: &View) {
        let (input, output) = (self.input(input).code(0), self.output(output).code(0));
        // They come from flash, so that every band shares this function.
        let values: Vec<f64> =
            sections.iter().flat_map(|each| [each.gain, each.a1, each.a2]).collect();
        let table = self.table(Kind::F32, &[sections.len(), 3], &values).code(0);
        self.line(&format!("let table = {table};"));
        self.line("let sections = [");
        for section in 0..sections.len() {
            let [gain, a1, a2] =
                [0, 1, 2].map(|column| format!("table.get([{section}, {column}])"));
            self.line(&format!("    Biquad {{ gain: {gain}, a1: {a1}, a2: {a2} }},"));
        }
        self.line("];");
        self.line(&format!("band_pass(sections, {input}, {output});"));
    }

    pub fn product(
        &mut self,
        [left, right]: [&View; 2],
        bias: Option<&View>,
        relu: bool,
        output: &View,
    ) {
        let mut operands = vec![self.input(left), self.input(right), self.output(output)];
        operands.extend(bias.map(|bias| self.input(bias)));

        // Batches that share the right factor become further rows.
        let (last, depth) = (output.rank() - 1, right.shape[output.rank() - 2]);
        let leading: Vec<usize> = (0..last).collect();
        let mut batches: Vec<View> =
            operands.iter().map(|operand| operand.view.permuted(&leading)).collect();
        let depth_stride = std::mem::replace(&mut batches[1].strides[last - 1], 0);
        batches[1].shape[last - 1] = output.shape[last - 1];
        let batches = merge_axes(&batches);
        let single_row = (batches[1].strides.last() != Some(&0)).then_some((1, 0));
        for (operand, batch) in operands.iter_mut().zip(&batches) {
            let columns = operand.view.axes().last();
            operand.view = batch.with_axes(batch.axes().chain(single_row).chain(columns));
        }
        let looped = operands[2].view.rank() - 2;
        (operands[1].view.shape[looped], operands[1].view.strides[looped]) = (depth, depth_stride);

        let shape = operands[2].view.shape.clone();
        let turns = depth * shape[..looped].iter().product::<usize>();
        let [downs, acrosses] = tiles::for_product(shape[looped], shape[looped + 1], turns);
        shape[..looped].iter().for_each(|&length| self.open(length));
        let cut = |operand: &Operand, axis: usize, strip: &Strip| {
            operand.with(|view| view.sliced(looped + axis, strip.range.start, strip.range.len(), 1))
        };
        for (down, across) in
            downs.iter().flat_map(|down| acrosses.iter().map(move |across| (down, across)))
        {
            let block = |operand: &Operand| cut(&cut(operand, 0, down), 1, across).code(looped);
            self.call(
                &format!("product::<{}, {}>", down.tile, across.tile),
                &[
                    cut(&operands[0], 0, down).code(looped),
                    cut(&operands[1], 1, across).code(looped),
                    operands.get(3).map_or("None".into(), |bias| format!("Some({})", block(bias))),
                    relu.to_string(),
                    block(&operands[2]),
                ],
            );
        }
        self.close(0);
    }

    pub fn convolution(&mut self, conv: &Convolution, bias: &View, relu: bool, output: &View) {
        let tiled = |order: [usize; 5]| {
            let (axis, input) = (order[4], &conv.input);
            let (outputs, sweep) = ([output.shape[1], output.shape[axis]], conv.sweeps[axis - 2]);
            let lines = output.len() / (outputs[0] * outputs[1])
                * (conv.weights.len() / (outputs[0] * sweep.taps));
            let spacing = (input.shape[axis], input.strides[axis].unsigned_abs());
            (order, tiles::for_convolution(outputs, sweep, spacing, lines))
        };
        let possible = <Convolution>::ORDERS
            .into_iter()
            .filter(|order| conv.sweeps[order[4] - 2].taps <= MAX_TILE);
        let (order, tiles) = possible
            .map(tiled)
            .min_by_key(|(_, tiles)| tiles.cost)
            .expect("lowering checked the taps");
        let sweeps = conv.sweeps_in(order);

        let weights = conv.weights.permuted(&order);
        let groups = (weights.shape[0] / tiles.maps, weights.strides[0] * tiles.maps as isize);
        let split =
            [groups, (tiles.maps, weights.strides[0])].into_iter().chain(weights.axes().skip(1));
        let packed = weights.with_axes(split).permuted(&[0, 3, 4, 2, 1, 5]);
        let shape = [&packed.shape[..4], &[tiles.maps * sweeps[2].taps]].concat();
        let weights =
            self.table(Kind::F32, &shape, &self.program.values(&packed).unwrap_or_default());
        let constants = format!("({}, {})", weights.code(0), self.input(bias).code(0));
        let input = self.input(&conv.input.permuted(&order)).code(1);
        let batch = output.shape[0];
        let output = self.output(&output.permuted(&order)).code(1);

        self.line(&format!("let sweeps = {sweeps:?};"));
        self.open(batch);
        for Strip { range, tile } in tiles.strips {
            self.call(
                &format!("convolve::<{}, {tile}, {}>", tiles.maps, sweeps[2].taps),
                &[
                    input.clone(),
                    constants.clone(),
                    format!("sweeps, {range:?}, {relu}"),
                    output.clone(),
                ],
            );
        }
        self.close(0);
    }

    pub fn call(&mut self, kernel: &str, arguments: &[String]) {
        self.line(&format!("{kernel}("));
        arguments.iter().for_each(|argument| self.line(&format!("    {argument},")));
        self.line(");");
    }
}

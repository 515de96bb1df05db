//! The kernels against their definitions, summed in f64.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

fn noise(seed: u64, length: usize) -> Vec<f32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..length).map(|_| random.random_range(-1.0..1.0)).collect()
}

fn assert_close(ours: &[f32], exact: &[f64], case: &str) {
    assert_eq!(ours.len(), exact.len(), "{case}");
    let largest = exact.iter().fold(0.0f64, |largest, value| largest.max(value.abs()));
    assert!(largest > 0.0, "{case} is all zeros");
    for (&ours, exact) in ours.iter().zip(exact) {
        assert!((f64::from(ours) - exact).abs() <= 2e-5 * largest, "{case}: {ours} for {exact}");
    }
}

#[test]
fn every_instruction_set_gives_the_plain_product() {
    for (rows, depth, columns) in [(1, 1, 16), (23, 131, 112), (15, 7, 48), (8, 3, 16), (32, 5, 96)]
    {
        let (a_strides, b_pitch) = ([3, 2], columns + 5);
        let product = Product { rows, depth, columns, a_strides, b_pitch, c_pitch: columns };
        let (a, b) = (noise(0, 3 * rows + 2 * depth), noise(1, depth * b_pitch));
        let c = noise(2, rows * columns);
        let term = |index: usize, step: usize| {
            f64::from(a[index / columns * 3 + step * 2] * b[step * b_pitch + index % columns])
        };
        for adds in [false, true] {
            let start = |index: usize| if adds { f64::from(c[index]) } else { 0.0 };
            let sum = |index| start(index) + (0..depth).map(|step| term(index, step)).sum::<f64>();
            let expected: Vec<f64> = (0..c.len()).map(sum).collect();
            for result in product.on_each_instruction_set(&a, &b, &c, adds) {
                assert_close(&result, &expected, "product");
            }
        }
    }
}

#[test]
fn every_width_gives_the_plain_gram_matrix() {
    for (size, depth) in [(1, 1), (4, 9), (19, 3), (32, 40), (62, 7), (70, 2)] {
        let (gram, mut a) = (Gram { size }, noise(0, depth * size.next_multiple_of(LANES)));
        let pitch = gram.pitch();
        a.chunks_mut(pitch).for_each(|row| row[size..].fill(0.0));
        let entry = |at: usize| -> f64 {
            a.chunks(pitch).map(|row| f64::from(row[at / pitch] * row[at % pitch])).sum()
        };
        let expected: Vec<f64> = (0..pitch * pitch).map(entry).collect();
        let mut native = vec![0.0; pitch * pitch];
        gram.assign(&a, &mut native);
        for result in gram.on_each_width(&a).iter().chain([&native]) {
            assert_close(result, &expected, &format!("size {size}"));
        }
    }
}

#[test]
fn transposing_moves_every_value_and_no_other() {
    for (rows, columns) in
        (1..40).step_by(3).flat_map(|rows| [1, 7, 8, 9, 21, 32].map(|own| (rows, own)))
    {
        let (from, mut to) = (noise(0, rows * (columns + 2)), vec![9.0; columns * (rows + 3)]);
        transpose((&from, columns + 2), (&mut to, rows + 3), [rows, columns]);
        for (at, &value) in to.iter().enumerate() {
            let (column, row) = (at / (rows + 3), at % (rows + 3));
            assert_eq!(value, if row < rows { from[row * (columns + 2) + column] } else { 9.0 });
        }
    }
}

#[test]
fn squarings_are_right_for_symmetric_and_other_matrices_and_after_an_overflow() {
    for (size, skew) in [(1, 0.0), (4, 0.0), (19, 0.0), (32, 0.0), (62, 0.0), (19, 1e-3), (32, 1.0)]
    {
        let values = noise(size as u64, size * size);
        let entry = |at: usize| {
            let (row, column) = (at / size, at % size);
            let pair = values[row.min(column) * size + row.max(column)] + skew * values[at];
            (f32::from(row == column) + 0.3 * pair / size as f32) / size.max(2) as f32
        };
        let mut matrices = vec![1e30; size * size];
        matrices.extend((0..size * size).map(entry));
        let mut sums = vec![1.0; matrices.len()];
        add_squarings(&matrices, size, 7, &mut sums);

        let mut a: Vec<f64> = matrices[size * size..].iter().map(|&own| own.into()).collect();
        let mut expected = vec![1.0; size * size];
        for _ in 0..7 {
            let square = |at: usize| -> f64 {
                (0..size).map(|k| a[at / size * size + k] * a[k * size + at % size]).sum()
            };
            a = (0..size * size).map(|at| 2.0 * a[at] - square(at)).collect();
            expected.iter_mut().zip(&a).for_each(|(sum, a)| *sum += a);
        }
        assert_close(&sums[size * size..], &expected, &format!("size {size}, skew {skew}"));
    }
}

/// Calls `visit` with the indices of the input, weight and output of every multiplication.
fn each_term(
    layout: Layout,
    axes: [Axis; 3],
    [inputs, outputs]: [usize; 2],
    mut visit: impl FnMut(usize, usize, usize),
) {
    let index = |channels, channel, [steps, rows, columns]: [usize; 3], at: [usize; 3]| {
        let plane = match layout {
            Layout::Images => at[0] * channels + channel,
            Layout::Volume => channel * steps + at[0],
        };
        (plane * rows + at[1]) * columns + at[2]
    };
    let grid = |[a, b, c]: [usize; 3]| (0..a * b * c).map(move |n| [n / (b * c), n / c % b, n % c]);
    let (from, to) = (axes.map(|axis| axis.inputs), axes.map(|axis| axis.outputs));
    let taps = axes.map(|axis| axis.taps);
    for place in grid(to) {
        for (number, tap) in grid(taps).enumerate() {
            let at = [0, 1, 2].map(|n| (place[n] + tap[n]).wrapping_sub(axes[n].before));
            if (0..3).all(|n| at[n] < from[n]) {
                for [_, output, input] in grid([1, outputs, inputs]) {
                    let weight = (output * inputs + input) * grid(taps).len() + number;
                    visit(
                        index(inputs, input, from, at),
                        weight,
                        index(outputs, output, to, place),
                    );
                }
            }
        }
    }
}

#[test]
fn minimal_filtering_gives_a_convolution_and_its_gradients() {
    let (same, lopsided) = (Axis::same, Axis { inputs: 10, outputs: 9, taps: 4, before: 1 });
    let valid = Axis { inputs: 14, outputs: 12, taps: 3, before: 0 };
    // One scratch serves all, so that what a case leaves there must not reach the next.
    let mut scratch = Scratch::default();
    let cases = [
        (Layout::Images, [same(3, 1), same(19, 5), same(19, 5)], [20, 33]),
        (Layout::Images, [same(2, 1), same(19, 3), same(19, 3)], [128, 16]),
        (Layout::Images, [same(13, 1), lopsided, lopsided], [35, 1]),
        (Layout::Images, [same(1, 1), valid, same(41, 3)], [3, 128]),
        (Layout::Volume, [same(21, 4), same(9, 4), same(9, 4)], [5, 17]),
        (Layout::Volume, [same(2, 5), same(2, 5), same(9, 4)], [16, 2]),
    ];
    let tilings = |case| [Tiling::Precise, Tiling::Fast].map(|tiling| (case, tiling));
    for ((layout, axes, channels), tiling) in cases.into_iter().flat_map(tilings) {
        let case = format!("{axes:?} {channels:?} {tiling:?}");
        let plan = Winograd::new(layout, axes, channels, tiling).expect(&case);
        let taps: usize = axes.iter().map(|axis| axis.taps).product();
        let lengths = [plan.lengths()[0], channels[0] * channels[1] * taps, plan.lengths()[1]];
        let [x, weights, gradient] = [0, 1, 2].map(|which| noise(which as u64, lengths[which]));
        let [mut of_x, mut of_weights, mut y] = lengths.map(|length| vec![0.0; length]);
        each_term(layout, axes, channels, |input, weight, output| {
            y[output] += f64::from(x[input]) * f64::from(weights[weight]);
            of_x[input] += f64::from(gradient[output]) * f64::from(weights[weight]);
            of_weights[weight] += f64::from(gradient[output]) * f64::from(x[input]);
        });

        let mut ours = vec![f32::NAN; y.len()];
        plan.correlate(&x, &plan.filters(&weights), &mut ours, Finish::NONE, &mut scratch);
        assert_close(&ours, &y, &case);

        let (mirrored, mut ours) = (plan.mirrored(), vec![f32::NAN; x.len()]);
        let filters = mirrored.mirrored_filters(&weights);
        mirrored.correlate(&gradient, &filters, &mut ours, Finish::NONE, &mut scratch);
        assert_close(&ours, &of_x, &format!("inputs of {case}"));

        let mut of_filters = plan.zero_filters();
        plan.add_filter_gradient(&x, &gradient, &mut of_filters, &mut scratch);
        assert_close(
            &plan.weight_gradient(&of_filters),
            &of_weights,
            &format!("weights of {case}"),
        );

        let (poison, mut spoiled) = (vec![f32::NAN; x.len()], vec![0.0; y.len()]);
        plan.correlate(&poison, &plan.filters(&weights), &mut spoiled, Finish::NONE, &mut scratch);
        assert!(spoiled.iter().all(|value| value.is_nan()));
    }
}

#[test]
fn kernels_that_cannot_gain_have_no_plan() {
    let same = Axis::same;
    for [rows, columns] in [
        [same(9, 1), same(128, 3)],
        [same(19, 7), same(19, 7)],
        [same(1, 3), same(1, 3)],
        [same(9, 3), Axis { inputs: 9, outputs: 13, taps: 3, before: 3 }],
    ] {
        assert!(
            Winograd::new(Layout::Images, [same(1, 1), rows, columns], [32, 32], Tiling::Fast)
                .is_none()
        );
    }
}

#[test]
fn bands_give_the_whole_convolution() {
    let (same, valid) =
        (Axis::same, |inputs, taps| Axis { inputs, outputs: inputs + 1 - taps, taps, before: 0 });
    let cases = [
        (1, [same(18, 3), same(400, 3)], [9, 5]),
        (2, [valid(22, 4), same(300, 4)], [8, 3]),
        (30, [same(9, 5), same(9, 5)], [8, 17]),
        (2, [same(11, 3), same(400, 3)], [2, 7]),
        (6, [same(19, 7), same(19, 7)], [2, 1]),
        (1, [valid(4, 1), valid(2000, 25)], [1, 4]),
        (3, [valid(4, 4), Axis { inputs: 900, outputs: 908, taps: 1, before: 5 }], [7, 2]),
    ];
    for (images, [down, across], channels) in cases {
        let x = noise(0, images * channels[0] * down.inputs * across.inputs);
        let weights = noise(1, channels[0] * channels[1] * down.taps * across.taps);
        let places = down.outputs * across.outputs;
        let mut y = vec![0.0; images * channels[1] * places];
        each_term(
            Layout::Images,
            [same(images, 1), down, across],
            channels,
            |input, weight, output| {
                y[output] += f64::from(x[input]) * f64::from(weights[weight]);
            },
        );
        let (mut ours, case) = (vec![f32::NAN; y.len()], format!("{down:?} {across:?}"));
        let plan = Banded::new(images, channels, [down, across], &weights).expect(&case);
        plan.run(
            &x,
            |from, to| to.copy_from_slice(from),
            |output, at, sums| {
                assert_eq!(at / places % channels[1], output);
                ours[at..][..sums.len()].copy_from_slice(sums);
            },
        );
        assert_close(&ours, &y, &case);
    }
}

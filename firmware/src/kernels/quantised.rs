//! Eight-bit convolutions and products, at two multiplications an instruction.

use super::dsp::{add_products, load_2, load_4, widen};
use super::{Sweep, View, each_index, quantise, unrolled};

/// Groups of four values between two loop tests.
const UNROLL: usize = 16;

/// The constants of an eight-bit convolution.
#[derive(Clone, Copy)]
pub struct Quantised<'a> {
    /// Dense `[output map / MAPS][height tap][pair][MAPS]`, each a pair of `i16`. The pairs run
    /// over one height tap's `[width tap][lane]`, with zeros up to an even number of pairs.
    pub weights: View<'a, i32, 4>,
    /// What each output map's sum starts from.
    pub bias: View<'a, i32, 1>,
    /// From each output map's sum to steps of the output.
    pub scales: View<'a, f32, 1>,
    /// The input's value for zero, which padding takes too.
    pub input_zero: u8,
    /// The output's value for zero.
    pub output_zero: u8,
}

/// A convolution from and to `[map][depth][height][width]`, for `MAPS` maps at a time: 1, 2 or 4.
///
/// Each layer's input is first widened into `stage`, dense `[height][padded width][lane pair]`,
/// whose lanes are `[depth tap][input map]`. There, the inputs of one height tap lie in one run.
/// The stage has at least one column more than the kernel reaches.
#[inline(always)]
pub fn convolve_quantised<const MAPS: usize>(
    input: View<'_, u8, 4>,
    constants: Quantised<'_>,
    sweeps: [Sweep; 3],
    stage: View<'_, i32, 3, true>,
    output: View<'_, u8, 4, true>,
) {
    let Quantised { weights, bias, scales, input_zero, output_zero } = constants;
    let ([maps, layers, rows, columns], [deep, down, across]) = (output.shape, sweeps);
    let [height, padded_width, lane_pairs] = stage.shape;
    let pairs = (across.taps * lane_pairs).next_multiple_of(2);
    assert!(weights.is_dense() && weights.shape == [maps / MAPS, down.taps, pairs, MAPS]);
    assert!(stage.is_dense() && (columns - 1) * across.stride + across.taps < padded_width);
    assert!(maps.is_multiple_of(MAPS));
    // SAFETY: the stage is dense, and zero is a valid value.
    unsafe { stage.origin.write_bytes(0, height * padded_width * lane_pairs) };

    for layer in 0..layers {
        fill_stage(input, input_zero, (deep, layer), across.pad, stage);
        for group in 0..maps / MAPS {
            let mut starts = [0; MAPS];
            let mut factors = [0.0; MAPS];
            for map in 0..MAPS {
                let index = [group * MAPS + map];
                (starts[map], factors[map]) = (bias.get(index), scales.get(index));
            }
            for row in 0..rows {
                let taps = down.inside(row, height);
                let top = down.input(row, taps.start);
                for column in 0..columns {
                    let mut sums = starts;
                    let mut x = stage.address([top, column * across.stride, 0]).cast_const().cast();
                    let mut w = weights.address([group, taps.start, 0, 0]).cast_const().cast();
                    for _ in taps.clone() {
                        // SAFETY: the row is inside, the run ends within the stage's width, and
                        // each height tap has `pairs` weights for each map.
                        each_index::<UNROLL>(
                            pairs / 2,
                            #[inline(always)]
                            |_| unsafe { add_group(&mut sums, &mut x, &mut w) },
                        );
                        x = x.wrapping_add(padded_width * lane_pairs - pairs);
                    }
                    unrolled::<MAPS>(
                        #[inline(always)]
                        |map| {
                            let value = quantise(sums[map] as f32 * factors[map], output_zero);
                            output.set([group * MAPS + map, layer, row, column], value);
                        },
                    );
                }
            }
        }
    }
}

#[inline(always)]
fn fill_stage(
    input: View<'_, u8, 4>,
    zero: u8,
    (deep, layer): (Sweep, usize),
    pad: usize,
    stage: View<'_, i32, 3, true>,
) {
    let [maps, depth, height, width] = input.shape;
    let lanes = 2 * stage.shape[2];
    assert!(stage.shape[0] == height && stage.shape[1] >= pad + width && lanes >= deep.taps * maps);
    for tap in 0..deep.taps {
        let inside = deep.inside(layer, depth).contains(&tap);
        for map in 0..maps {
            for row in 0..height {
                let line =
                    stage.address([row, pad, 0]).cast::<i16>().wrapping_add(tap * maps + map);
                // SAFETY: the row, the column and the lane are within the stage, which is dense.
                let put = |column: usize, value| unsafe { line.add(column * lanes).write(value) };
                if inside {
                    each_index::<8>(
                        width,
                        #[inline(always)]
                        |column| {
                            let value = input.get([map, deep.input(layer, tap), row, column]);
                            put(column, i16::from(value) - i16::from(zero));
                        },
                    );
                } else {
                    (0..width).for_each(|column| put(column, 0));
                }
            }
        }
    }
}

/// Adds four inputs to each sum, and steps past them and their weights.
///
/// # Safety
/// `x` must point at two words and `w` at `2 · MAPS`.
#[inline(always)]
unsafe fn add_group<const MAPS: usize>(
    sums: &mut [i32; MAPS],
    x: &mut *const u32,
    w: &mut *const u32,
) {
    // SAFETY: each arm reads what the caller vouches for.
    unsafe {
        let [low, high] = load_2(x);
        match sums.as_mut_slice() {
            [a] => {
                let [first, second] = w.cast::<[u32; 2]>().read();
                *w = w.add(2);
                *a = add_products(add_products(*a, low, first), high, second);
            }
            [a, b] => {
                let weights: [u32; 4] = load_4(w);
                *a = add_products(add_products(*a, low, weights[0]), high, weights[2]);
                *b = add_products(add_products(*b, low, weights[1]), high, weights[3]);
            }
            [a, b, c, d] => {
                let weights: [u32; 4] = load_4(w);
                (*a, *b) = (add_products(*a, low, weights[0]), add_products(*b, low, weights[1]));
                (*c, *d) = (add_products(*c, low, weights[2]), add_products(*d, low, weights[3]));
                let weights: [u32; 4] = load_4(w);
                (*a, *b) = (add_products(*a, high, weights[0]), add_products(*b, high, weights[1]));
                (*c, *d) = (add_products(*c, high, weights[2]), add_products(*d, high, weights[3]));
            }
            _ => unreachable!("a tile has 1, 2 or 4 maps"),
        }
    }
}

/// The product of `i16` rows and `i8` weights, which stay a byte each in flash.
///
/// `input` is dense `[row][pair]`. `weights` is dense `[column / 2][group][4]`: eight inputs'
/// weights for two columns, as two words for the first four inputs and two for the rest, each in
/// the order 0, 2, 1, 3.
#[inline(always)]
pub fn product_quantised(
    input: View<'_, i32, 2>,
    weights: View<'_, i32, 3>,
    output: View<'_, i32, 2, true>,
) {
    let ([rows, columns], groups) = (output.shape, weights.shape[1]);
    assert!(input.is_dense() && input.shape == [rows, 4 * groups]);
    assert!(weights.is_dense() && weights.shape == [columns.div_ceil(2), groups, 4]);
    let add = |sum: i32, [low, high]: [u32; 2], bytes: u32| {
        add_products(add_products(sum, low, widen::<0>(bytes)), high, widen::<8>(bytes))
    };
    for row in 0..rows {
        for pair in 0..columns.div_ceil(2) {
            let mut x = input.address([row, 0]).cast_const().cast();
            let mut w = weights.address([pair, 0, 0]).cast_const().cast();
            let (mut even, mut odd) = (0, 0);
            each_index::<UNROLL>(
                groups,
                #[inline(always)]
                // SAFETY: both views are dense, with four words for each group.
                |_| unsafe {
                    let (bytes, first): ([u32; 4], _) = (load_4(&mut w), load_2(&mut x));
                    (even, odd) = (add(even, first, bytes[0]), add(odd, first, bytes[1]));
                    let second = load_2(&mut x);
                    (even, odd) = (add(even, second, bytes[2]), add(odd, second, bytes[3]));
                },
            );
            output.set([row, 2 * pair], even);
            if 2 * pair + 1 < columns {
                output.set([row, 2 * pair + 1], odd);
            }
        }
    }
}

//! Eight-bit convolutions and products, at two multiplications an instruction.

use super::dsp::{add_products, load_2, load_2_unaligned, load_4, widen};
use super::{Sweep, View, each_index, quantise, unrolled};

/// Groups of four values between two loop tests.
const UNROLL: usize = 16;

/// The constants of an eight-bit convolution.
#[derive(Clone, Copy)]
pub struct Quantised<'a> {
    /// Dense `[output map / MAPS][depth tap][height tap][pair][MAPS]`, each a pair of `i16`. The
    /// pairs run over `[width tap][input map]`, with zeros up to an even number of pairs.
    pub weights: View<'a, i32, 5>,
    /// What each output map's sum starts from.
    pub bias: View<'a, i32, 1>,
    /// From each output map's sum to steps of the output.
    pub scales: View<'a, f32, 1>,
    /// The output's value for zero.
    pub zero: u8,
}

/// A convolution to `[map][depth][height][width]`, for `MAPS` maps at a time: 1, 2 or 4.
///
/// `input` is dense `[depth][height][width][map]` without its zero point, so that what lies under
/// one line of the kernel is one run. Its width is padded already, far enough for the last run.
#[inline(always)]
pub fn convolve_quantised<const MAPS: usize>(
    input: View<'_, i16, 4>,
    Quantised { weights, bias, scales, zero }: Quantised<'_>,
    [deep, down, across]: [Sweep; 3],
    output: View<'_, u8, 4, true>,
) {
    let ([depth, height, width, inputs], [maps, layers, rows, columns]) =
        (input.shape, output.shape);
    let (groups, step) = ((across.taps * inputs).div_ceil(4), across.stride * inputs);
    let aligned = inputs.is_multiple_of(2);
    assert!(weights.shape == [maps / MAPS, deep.taps, down.taps, 2 * groups, MAPS]);
    assert!(weights.is_dense() && input.is_dense() && maps.is_multiple_of(MAPS));
    assert!((columns - 1) * step + 4 * groups <= width * inputs);
    assert!(!aligned || input.origin.cast::<u32>().is_aligned());

    for group in 0..maps / MAPS {
        let (mut starts, mut factors) = ([0; MAPS], [0.0; MAPS]);
        unrolled::<MAPS>(
            #[inline(always)]
            |map| {
                let index = [group * MAPS + map];
                (starts[map], factors[map]) = (bias.get(index), scales.get(index));
            },
        );
        for layer in 0..layers {
            for row in 0..rows {
                let (zs, ys) =
                    (deep.clipped(layer, layers, depth), down.clipped(row, rows, height));
                let mut corner =
                    input.address([deep.input(layer, zs.start), down.input(row, ys.start), 0, 0]);
                let first_weight = weights.address([group, zs.start, ys.start, 0, 0]);
                let mut target = output.address([group * MAPS, layer, row, 0]);
                for _ in 0..columns {
                    let mut sums = starts;
                    let (mut x, mut w) =
                        (corner.cast_const().cast(), first_weight.cast_const().cast());
                    for _ in 0..zs.len() {
                        for _ in 0..ys.len() {
                            // SAFETY: the line is inside, the run ends within its width, and each
                            // line of the kernel has weights for `groups` groups.
                            each_index::<UNROLL>(
                                groups,
                                #[inline(always)]
                                |_| unsafe { add_group(&mut sums, &mut x, aligned, &mut w) },
                            );
                            x = x.wrapping_byte_add(2 * (width * inputs - 4 * groups));
                        }
                        x = x.wrapping_byte_add(2 * (height - ys.len()) * width * inputs);
                        w = w.wrapping_add((down.taps - ys.len()) * 2 * groups * MAPS);
                    }
                    unrolled::<MAPS>(
                        #[inline(always)]
                        |map| {
                            let value = quantise(sums[map] as f32 * factors[map], zero);
                            // SAFETY: the loops keep every index within the output's shape.
                            unsafe { target.offset(map as isize * output.strides[0]).write(value) };
                        },
                    );
                    (corner, target) =
                        (corner.wrapping_add(step), target.wrapping_offset(output.strides[3]));
                }
            }
        }
    }
}

/// Adds four inputs to each sum, and steps past them and their weights.
///
/// # Safety
/// `x` must point at two words, which are `aligned` if that says so, and `w` at `2 · MAPS`.
#[inline(always)]
unsafe fn add_group<const MAPS: usize>(
    sums: &mut [i32; MAPS],
    x: &mut *const u32,
    aligned: bool,
    w: &mut *const u32,
) {
    // SAFETY: each arm reads what the caller vouches for.
    unsafe {
        let [low, high] = if aligned { load_2(x) } else { load_2_unaligned(x) };
        match sums.as_mut_slice() {
            [a] => {
                let [first, second] = load_2(w);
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

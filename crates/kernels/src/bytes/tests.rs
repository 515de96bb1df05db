//! The kernels for bytes against exact sums.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

/// The layer's sums by their definition.
fn byte_sums(layer: ByteLayer<'_>, channels: usize, input: &[u8]) -> Vec<f32> {
    let product = |of: fn(&Sweep) -> usize| layer.axes.iter().map(of).product::<usize>();
    let (taps, places) = (product(|axis| axis.taps), product(|axis| axis.outputs));
    let under = |mut place: usize, mut tap: usize| {
        let (mut index, mut inner) = (0, 1);
        for axis in layer.axes.iter().rev() {
            let at = place % axis.outputs * axis.stride + tap % axis.taps * axis.dilation;
            index += inner * at.checked_sub(axis.before).filter(|&at| at < axis.inputs)?;
            (place, tap, inner) = (place / axis.outputs, tap / axis.taps, inner * axis.inputs);
        }
        Some(index)
    };
    let sum = |index: usize| {
        let (image, output) =
            (index / places / layer.biases.len(), index / places % layer.biases.len());
        let term = |number: usize| {
            let plane = (image * channels + number / taps) * product(|axis| axis.inputs);
            let byte = input[plane + under(index % places, number % taps)?];
            let weight = layer.weights[output * channels * taps + number];
            Some((i32::from(byte) - i32::from(layer.zero)) * i32::from(weight))
        };
        (layer.biases[output] + (0..channels * taps).filter_map(term).sum::<i32>()) as f32
    };
    (0..layer.images * layer.biases.len() * places).map(sum).collect()
}

#[test]
fn every_instruction_set_gives_the_exact_sums_of_bytes() {
    for seed in 0..60 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut sweep = |longest: usize| {
            let [taps, stride, dilation] = [5, 3, 3].map(|most| random.random_range(1..most));
            let [before, after] = [0, 1].map(|_| random.random_range(0..4));
            let reach = (taps - 1) * dilation + 1;
            let inputs = random.random_range(reach..reach + longest);
            let outputs = (before + inputs + after - reach) / stride + 1;
            Sweep { inputs, outputs, taps, before, stride, dilation }
        };
        let axes = match seed % 4 {
            0 => vec![],
            1 => vec![sweep(2000)],
            2 => vec![sweep(9), sweep(9)],
            _ => vec![sweep(2), sweep(2), sweep(3)],
        };
        let [images, channels, outputs] = [4, 11, 120].map(|most| random.random_range(1..most));
        let product = |of: fn(&Sweep) -> usize| axes.iter().map(of).product::<usize>();
        // The extremes show an overflow, if there is one.
        let extreme = seed % 5 == 0;
        let weights: Vec<i8> = (0..outputs * channels * product(|axis| axis.taps))
            .map(|_| if extreme { -64 } else { random.random_range(-64..=64) })
            .collect();
        let input: Vec<u8> = (0..images * channels * product(|axis| axis.inputs))
            .map(|_| if extreme { 255 } else { random.random() })
            .collect();
        let biases: Vec<i32> = (0..outputs).map(|_| random.random_range(-9999..9999)).collect();
        let zero = random.random();
        let layer = ByteLayer { images, axes: &axes, weights: &weights, biases: &biases, zero };
        let expected = byte_sums(layer, channels, &input);
        for instructions in Instructions::available() {
            let mut sums = vec![f32::NAN; expected.len()];
            ByteConvolution::with(instructions, layer).unwrap().run(&input, |output, at, run| {
                assert_eq!(at / product(|axis| axis.outputs) % outputs, output);
                sums[at..][..run.len()].copy_from_slice(run);
            });
            assert!(sums == expected, "seed {seed} with {instructions:?}: {axes:?}");
        }
    }
}

#[test]
fn weights_of_eight_bits_have_no_plan() {
    let layer = ByteLayer { images: 1, axes: &[], weights: &[1, 65], biases: &[0], zero: 0 };
    assert!(ByteConvolution::new(layer).is_none());
}

#[test]
fn levels_round_halves_to_even_and_saturate() {
    let (levels, mut bytes, mut values) = (Levels { step: 0.5, zero: 3 }, [0; 6], [0.0; 6]);
    levels.quantise(&[0.25, 0.75, -0.25, -0.8, -1e9, f32::INFINITY], &mut bytes);
    levels.dequantise(&bytes, &mut values);
    assert_eq!((bytes, values), ([3, 5, 3, 1, 0, 255], [0.0, 1.0, 0.0, -1.0, -1.5, 126.0]));
}

#[cfg(target_arch = "x86_64")]
#[test]
fn minimal_filtering_of_bytes_is_exact() {
    let mut refused = 0;
    for seed in 0..120 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let axes = [seed % 4, seed / 4 % 4].map(|extra| {
            let (taps, inputs) = (2 + extra as usize, random.random_range(8..16));
            let [before, after] = [0, 1].map(|_| random.random_range(0..7));
            let outputs = before + inputs + after + 1 - taps;
            Sweep { inputs, outputs, taps, before, stride: 1, dilation: 1 }
        });
        let [images, channels, outputs] = [3, 70, 36].map(|most| random.random_range(1..most));
        // Extreme weights overflow 16 bits when mixed, and with extreme inputs, the sums 32.
        let extreme = seed % 3 == 0;
        let weights: Vec<i8> = (0..outputs * channels * axes[0].taps * axes[1].taps)
            .map(|_| if extreme { -128 } else { random.random_range(-64..=64) })
            .collect();
        let input: Vec<u8> = (0..images * channels * axes[0].inputs * axes[1].inputs)
            .map(
                |_| if extreme { 255 * u8::from(random.random_bool(0.8)) } else { random.random() },
            )
            .collect();
        let biases: Vec<i32> = (0..outputs).map(|_| random.random_range(-9999..9999)).collect();
        let zero = if extreme { 0 } else { random.random() };
        let layer = ByteLayer { images, axes: &axes, weights: &weights, biases: &biases, zero };
        let sums = byte_sums(layer, channels, &input);
        // Some outputs take the whole range in their stride, and others saturate.
        let largest = sums.iter().fold(1.0f32, |largest, sum| largest.max(sum.abs()));
        let steps = Vec::from_iter((0..outputs).map(|at| [120.0, 900.0, 1e12][at % 3] / largest));
        let levels = Levels { step: 1.0, zero: random.random_range(100..150) };
        let Some(plan) = ByteWinograd::of_any_cost(layer, &steps, levels) else {
            let may_overflow = 255 * 128 * weights.len() / outputs >= 1 << 25;
            assert!((extreme && may_overflow) || !is_x86_feature_detected!("avx2"), "seed {seed}");
            refused += 1;
            continue;
        };
        let (mut ours, mut expected) = (vec![0; sums.len()], vec![0; sums.len()]);
        plan.run(&input, &mut ours);
        let places = axes[0].outputs * axes[1].outputs;
        for (plane, (sums, bytes)) in
            sums.chunks(places).zip(expected.chunks_mut(places)).enumerate()
        {
            levels.requantise(sums, 0.0, steps[plane % outputs], bytes);
        }
        assert!(ours == expected, "seed {seed}: {axes:?}");
    }
    assert!(refused > 0, "no layer had sums too large");
}

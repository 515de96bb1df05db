//! What the kernels promise by themselves. The compiler's tests check them on the board.

use std::panic::catch_unwind;

use limbic_firmware::kernels::{self, Biquad, Input, Output};
use limbic_signal::{band_pass, test_signal};

fn worst(function: fn(f32) -> f32, exact: fn(f64) -> f64, reach: f32) -> f64 {
    let error = |x: f32| (f64::from(function(x)) / exact(x.into()) - 1.0).abs();
    (-100_000..100_000).map(|step| error((step as f32 + 0.5) * reach / 1e5)).fold(0.0, f64::max)
}

#[test]
fn functions_are_accurate_and_saturate() {
    assert!(worst(kernels::exp, f64::exp, 87.0) < 3e-7);
    assert!(worst(kernels::sigmoid, |x| 1.0 / (1.0 + (-x).exp()), 80.0) < 4e-7);
    assert!(worst(kernels::tanh, f64::tanh, 0.5).max(worst(kernels::tanh, f64::tanh, 50.0)) < 2e-6);
    let ends = [f32::NEG_INFINITY, -1e30, -88.0, 89.0, f32::INFINITY];
    assert_eq!(ends.map(kernels::exp), [0.0, 0.0, 0.0, f32::INFINITY, f32::INFINITY]);
    assert_eq!(ends.map(kernels::sigmoid), [0.0, 0.0, 0.0, 1.0, 1.0]);
    assert_eq!(ends.map(kernels::tanh), [-1.0, -1.0, -1.0, 1.0, 1.0]);
    assert!([kernels::exp, kernels::tanh, kernels::relu].iter().all(|f| f(f32::NAN).is_nan()));
}

#[test]
fn quantising_rounds_ties_to_even_and_saturates() {
    let far = [4e6, 1.2e7, 1.3e7, 3e9, 1e30, f32::INFINITY].into_iter().flat_map(|x| [x, -x]);
    for x in (-1200..1200).map(|quarter| quarter as f32 / 4.0).chain(far) {
        for zero in [0, 77, 255] {
            assert_eq!(
                kernels::quantise(x, zero),
                (x.round_ties_even() + f32::from(zero)) as u8,
                "{x}"
            );
        }
    }
}

#[test]
fn the_cascade_matches_the_signal_crates_sections() {
    const SAMPLES: usize = 385;
    let (mut input, mut output) = ([0.0; 2 * SAMPLES], [0.0; 2 * SAMPLES]);
    test_signal(1, 20.0, SAMPLES, &mut input);
    for (low, high, rate) in [(1.0, 4.0, 128.0), (31.0, 51.0, 128.0), (4.0, 7.0, 256.0)] {
        let sections = band_pass(5, low, high, rate).unwrap();
        let narrow =
            |Biquad { gain, a1, a2 }| Biquad { gain: gain as f32, a1: a1 as f32, a2: a2 as f32 };
        kernels::band_pass::<5>(
            std::array::from_fn(|index| narrow(sections[index])),
            Input::new(&input).view(0, [2, SAMPLES], [SAMPLES as isize, 1]),
            Output::new(&mut output).view(0, [2, SAMPLES], [SAMPLES as isize, 1]),
        );
        for (input, output) in input.chunks(SAMPLES).zip(output.chunks(SAMPLES)) {
            let mut exact: Vec<f64> = input.iter().map(|&x| x.into()).collect();
            sections.iter().for_each(|section| section.filter(&mut exact));
            assert!(
                exact
                    .iter()
                    .zip(output)
                    .all(|(exact, &found)| (exact - f64::from(found)).abs() < 2e-3)
            );
        }
    }
}

#[test]
fn nothing_reaches_outside_its_buffer() {
    static VALUES: [f32; 6] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
    let read = |offset, shape, strides, index| {
        catch_unwind(|| Input::new(&VALUES).view::<f32, 2>(offset, shape, strides).get(index)).ok()
    };
    assert_eq!(read(2, [2, 3], [3, -1], [1, 2]), Some(3.0));
    assert_eq!(read(1, [2, 3], [3, -1], [0, 0]), None);
    assert_eq!(read(1, [2, 3], [3, 1], [0, 0]), None);
    assert_eq!(read(0, [2, 3], [3, 1], [0, 3]), None);
    assert_eq!(read(0, [5, 1], [1 << 62, 0], [0, 0]), None);
    assert!(catch_unwind(|| _ = Input::new(&VALUES).part(4, 3)).is_err());
    let misfit = catch_unwind(|| {
        let (factor, mut result) = (Input::new(&VALUES).view(0, [2, 3], [3, 1]), [0.0; 6]);
        kernels::product::<1, 1>(
            factor,
            factor,
            None,
            false,
            Output::new(&mut result).view(0, [2, 3], [3, 1]),
        );
    });
    assert!(misfit.is_err());
}

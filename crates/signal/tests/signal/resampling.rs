use limbic_signal::{Resampler, Windowing};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::{sine, windows};

const PAIRS: [(f64, f64); 7] = [
    (250.0, 128.0),
    (500.0, 128.0),
    (125.0, 128.0),
    (128.0, 200.0),
    (256.0, 128.0),
    (173.61, 128.0),
    (16_000.0, 128.0),
];

fn resample(samples: &[f32], from: f64, to: f64) -> Vec<f32> {
    let mut resampler =
        Resampler::new(1, from, to, vec![0.0; Resampler::storage_len(1, from, to)]).unwrap();
    let mut output = Vec::new();
    samples.iter().for_each(|&sample| resampler.push(&[sample], |frame| output.push(frame[0])));
    resampler.finish(|frame| output.push(frame[0]));
    output
}

#[test]
fn a_tone_in_the_pass_band_keeps_its_size_and_phase() {
    for (from, to) in PAIRS {
        for hz in [1.0, 10.0, 0.39 * from.min(to)] {
            let output = resample(&sine(hz, from, (4.0 * from) as usize), from, to);
            assert_eq!(output.len(), ((4.0 * from).floor() * to / from).ceil() as usize);
            let pairs =
                output.iter().zip(sine(hz, to, output.len())).skip(40).take(output.len() - 80);
            let error = pairs.map(|(ours, exact)| (ours - exact).abs()).fold(0.0, f32::max);
            assert!(error < 2e-3, "{hz} Hz from {from} to {to}: {error}");
        }
    }
}

#[test]
fn a_tone_above_the_new_nyquist_rate_is_60_db_down() {
    for (from, to) in PAIRS.into_iter().filter(|(from, to)| from > to) {
        for hz in [64.5, 70.0, 0.49 * from] {
            let output = resample(&sine(hz, from, (3.0 * from) as usize), from, to);
            let peak = output[40..output.len() - 40]
                .iter()
                .fold(0.0f32, |peak, sample| peak.max(sample.abs()));
            assert!(peak < 1e-3, "{hz} Hz from {from}: {peak}");
        }
    }
}

#[test]
fn a_large_offset_causes_no_swing_at_either_end() {
    for (from, to) in PAIRS {
        let plain: Vec<f32> =
            sine(10.0, from, from as usize).iter().map(|sample| 20.0 * sample).collect();
        let raised: Vec<f32> = plain.iter().map(|sample| sample + 60_000.0).collect();
        for (plain, raised) in resample(&plain, from, to).iter().zip(resample(&raised, from, to)) {
            assert!(
                (raised - 60_000.0 - plain).abs() < 0.01 && plain.abs() < 21.0,
                "{from} to {to}"
            );
        }
    }
}

#[test]
fn windows_do_not_depend_on_the_chunking_or_on_other_electrodes() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..40 {
        let (electrodes, input_rate) =
            (random.random_range(1..23), f64::from(random.random_range(60..700)));
        let windowing = Windowing {
            electrodes,
            input_rate,
            rate: 128.0,
            samples: random.random_range(16..200),
            hop: random.random_range(1..260),
        };
        let frames: Vec<f32> = (0..electrodes * 3 * input_rate as usize)
            .map(|_| random.random_range(-50.0..50.0))
            .collect();
        let whole = windows(windowing, &frames, frames.len());
        assert_eq!(whole.len(), (384 - windowing.samples) / windowing.hop + 1);
        assert_eq!(whole, windows(windowing, &frames, random.random_range(1..50)));

        let electrode = random.random_range(0..electrodes);
        let alone = resample(
            &frames[electrode..].iter().step_by(electrodes).copied().collect::<Vec<_>>(),
            input_rate,
            128.0,
        );
        for (index, (values, _)) in whole.iter().enumerate() {
            assert_eq!(
                values[electrode * windowing.samples..][..windowing.samples],
                alone[index * windowing.hop..][..windowing.samples]
            );
        }
    }
}

#[test]
fn impossible_rates_are_refused() {
    for rate in [0.0, -128.0, f64::NAN, 1e9] {
        assert!(Resampler::new(1, rate, 128.0, vec![0.0; 1000]).is_none());
    }
}

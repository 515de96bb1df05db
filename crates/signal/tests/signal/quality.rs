use limbic_signal::{Fault, Quality, Windowing, test_signal};

use crate::windows;

/// The quality of six 1 s windows of two electrodes, after `change` edits the second electrode.
fn qualities(rate: f64, change: impl Fn(f64, f32) -> f32) -> Vec<String> {
    let mut noise = vec![0.0; 12 * rate as usize];
    test_signal(1, 10.0, noise.len(), &mut noise);
    let (first, second) = noise.split_at(noise.len() / 2);
    let frames: Vec<f32> = (0..first.len())
        .flat_map(|index| [first[index], change(index as f64 / rate, second[index])])
        .collect();
    let windowing =
        Windowing { electrodes: 2, input_rate: rate, rate: 128.0, samples: 128, hop: 128 };
    windows(windowing, &frames, 7)
        .iter()
        .map(|(_, quality)| quality.describe(&["F3", "F4"]).to_string())
        .collect()
}

fn only_the_third_is(reason: &str, change: impl Fn(f64, f32) -> f32) {
    for rate in [128.0, 250.0, 1000.0, 100.0] {
        let within = |time: f64, sample: f32| {
            if (2.0..3.0).contains(&time) { change(time, sample) } else { sample }
        };
        assert_eq!(qualities(rate, within), ["ok", "ok", reason, "ok", "ok", "ok"], "{rate} Hz");
    }
}

#[test]
fn a_fault_spoils_only_its_own_window() {
    only_the_third_is("gap", |_, _| Fault::Gap.mark());
    only_the_third_is("loose:F4", |_, _| Fault::Loose.mark());
    only_the_third_is("missing:F4", |time, sample| if time == 2.0 { f32::NAN } else { sample });
    only_the_third_is(
        "missing:F4",
        |time, sample| if time > 2.985 { f32::INFINITY } else { sample },
    );
    only_the_third_is("flat:F4", |_, _| 3.0);
    only_the_third_is("railed:F4", |_, _| 187_500.0);
    only_the_third_is("railed:F4", |time, _| {
        (3000.0 * (time * 40.0).sin() as f32).clamp(-1000.0, 1000.0)
    });
}

#[test]
fn every_single_missing_sample_is_noticed() {
    for lost in 500..750 {
        let found = qualities(250.0, |time, sample| {
            if (time * 250.0).round() == f64::from(lost) { f32::NAN } else { sample }
        });
        assert_eq!(found, ["ok", "ok", "missing:F4", "ok", "ok", "ok"], "sample {lost}");
    }
}

#[test]
fn blinks_offsets_hum_and_coarse_steps_are_no_faults() {
    let blink = |time: f64| 600.0 * (-((time % 1.5 - 0.7) / 0.08).powi(2)).exp() as f32;
    for rate in [128.0, 250.0, 1000.0] {
        assert_eq!(
            qualities(rate, |time, sample| ((sample + blink(time) + 4200.0) / 0.51).round() * 0.51),
            ["ok"; 6]
        );
        assert_eq!(
            qualities(rate, |time, sample| sample - 150_000.0
                + 2000.0 * (time * 314.2).sin() as f32),
            ["ok"; 6]
        );
    }
}

#[test]
fn a_signal_in_volts_is_flat() {
    assert_eq!(
        Quality::of(&[1e-5, -2e-5, 3e-5, 0.0], 4),
        Quality::Spoiled { fault: Fault::Flat, electrode: 0 }
    );
}

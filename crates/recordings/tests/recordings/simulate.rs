//! The simulator.

use std::f32::consts::TAU;

use limbic_recordings::{Dataset, Simulation, simulate};

use crate::support::*;

fn alpha_power(samples: impl Iterator<Item = f32> + Clone) -> f32 {
    let part = |hz: u8, wave: fn(f32) -> f32| {
        samples
            .clone()
            .enumerate()
            .map(|(at, value)| value * wave(TAU * f32::from(hz) * at as f32 / 128.0))
            .sum::<f32>()
    };
    (8..=13).map(|hz| part(hz, f32::sin).powi(2) + part(hz, f32::cos).powi(2)).sum()
}

/// The share of seconds in which the side with more alpha gives the class.
fn accuracy(simulation: &Simulation, pair: &str) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    simulate(folder.path(), simulation).unwrap();
    let dataset = Dataset::open(folder.path(), &Default::default()).unwrap();
    assert_eq!(classes_of(&dataset).iter().filter(|&&class| class == "positive").count(), 18);
    let (signals, warnings) = signals(&dataset, &electrodes(pair));
    assert_eq!((warnings, signals[0].baseline.as_ref().unwrap().len()), (String::new(), 2 * 384));
    let mut right = 0;
    for (signal, trial) in signals.iter().zip(&dataset.trials) {
        for second in signal.frames.chunks(256) {
            let [left_power, right_power] =
                [0, 1].map(|side| alpha_power(second.iter().copied().skip(side).step_by(2)));
            right += u32::from(usize::from(right_power > left_power) == trial.class);
        }
    }
    f64::from(right) / 720.0
}

#[test]
fn the_effect_is_alpha_asymmetry_at_one_pair() {
    let usual = Simulation::default();
    assert!(accuracy(&usual, "F3 F4") > 0.97);
    assert!(
        accuracy(
            &Simulation { electrodes: electrodes("TP9 AF7 AF8 TP10"), ..usual.clone() },
            "AF7 AF8"
        ) > 0.95
    );
    assert!((accuracy(&usual, "O1 O2") - 0.5).abs() < 0.1);
    assert!((accuracy(&Simulation { effect: 0.0, ..usual }, "F3 F4") - 0.5).abs() < 0.1);
}

#[test]
fn a_seed_repeats_and_only_a_simulation_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let small = Simulation { subjects: 1, trials: 4, seconds: 2.0, ..Default::default() };
    let first = |simulation: Simulation| {
        simulate(folder.path(), &simulation).unwrap();
        std::fs::read(folder.path().join("simulated_s01_1_01.csv")).unwrap()
    };
    assert_eq!(first(small.clone()), first(small.clone()));
    assert_ne!(first(small.clone()), first(Simulation { seed: 1, trials: 2, ..small.clone() }));
    assert_eq!(folder.path().read_dir().unwrap().count(), 3);
    std::fs::write(folder.path().join("trials.csv"), "file,subject,label\nmine.edf,1,a\n").unwrap();
    assert_refused(simulate(folder.path(), &small), &["trials.csv", "empty folder"]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 3);
    assert_refused(
        simulate(folder.path(), &Simulation { effect: f64::NAN, ..small.clone() }),
        &["effect"],
    );
    assert_refused(
        simulate(folder.path(), &Simulation { electrodes: electrodes("Cz"), ..small }),
        &["pair"],
    );
}

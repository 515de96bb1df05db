//! Ranges that are learned from generated signal.

use std::iter::repeat_with;

use crate::signals::{Change, NOT_EEG, Signals, range_of, withheld};

fn several(count: usize, make: impl FnMut() -> Vec<f32>) -> Vec<Vec<f32>> {
    repeat_with(make).take(count).collect()
}

#[test]
fn white_noise_measures_its_power_per_hertz_at_any_rate() {
    for rate in [128.0, 250.0, 500.0, 2048.0] {
        let mut signals = Signals::new(1, 200 * rate as usize, rate);
        let expected = 10.0 * (10.0_f32.powi(2) / (rate as f32 / 2.0)).log10();
        let levels = signals.measurer().measure(&signals.noise(10.0));
        // Removing the drift takes a little from the lowest band.
        assert!((levels[0] - expected).abs() < 2.0, "{rate} Hz: {levels:?}");
        assert!(levels[1..].iter().all(|level| (level - expected).abs() < 0.5), "{levels:?}");
    }
}

#[test]
fn any_shape_of_window_admits_its_own_signal_and_refuses_the_rest() {
    let shapes = [
        (1, 128, 128.0),
        (4, 32, 128.0),
        (4, 128, 128.0),
        (4, 64, 64.0),
        (2, 2048, 128.0),
        (8, 375, 250.0),
        (3, 6000, 2000.0),
        (128, 128, 128.0),
    ];
    for (electrodes, samples, rate) in shapes {
        let mut signals = Signals::new(electrodes, samples, rate);
        let measurer = signals.measurer();
        let familiar = range_of(&measurer, &several(300, || signals.eeg())).unwrap();
        let fresh = several(200, || signals.eeg());
        let case = format!("{electrodes} x {samples} at {rate} Hz");
        let share = withheld(&measurer, &familiar, &fresh);
        assert!(share <= if samples < 128 { 0.05 } else { 0.02 }, "{case}: {share}");
        let mut share_after = |change| {
            let windows: Vec<_> = fresh.iter().map(|own| signals.changed(own, change)).collect();
            withheld(&measurer, &familiar, &windows)
        };
        assert!(share_after(Change::Blink) <= 0.1, "{case}");
        for change in NOT_EEG {
            // A quarter of a second, or a few bands, tell faint noise from EEG less surely.
            let is_faint = matches!(change, Change::Noise(5.0..=10.0) | Change::Table);
            let least = if is_faint && samples < 128 { 0.7 } else { 0.9 };
            let share = share_after(change);
            assert!(share >= least, "{case}, {change:?}: {share}");
        }
    }
}

#[test]
fn a_few_dozen_windows_admit_more_of_the_same() {
    for (electrodes, samples) in [(1, 32), (2, 128), (4, 128), (32, 128)] {
        let mut signals = Signals::new(electrodes, samples, 128.0);
        let measurer = signals.measurer();
        let kinds: [fn(&mut Signals) -> Vec<f32>; 4] =
            [Signals::eeg, |own| own.noise(1.0), |own| own.noise(20.0), |own| own.noise(1000.0)];
        for (kind, make) in kinds.into_iter().enumerate() {
            let familiar = range_of(&measurer, &several(24, || make(&mut signals))).unwrap();
            let share = withheld(&measurer, &familiar, &several(500, || make(&mut signals)));
            let most = if samples < 128 { 0.05 } else { 0.002 };
            assert!(share <= most, "{electrodes} x {samples}, kind {kind}: {share}");
        }
    }
}

#[test]
fn too_few_windows_or_too_slow_a_rate_give_no_range() {
    for (count, rate) in [(0, 128.0), (15, 128.0), (100, 4.0)] {
        let mut signals = Signals::new(2, 32, rate);
        assert_eq!(range_of(&signals.measurer(), &several(count, || signals.eeg())), None);
    }
}

#[test]
fn the_shortest_windows_and_the_fastest_rates_are_measured() {
    for samples in [2, 3, 17, 33, 2048] {
        for rate in [1.0, 16.0, 257.0, 100_000.0] {
            let mut signals = Signals::new(2, samples, rate);
            let measure = signals.measurer().measure(&signals.noise(1e6));
            assert!(measure.iter().all(|level| level.is_finite()), "{samples} at {rate} Hz");
        }
    }
}

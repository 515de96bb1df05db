use limbic_signal::Windowing;
use limbic_signal::calibration::{CalibrationRule, CalibrationState};

/// For windows and hops in samples at 100 Hz.
fn rule(samples: usize, hop: usize) -> CalibrationRule {
    CalibrationRule::of(Windowing { electrodes: 1, input_rate: 100.0, rate: 100.0, samples, hop })
}

#[test]
fn the_fewest_windows_span_ten_seconds() {
    assert_eq!(rule(500, 500).least_windows(), 2);
    for samples in [10, 25, 100, 300, 400, 500, 600, 999, 1000, 1500] {
        for hop in [1, 10, 30, 100, 250, 400, 500, 2000] {
            let rule = rule(samples, hop);
            let span = |windows: usize| samples + (windows - 1) * hop;
            let least = (1..).find(|&windows| span(windows) >= 1000).unwrap();
            assert_eq!(rule.least_windows(), least, "{rule:?}");
            assert!((rule.least_signal_seconds() - span(least) as f64 / 100.0).abs() < 1e-9);
            assert_eq!(rule.windows_in(*rule.seconds().start()), Some(least), "{rule:?}");
        }
    }
}

#[test]
fn a_longer_time_takes_the_windows_that_lie_within_it() {
    assert_eq!(rule(200, 100).windows_in(40.0), Some(39));
    assert_eq!(rule(400, 400).windows_in(19.0), Some(4));
}

#[test]
fn a_time_out_of_range_is_refused() {
    for seconds in [f64::NAN, f64::INFINITY, -1.0, 9.99, 600.1] {
        assert_eq!(rule(100, 100).windows_in(seconds), None);
    }
    assert_eq!(rule(1500, 100).windows_in(14.0), None);
}

#[test]
fn the_state_gives_its_counts_and_its_share() {
    let states =
        [CalibrationState::Off, CalibrationState::after(1, 4), CalibrationState::after(4, 4)];
    assert_eq!(states.map(CalibrationState::is_learning), [false, true, false]);
    assert_eq!(states.map(CalibrationState::counts), [[0, 0], [1, 4], [4, 4]]);
    assert_eq!(states.map(CalibrationState::share), [0.0, 0.25, 1.0]);
}

use std::convert::Infallible;

use limbic_signal::answering::{Classifier, Row, judge, most_probable};
use limbic_signal::calibration::CalibrationState;
use limbic_signal::{Bridged, Fault, Quality, Window};

const USABLE: [f32; 4] = [1.0, 2.0, 3.0, 4.0];
const HUGE: [f32; 4] = [1.0, 2.0, -1e30, 4.0];

/// Answers with a window's energy, and calibrates on one window.
#[derive(Default)]
struct Energy {
    learnt: usize,
    stream_fault: Option<Fault>,
}

impl Classifier for Energy {
    type Error = Infallible;

    fn samples(&self) -> usize {
        2
    }

    fn classify(&mut self, window: &[f32], probabilities: &mut [f32]) -> Result<(), Infallible> {
        probabilities.fill(window.iter().map(|value| value * value).sum());
        Ok(())
    }

    fn calibration(&self) -> CalibrationState {
        CalibrationState::after(self.learnt, 1)
    }

    fn learn(&mut self, _: &[f32], _: &[f32]) -> Result<(), Infallible> {
        self.learnt += 1;
        Ok(())
    }

    fn stream_fault(&self) -> Option<Fault> {
        self.stream_fault
    }
}

fn verdict(classifier: &mut Energy, values: &[f32]) -> String {
    let window = Window { index: 0, values, quality: Quality::of(values, 2) };
    let Ok(quality) = judge(classifier, window, &mut [0.0]);
    quality.describe(&["T7", "T8"]).to_string()
}

#[test]
fn calibration_takes_only_a_window_that_could_be_answered() {
    let mut classifier = Energy { stream_fault: Some(Fault::Rate), ..Energy::default() };
    assert_eq!(verdict(&mut classifier, &[1.0, 1.0, 3.0, 4.0]), "flat:T7");
    assert_eq!(verdict(&mut classifier, &USABLE), "rate");
    classifier.stream_fault = None;
    assert_eq!(verdict(&mut classifier, &HUGE), "railed:T8");
    assert_eq!(classifier.learnt, 0);
    assert_eq!(verdict(&mut classifier, &USABLE), "calibrating");
    assert_eq!(verdict(&mut classifier, &USABLE), "ok");
    assert_eq!(classifier.learnt, 1);
}

#[test]
fn a_withheld_row_keeps_only_its_reason() {
    let flat = Quality::Spoiled { fault: Fault::Flat, electrode: 1 };
    let row = Row::new(3, flat, Bridged::Frames, &[0.5, 0.5]);
    assert_eq!((row.quality, row.bridged, row.probabilities.len()), (flat, Bridged::No, 0));
}

#[test]
fn a_tie_goes_to_the_first_class() {
    assert_eq!(most_probable(&[0.2, 0.4, 0.4]), 1);
}

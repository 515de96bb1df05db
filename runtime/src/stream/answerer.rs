//! A loaded model, as [`judge`] needs it.

use limbic_signal::answering::{Classifier, Row, judge};
use limbic_signal::calibration::CalibrationState;
use limbic_signal::{Bridged, BridgingWindower, Fault, Window};

use crate::calibration::{self, Stage, Wearer, slices};
use crate::{Error, Model, Prediction, less_baseline};

/// A prediction that is not smoothed yet.
pub struct Answer {
    /// Of its window.
    pub index: u64,
    pub prediction: Prediction,
}

/// The windows that a stream calibrates on.
#[derive(Default)]
pub struct Opening {
    pub state: CalibrationState,
    windows: Vec<Vec<f32>>,
}

impl Opening {
    pub fn new(needed: usize) -> Self {
        Self { state: CalibrationState::after(0, needed), windows: Vec::new() }
    }
}

/// What meets each window.
pub struct Answerer<'a> {
    pub model: &'a mut Model,
    pub baseline: Option<&'a [f32]>,
    pub opening: &'a mut Opening,
    pub stream_fault: Option<Fault>,
}

impl Answerer<'_> {
    /// Answers the windows that `frames` complete, or without any, those that were waiting.
    pub fn answer_all(
        mut self,
        windower: &mut BridgingWindower<Vec<f32>>,
        frames: Option<&[f32]>,
    ) -> Result<Vec<Answer>, Error> {
        let mut answers = Vec::new();
        let meet = |window: Window<'_>, bridged| answers.push(self.answer(window, bridged));
        match frames {
            Some(frames) => windower.push(frames, meet),
            None => windower.finish(meet),
        }
        answers.into_iter().collect()
    }

    pub fn answer(&mut self, window: Window<'_>, bridged: Bridged) -> Result<Answer, Error> {
        let mut probabilities = vec![0.0; self.model.card().classes.len()];
        let quality = judge(self, window, &mut probabilities)?;
        let row = Row::new(window.index, quality, bridged, &probabilities);
        Ok(Answer { index: window.index, prediction: Prediction::of_row(self.model.card(), row) })
    }
}

impl Classifier for Answerer<'_> {
    type Error = Error;

    fn samples(&self) -> usize {
        self.model.card().samples()
    }

    /// Windows go one at a time: in a batch, an answer's last bits would depend on the chunking.
    fn classify(&mut self, window: &[f32], probabilities: &mut [f32]) -> Result<(), Error> {
        let answer = self.model.predict(window, self.baseline)?;
        for (to, from) in probabilities.iter_mut().zip(answer) {
            *to = from;
        }
        Ok(())
    }

    fn calibration(&self) -> CalibrationState {
        self.opening.state
    }

    /// A host keeps the windows, so that it can calibrate any network as it would a file.
    fn learn(&mut self, window: &[f32], _: &[f32]) -> Result<(), Error> {
        let Opening { state, windows } = self.opening;
        let CalibrationState::Learning { needed, .. } = *state else { return Ok(()) };
        windows.push(less_baseline(window, self.baseline));
        *state = CalibrationState::after(windows.len(), needed);
        if state.is_learning() {
            return Ok(());
        }
        let windows = std::mem::take(windows);
        let wearer = Wearer { stage: Stage::Signal, windows: slices(&windows), classes: None };
        let mut file = self.model.file().clone();
        calibration::calibrate(&mut file, self.model.path(), &wearer)?;
        *self.model = Model::load(&file, self.model.path(), self.model.engine())?;
        Ok(())
    }

    fn stream_fault(&self) -> Option<Fault> {
        self.stream_fault
    }
}

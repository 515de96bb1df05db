//! A loaded model, as [`judge`] needs it.

use limbic_signal::answering::{Classifier, Row, judge};
use limbic_signal::calibration::CalibrationState;
use limbic_signal::familiar::{Doubt, Verdict};
use limbic_signal::{Bridged, BridgingWindower, Fault, Window};

use crate::calibration::{self, Stage, Wearer, slices};
use crate::familiar::{self, Familiar, Measurer, Start};
use crate::{Card, Error, Model, Prediction, Unfamiliar, less_baseline};

/// A prediction that is not smoothed yet.
pub struct Answer {
    /// Of its window.
    pub index: u64,
    pub prediction: Prediction,
    /// How the window compared with the model's range, if it came that far.
    pub verdict: Option<Verdict>,
}

/// The windows that a stream calibrates on.
#[derive(Default)]
pub struct Opening {
    pub state: CalibrationState,
    windows: Vec<Vec<f32>>,
    measures: Vec<Vec<f32>>,
    /// The range that serves until calibration has finished.
    start: Option<Start>,
    doubt: Doubt,
}

impl Opening {
    pub fn new(card: &Card, needed: usize) -> Self {
        let state = CalibrationState::after(0, needed);
        Self { state, start: familiar::starting_range(card), ..Self::default() }
    }
}

/// What is the same for every window of a push.
#[derive(Clone, Copy)]
pub struct Conditions<'a> {
    pub baseline: Option<&'a [f32]>,
    pub stream_fault: Option<Fault>,
    pub measurer: &'a Measurer,
    pub unfamiliar: Unfamiliar,
}

/// What meets each window.
pub struct Answerer<'a> {
    pub model: &'a mut Model,
    pub conditions: Conditions<'a>,
    opening: &'a mut Opening,
    /// Of the window at hand.
    verdict: Option<Verdict>,
}

impl<'a> Answerer<'a> {
    pub fn new(model: &'a mut Model, conditions: Conditions<'a>, opening: &'a mut Opening) -> Self {
        Self { model, conditions, opening, verdict: None }
    }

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
        let prediction = Prediction::of_row(self.model.card(), row);
        Ok(Answer { index: window.index, prediction, verdict: self.verdict.take() })
    }
}

impl Classifier for Answerer<'_> {
    type Error = Error;

    fn samples(&self) -> usize {
        self.model.card().samples()
    }

    /// Windows go one at a time: in a batch, an answer's last bits would depend on the chunking.
    fn classify(&mut self, window: &[f32], probabilities: &mut [f32]) -> Result<(), Error> {
        let answer = self.model.predict(window, self.conditions.baseline)?;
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
        let Opening { state, windows, measures, .. } = self.opening;
        let CalibrationState::Learning { needed, .. } = *state else { return Ok(()) };
        windows.push(less_baseline(window, self.conditions.baseline));
        measures.push(self.conditions.measurer.measure(window));
        // The range is about to take it in, so it is no reason for advice.
        self.verdict = Some(Verdict::Familiar);
        *state = CalibrationState::after(windows.len(), needed);
        if state.is_learning() {
            return Ok(());
        }
        let finished = Opening { state: *state, ..Opening::default() };
        let Opening { windows, measures, .. } = std::mem::replace(self.opening, finished);
        let (windows, measures) = (slices(&windows), Some(slices(&measures)));
        let wearer = Wearer { stage: Stage::Signal, windows, classes: None, measures };
        let mut file = self.model.file().clone();
        calibration::calibrate(&mut file, self.model.path(), &wearer)?;
        *self.model = Model::load(&file, self.model.path(), self.model.engine())?;
        Ok(())
    }

    fn stream_fault(&self) -> Option<Fault> {
        self.conditions.stream_fault
    }

    fn compare(&mut self, window: &[f32]) -> Verdict {
        let range = match &self.opening.start {
            Some(start) => Some(start.range()),
            None => self.model.card().familiar.as_ref().and_then(Familiar::range),
        };
        let measurer = self.conditions.measurer;
        self.verdict = range.map(|range| familiar::compare(range, &measurer.measure(window)));
        self.verdict.unwrap_or(Verdict::Familiar)
    }

    fn withholds_unfamiliar(&self) -> bool {
        self.conditions.unfamiliar == Unfamiliar::Withhold
    }

    fn doubt(&mut self) -> Option<&mut Doubt> {
        Some(&mut self.opening.doubt)
    }
}

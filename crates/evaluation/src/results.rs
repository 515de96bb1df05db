//! The contents of `results.json`. A field with a default is one that an earlier format lacks.

use std::path::{Path, PathBuf};

use limbic_models::named_enum;
use limbic_recordings::Confound;
use limbic_trainer::{Epoch, Error, Result};
use serde::{Deserialize, Serialize};

use crate::metrics::Metrics;
use crate::protocol::{Protocol, Scope};

/// The format version that this release writes, and the newest that it reads.
pub const FORMAT: u64 = 3;
pub const FILE_NAME: &str = "results.json";
/// The name of the model that always answers its training data's commonest class.
pub const MAJORITY: &str = "majority class";

named_enum! {
    /// Why a model is in a study.
    Role {
        /// It was asked for.
        Network = "network",
        /// `linear` or the majority class, which a network has to beat.
        Baseline = "baseline",
        /// The first network with permuted labels: what the protocol scores with no real signal.
        LeakCheck = "leak-check",
/// The first network, tested on stimuli that it has not met.
StimulusCheck = "stimulus-check",
    }
}

named_enum! {
    /// What a verdict asks about the first model.
    Question {
        /// Whether it has learned anything.
        Chance = "Better than chance?",
        /// Whether it beats `linear`.
        Baseline = "Better than the baseline?",
        /// Whether meaningless labels score too.
        Leak = "Does the protocol score with no real signal?",
        /// Whether most windows got an answer.
        Signal = "Was most of the signal usable?",
/// Whether blinks or muscle activity can account for the score.
Artefacts = "Could eyes or muscles explain it?",
    }
}

named_enum! {
    /// What a verdict answers.
    Reply {
        /// The evidence is enough.
        Yes = "Yes",
        /// It points the other way.
        No = "No",
        /// It points this way, but could be luck.
        NotShown = "Not shown",
        /// The protocol leaks, or the data lack what the question needs.
CannotTell = "Cannot tell",
        /// Something other than the class could give this score.
        Confounded = "Confounded",
    }
}

named_enum! {
    /// What an interval draws again and again.
    Resampled {
        /// Whole subjects.
        Subjects = "subjects",
        /// Each subject's trials.
        Trials = "trials",
/// Whole subjects, and whole stimuli across all of them.
SubjectsAndStimuli = "subjects and stimuli",
    }
}

impl Protocol {
    /// The protocol that a model in this role is scored under.
    pub(crate) fn of_role(self, role: Role) -> Self {
        if (self, role) == (Self::Subjects, Role::StimulusCheck) {
            Self::SubjectsStimuli
        } else {
            self
        }
    }
}

/// One question and its answer.
#[derive(Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Finding {
    pub question: Question,
    pub answer: Reply,
    pub reason: String,
}

/// A whole evaluation. The first model's metrics stand at the top level.
#[derive(Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Results {
    pub format: u64,
    pub protocol: Protocol,
    /// Whether windows of a test trial were trained on.
    pub leaks: bool,
    pub scope: Scope,
    pub folds: usize,
    /// Whether the folds follow the order of recording.
    #[serde(default)]
    pub ordered_folds: bool,
    pub model: String,
    #[serde(flatten)]
    pub metrics: Metrics,
    #[serde(flatten)]
    pub headline: Headline,
    pub chance: f64,
    /// The 95% interval of the balanced accuracy.
    pub interval: [f64; 2],
    /// The name of its [`unit`](Self::unit). Programs that were written before that type read this.
    pub resampled: String,
    pub withheld: usize,
    #[serde(default)]
    pub bridged: usize,
    /// What the design confounds with the class, that this protocol does not hold out.
    #[serde(default)]
    pub confounds: Vec<Confound>,
    /// How many stimuli a fold was tested on after it had trained on them from other subjects.
    #[serde(default)]
    pub shared_stimuli: usize,
    /// Whether a model could score by recognising those, since they go with the class.
    #[serde(default)]
    pub stimuli_tell_class: bool,
    /// Present where the first model is a file that was scored as it is.
    #[serde(default)]
    pub finished: Option<Finished>,
    #[serde(default)]
    pub artefacts: Artefacts,
    /// Every window is scored. This says what a worn model would have withheld.
    #[serde(default)]
    pub unfamiliar: Option<Withholding>,
    pub verdict: Vec<Finding>,
    pub command: String,
    pub seed: u64,
    pub version: String,
    pub data: Data,
    pub warnings: Vec<String>,
    pub models: Vec<Scores>,
    pub comparisons: Vec<Comparison>,
}

/// What is known of a finished model's training data.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finished {
    /// How many of these trials it was trained or calibrated on, if its file can tell.
    pub trials_seen: Option<usize>,
}

/// What withholding unfamiliar windows would do to the first model's answers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Withholding {
    /// The share of scored windows that lie outside the range of their fold's training signal.
    pub share: f64,
    /// The score on the others, if there are any.
    pub balanced_accuracy: Option<f64>,
}

/// How far eyes and muscles go with the class, on the first model's folds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Artefacts {
    /// Whether they can account for the score.
    pub explain: bool,
    /// Absent where no electrode is near the eyes.
    pub eyes: Option<Artefact>,
    /// Absent where the rate is too low to show them.
    pub muscles: Option<Artefact>,
    /// What band powers score without the windows and bands of those that go with the class. It is
    /// absent if neither does, or too little is left.
    pub remaining: Option<Control>,
    /// What they score with nothing left out, where that was needed for comparison.
    pub all_bands: Option<Control>,
}

/// One kind of artefact.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Artefact {
    /// What its measure alone scores.
    pub alone: Control,
    /// For each class, its typical size in microvolts.
    pub microvolts: Vec<f64>,
    /// For each class, the share of windows in which it stands out.
    pub marked_share: Vec<f64>,
}

/// The score of a simple classifier that is there to check another's.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
#[non_exhaustive]
pub struct Control {
    pub balanced_accuracy: f64,
    pub p_above_chance: f64,
}

/// What goes with a `balanced_accuracy` that is a mean over subjects. Format 1 pooled them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[allow(missing_docs)]
pub struct Headline {
    /// The standard deviation over subjects, if there are several.
    pub spread: Option<f64>,
    /// Over all windows at once, which counts each subject's class balance as skill.
    pub pooled_balanced_accuracy: Option<f64>,
    /// The subjects who are not in the mean, since they were scored on one class only.
    pub one_class_subjects: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Data {
    pub kind: String,
    pub simulated: bool,
    pub subjects: usize,
    pub trials: usize,
    pub classes: Vec<String>,
}

/// One model over all folds. `balanced_accuracy` is the headline, and the other metrics are pooled.
#[derive(Debug, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Scores {
    pub name: String,
    pub role: Role,
    pub protocol: Protocol,
    pub leaks: bool,
    /// Whether it saw some of each test subject's signal after training.
    #[serde(default)]
    pub calibrated: bool,
    #[serde(flatten)]
    pub metrics: Metrics,
    #[serde(flatten)]
    pub headline: Headline,
    pub interval: [f64; 2],
    pub p_above_chance: f64,
    /// The same test with each block or stimulus as one unit, where the design has such.
    #[serde(default)]
    pub p_by_cluster: Option<f64>,
    /// Where the class is confounded with session or subject, the p of a test that ignores that.
    #[serde(default)]
    pub p_ignoring_design: Option<f64>,
    /// Its score on pairs of trials whose classes came in the unusual order; 0.5 is chance.
    #[serde(default)]
    pub against_the_clock: Option<f64>,
    pub withheld: usize,
    #[serde(default)]
    pub bridged: usize,
    /// The name of the `linear` model that it faces.
    pub baseline: Option<String>,
    pub subjects: Vec<SubjectScores>,
    /// Its score when each answer is the mean over the last seconds of its trial.
    #[serde(default)]
    pub by_decision_time: Vec<Point>,
    /// Its score after these seconds of calibration.
    #[serde(default)]
    pub by_calibration_time: Vec<Point>,
    /// The sets that a budget of electrodes chose, the commonest first.
    pub chosen: Vec<Chosen>,
    pub explanations: Vec<Explanation>,
    pub learning_curves: Vec<Vec<Epoch>>,
    pub recipe: serde_json::Value,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Point {
    pub seconds: f64,
    pub balanced_accuracy: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SubjectScores {
    pub subject: String,
    #[serde(flatten)]
    pub metrics: Metrics,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Chosen {
    pub electrodes: Vec<String>,
    pub folds: usize,
}

/// One value for each electrode, or for each band.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Explanation {
    /// What was measured, such as `electrode importance`.
    pub title: String,
    /// Electrode names, or band edges such as `8-13 Hz`.
    pub names: Vec<String>,
    pub values: Vec<f64>,
}

/// A paired test of two models' balanced accuracy on the same folds.
#[derive(Debug, Serialize, Deserialize)]
pub struct Comparison {
    pub model: String,
    pub against: String,
    pub difference: f64,
    pub interval: [f64; 2],
    pub p: f64,
    /// `p` after Holm's correction for all the study's comparisons.
    pub p_corrected: f64,
}

impl Scores {
    /// Whether its answers are right only where the classes came in their usual order.
    pub(crate) fn follows_the_clock(&self) -> bool {
        self.against_the_clock.is_some_and(|score| score <= 0.5)
    }

    /// The p that it would be given by someone who overlooked the design.
    pub(crate) fn apparent_p(&self) -> f64 {
        self.p_ignoring_design.unwrap_or(1.0).min(self.p_above_chance)
    }
}

impl Results {
    /// The results' file in an evaluation's folder.
    pub fn path(folder: &Path) -> PathBuf {
        folder.join(FILE_NAME)
    }

    /// What `unfamiliar` holds, as a sentence.
    #[doc(hidden)]
    pub fn describe_unfamiliar(&self) -> Option<String> {
        let Withholding { share, balanced_accuracy } = self.unfamiliar?;
        let rest = balanced_accuracy
            .map_or(String::new(), |score| format!(", and scores {score:.3} on the rest"));
        Some(format!(
            "In use, {} would withhold {:.1}% of these windows as unfamiliar{rest}.",
            self.model,
            100.0 * share
        ))
    }

    /// What was resampled for the intervals.
    pub fn unit(&self) -> Resampled {
        self.resampled.parse().unwrap_or(Resampled::Trials)
    }

    /// The model of this name.
    pub fn named(&self, name: &str) -> Option<&Scores> {
        self.models.iter().find(|model| model.name == name)
    }

    /// Reads a `results.json`.
    pub fn read(path: &Path) -> Result<Self> {
        let refuse = |cause: String| Error::file(path, cause);
        let damaged = |cause: &dyn std::fmt::Display| {
            refuse(format!(
                "not the results of an evaluation ({cause}). Run `limbic evaluate` again"
            ))
        };
        let json: serde_json::Value = serde_json::from_str(&limbic_recordings::read_text(path)?)
            .map_err(|cause| damaged(&cause))?;
        match json["format"].as_u64() {
            Some(found) if found > FORMAT => Err(refuse(format!(
                "it has format version {found}, and this release reads up to {FORMAT}. Upgrade Limbic"
            ))),
            _ => serde_json::from_value(json).map_err(|cause| damaged(&cause)),
        }
    }
}

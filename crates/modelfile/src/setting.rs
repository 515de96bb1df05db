//! The settings that messages name.
//!
//! A user meets one setting as a field in Rust, a flag of the command, or an argument in Python. So
//! a message never spells a setting out. It holds a [`Setting`], which the door that the program
//! came through puts into words.

use std::fmt;
use std::sync::{PoisonError, RwLock};

/// A setting, and perhaps a value that is suggested for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting {
    /// Such as `learning_rate`.
    pub name: &'static str,
    /// What to set it to.
    pub value: Option<Suggestion>,
}

/// A value that a message suggests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suggestion {
    /// On or off.
    Switch(bool),
    /// One of the setting's choices.
    Choice(&'static str),
}

impl Setting {
    /// The setting of this name.
    pub const fn new(name: &'static str) -> Self {
        Self { name, value: None }
    }

    /// The same with one of its choices.
    pub const fn to(self, choice: &'static str) -> Self {
        Self { value: Some(Suggestion::Choice(choice)), ..self }
    }

    /// The same, switched on or off.
    pub const fn switched(self, on: bool) -> Self {
        Self { value: Some(Suggestion::Switch(on)), ..self }
    }
}

/// How a door names settings.
pub type Wording = fn(Setting) -> String;

/// A process has one door. Warnings and reports are plain text from the start, so the choice cannot
/// wait until an error reaches that door.
static WORDING: RwLock<Wording> = RwLock::new(as_field);

/// From now on, every message names settings in these words.
pub fn word_with(wording: Wording) {
    *WORDING.write().unwrap_or_else(PoisonError::into_inner) = wording;
}

fn as_field(setting: Setting) -> String {
    let field = match setting.name {
        "out" => "folder",
        "calibrate_trials" | "calibrate_seconds" => "calibration",
        name => name,
    };
    match setting.value {
        None => format!("`{field}`"),
        Some(Suggestion::Switch(on)) => format!("`{field}: {on}`"),
        Some(Suggestion::Choice(choice)) => format!("`{field}: {choice}`"),
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let wording = *WORDING.read().unwrap_or_else(PoisonError::into_inner);
        f.write_str(&wording(*self))
    }
}

// The settings that messages name often. `Setting::new` serves for any other.
pub const ABLATION: Setting = Setting::new("ablation");
pub const BAND: Setting = Setting::new("band");
pub const BANDS: Setting = Setting::new("bands");
pub const BASELINE: Setting = Setting::new("baseline");
pub const BRIDGE: Setting = Setting::new("bridge");
pub const BUDGET: Setting = Setting::new("budget");
pub const CALIBRATE: Setting = Setting::new("calibrate");
pub const CALIBRATE_SECONDS: Setting = Setting::new("calibrate_seconds");
pub const CALIBRATE_TRIALS: Setting = Setting::new("calibrate_trials");
pub const CHANNELS: Setting = Setting::new("channels");
pub const CLASSES: Setting = Setting::new("classes");
pub const CONFIG: Setting = Setting::new("config");
pub const CRYSTAL: Setting = Setting::new("crystal");
pub const DATA: Setting = Setting::new("data");
pub const DEVICE: Setting = Setting::new("device");
pub const ELECTRODES: Setting = Setting::new("electrodes");
pub const ESTIMATORS: Setting = Setting::new("estimators");
pub const FLASH_OFFSET: Setting = Setting::new("flash_offset");
pub const FOLDS: Setting = Setting::new("folds");
pub const FROM: Setting = Setting::new("from");
pub const GAIN: Setting = Setting::new("gain");
pub const HOP: Setting = Setting::new("hop");
pub const INPUT_RATE: Setting = Setting::new("input_rate");
pub const LABEL: Setting = Setting::new("label");
pub const LAYOUT: Setting = Setting::new("layout");
pub const LEAD_OFF: Setting = Setting::new("lead_off");
pub const LEAK_CHECK: Setting = Setting::new("leak_check");
pub const LEARNING_RATE: Setting = Setting::new("learning_rate");
pub const LSL_OUT: Setting = Setting::new("lsl_out");
pub const MEMORY: Setting = Setting::new("memory");
pub const MODEL: Setting = Setting::new("model");
pub const OSC: Setting = Setting::new("osc");
pub const OUT: Setting = Setting::new("out");
pub const OUTPUT: Setting = Setting::new("output");
pub const OUTPUT_NAME: Setting = Setting::new("output_name");
pub const PROTOCOL: Setting = Setting::new("protocol");
pub const RATE: Setting = Setting::new("rate");
pub const RATING: Setting = Setting::new("rating");
pub const SCALE: Setting = Setting::new("scale");
pub const SESSION: Setting = Setting::new("session");
pub const SMOOTH: Setting = Setting::new("smooth");
pub const SPEED: Setting = Setting::new("speed");
pub const STIMULI: Setting = Setting::new("stimuli");
pub const STIMULUS: Setting = Setting::new("stimulus");
pub const STREAM: Setting = Setting::new("stream");
pub const STUDY: Setting = Setting::new("study");
pub const SUBJECT: Setting = Setting::new("subject");
pub const SUBJECTS: Setting = Setting::new("subjects");
pub const SUBSTITUTE: Setting = Setting::new("substitute");
pub const TASK: Setting = Setting::new("task");
pub const TEACHER: Setting = Setting::new("teacher");
pub const THRESHOLD: Setting = Setting::new("threshold");
pub const TIES: Setting = Setting::new("ties");
pub const UNFAMILIAR: Setting = Setting::new("unfamiliar");
pub const UNIT: Setting = Setting::new("unit");
pub const WAIT: Setting = Setting::new("wait");
pub const WINDOW: Setting = Setting::new("window");

pub const FORCE: Setting = Setting::new("force").switched(true);
pub const INT8: Setting = Setting::new("int8").switched(true);
pub const NO_BASELINE: Setting = BASELINE.switched(false);
pub const POOLED: Setting = Setting::new("pooled").switched(true);
pub const RESTART: Setting = Setting::new("restart").switched(true);
pub const STANDARDISE: Setting = Setting::new("standardise").switched(true);
pub const UNLABELLED: Setting = Setting::new("labelled").switched(false);

//! The steps of a session. They are timed by the signal, so that cues and samples cannot drift
//! apart.

use std::ops::Range;

use limbic_signal::{Quality, Windower};

use super::Plan;
use super::store::{Store, Trial};
use crate::source::{Signal, is_gap};
use crate::view::{Cue, Key};
use crate::{Console, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    /// Waiting for the wearer to start or to go on.
    Paused,
    Baseline,
    Rest,
    Trial,
    /// Waiting for the rating with this index.
    Rating(usize),
    Done,
}

pub(super) struct Script<'a> {
    plan: &'a Plan,
    signal: Signal,
    pub store: Store,
    pub step: Step,
    pub cue: Cue,
    /// The trials that have been kept.
    pub kept: usize,
    order: Vec<usize>,
    position: u64,
    baseline: Option<Range<u64>>,
    last_trial: Option<Trial>,
    check: Check,
}

/// How sound the signal of one step was.
struct Check {
    windower: Windower<Vec<f32>>,
    lost_frames: u64,
    seconds: u64,
    spoiled_seconds: u64,
    last_fault: Quality,
}

impl Check {
    fn new(signal: &Signal) -> Result<Self> {
        let windower = signal.seconds(1)?;
        Ok(Self {
            windower,
            lost_frames: 0,
            seconds: 0,
            spoiled_seconds: 0,
            last_fault: Quality::Ok,
        })
    }

    fn push(&mut self, frames: &[f32], width: usize) {
        self.lost_frames +=
            frames.iter().step_by(width).filter(|first| is_gap(first)).count() as u64;
        self.windower.push(frames, |second| {
            self.seconds += 1;
            if second.quality != Quality::Ok {
                (self.spoiled_seconds, self.last_fault) =
                    (self.spoiled_seconds + 1, second.quality);
            }
        });
    }
}

impl<'a> Script<'a> {
    /// It begins paused.
    pub(super) fn new(plan: &'a Plan, signal: &Signal, store: Store) -> Result<Self> {
        let mut script = Self {
            plan,
            signal: signal.clone(),
            store,
            step: Step::Paused,
            cue: Cue::default(),
            kept: 0,
            order: plan.order(),
            position: 0,
            baseline: None,
            last_trial: None,
            check: Check::new(signal)?,
        };
        script.cue = script.describe();
        Ok(script)
    }

    /// Records frames up to the end of the step, and gives how many values it took.
    ///
    /// A device's wearer sees a cue only now, so for a device `newest` says whether these frames
    /// reach the present, and no step begins among older ones.
    pub(super) fn push(
        &mut self,
        frames: &[f32],
        newest: Option<bool>,
        console: &mut Console<'_>,
    ) -> Result<usize> {
        let width = self.signal.electrodes.len();
        let end = self.cue.span.as_ref().map_or(u64::MAX, |span| span.end);
        let left = end.saturating_sub(self.position).saturating_mul(width as u64);
        let within = &frames[..left.min(frames.len() as u64) as usize];
        self.check.push(within, width);
        let taken = if newest.is_some() { frames } else { within };
        self.position += (taken.len() / width) as u64;
        let present =
            newest.is_none_or(|newest| newest && taken.last().is_some_and(|last| !is_gap(last)));
        if self.position >= end && present {
            self.complete(console)?;
        }
        // The frames come last, so that a step's annotation reaches the disk with its end.
        self.store.push(taken)?;
        Ok(taken.len())
    }

    pub(super) fn press(&mut self, key: Key, console: &mut Console<'_>) -> Result<()> {
        match (self.step, key) {
            (Step::Paused, Key::Proceed) => self.go_on(console),
            (Step::Rating(index), Key::Digit(1..) | Key::Proceed) => {
                if let (Key::Digit(digit), Some(trial)) = (key, &mut self.last_trial) {
                    trial.ratings[index].1 = digit.to_string();
                    self.store.keep(trial.clone())?;
                }
                self.ask(index + 1, console)
            }
            (Step::Baseline | Step::Rest | Step::Trial, Key::Proceed) => {
                self.enter(Step::Paused, console)
            }
            _ => Ok(()),
        }
    }

    /// Keeps a step whose time was up when the signal ended.
    pub(super) fn close(&mut self, console: &mut Console<'_>) -> Result<()> {
        match self
            .cue
            .span
            .clone()
            .filter(|span| self.step == Step::Trial && span.end <= self.position)
        {
            Some(span) if self.is_worth_keeping(&span, console) => self.keep_trial(span),
            _ => Ok(()),
        }
    }

    fn complete(&mut self, console: &mut Console<'_>) -> Result<()> {
        let span = self.cue.span.clone().unwrap_or_default();
        match self.step {
            Step::Rest => self.enter(Step::Trial, console),
            _ if !self.is_worth_keeping(&span, console) => self.go_on(console),
            Step::Baseline => {
                self.store.annotate(&span, "baseline")?;
                self.baseline = Some(span);
                self.go_on(console)
            }
            _ => self.keep_trial(span).and_then(|()| self.ask(0, console)),
        }
    }

    /// A poor electrode only draws a warning: it may be one that the model will not use.
    fn is_worth_keeping(&self, span: &Range<u64>, console: &mut Console<'_>) -> bool {
        let Check { lost_frames, seconds, spoiled_seconds, last_fault, .. } = self.check;
        let what = if self.step == Step::Trial {
            format!("trial {}", self.kept + 1)
        } else {
            "the baseline".into()
        };
        if 2 * lost_frames > span.end - span.start {
            console.warn(format!("most of {what} was lost, so it is repeated"));
            return false;
        }
        if 2 * spoiled_seconds > seconds {
            let fault = last_fault.describe(&self.signal.electrodes);
            console.warn(format!("{spoiled_seconds} of {seconds} s of {what} are spoiled ({fault}); check the contact"));
        }
        true
    }

    fn keep_trial(&mut self, span: Range<u64>) -> Result<()> {
        let class = self.next_class().to_owned();
        // MNE would discard a stretch whose annotation began with a class such as "bad".
        self.store.annotate(&span, &format!("trial/{class}"))?;
        let ratings = self.plan.ratings.iter().map(|name| (name.clone(), String::new())).collect();
        let trial = Trial { class, span, baseline: self.baseline.clone(), ratings };
        self.kept += 1;
        self.store.keep(self.last_trial.insert(trial).clone())
    }

    fn ask(&mut self, rating: usize, console: &mut Console<'_>) -> Result<()> {
        if rating < self.plan.ratings.len() {
            self.enter(Step::Rating(rating), console)
        } else {
            self.go_on(console)
        }
    }

    fn go_on(&mut self, console: &mut Console<'_>) -> Result<()> {
        let step = match () {
            _ if self.kept == self.order.len() => Step::Done,
            _ if self.baseline.is_none() && self.plan.baseline > 0.0 => Step::Baseline,
            _ if self.plan.rest > 0.0 => Step::Rest,
            _ => Step::Trial,
        };
        self.enter(step, console)
    }

    fn enter(&mut self, step: Step, console: &mut Console<'_>) -> Result<()> {
        (self.step, self.check) = (step, Check::new(&self.signal)?);
        self.cue = self.describe();
        if step != Step::Done {
            console.cue(&format!("{}: {}. {}", self.cue.title, self.cue.headline, self.cue.detail));
        }
        if let Some(view) = &mut console.view {
            view.announce();
        }
        Ok(())
    }

    fn next_class(&self) -> &str {
        self.order.get(self.kept).map_or("", |&class| &self.plan.classes[class])
    }

    fn describe(&self) -> Cue {
        let Plan { length, rest, baseline, .. } = *self.plan;
        let class = self.next_class();
        let (headline, detail, seconds) = match self.step {
            Step::Paused | Step::Done => (
                "Press Space when you are ready".into(),
                "First adjust any electrode that is not good.".into(),
                None,
            ),
            Step::Baseline => (
                "Baseline".into(),
                format!("Sit still and relax for {baseline} s."),
                Some(baseline),
            ),
            Step::Rest => ("Rest".into(), format!("Next, in {rest} s: {class}."), Some(rest)),
            Step::Trial => {
                (class.into(), format!("Keep it up for {length} s, without moving."), Some(length))
            }
            Step::Rating(index) => (
                match self.plan.ratings[index].as_str() {
                    "rating" => "Rate this trial".into(),
                    name => format!("Rate {name}"),
                },
                "Give 1 (low) to 9 (high), or Enter to skip.".into(),
                None,
            ),
        };
        let number = self.kept + usize::from(!matches!(self.step, Step::Rating(_)));
        Cue {
            title: format!("Trial {number} of {}", self.order.len()),
            headline,
            detail,
            prominent: self.step == Step::Trial,
            span: seconds.map(|seconds| {
                self.position..self.position + self.signal.frames_in(seconds).max(1)
            }),
            keys: if seconds.is_some() { "Space pauses, q stops" } else { "q stops" },
        }
    }
}

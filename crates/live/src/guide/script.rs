//! The steps of a session. They are timed by the signal, so that cues and samples cannot drift
//! apart.

use std::ops::Range;

use super::check::{Check, Tally};
use super::player::{Clip, Playing};
use super::store::{Store, Trial};
use super::{Plan, Stimulus};
use crate::source::{Signal, is_gap};
use crate::view::{Cue, Key};
use crate::{Console, Markers, Result};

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
    /// How sound their signal was.
    pub tally: Tally,
    order: Vec<(&'a str, Option<&'a Stimulus>)>,
    markers: Option<&'a Markers>,
    playing: Option<Playing>,
    position: u64,
    baseline: Option<Range<u64>>,
    last_trial: Option<Trial>,
    check: Check,
}

impl<'a> Script<'a> {
    /// It begins paused.
    pub(super) fn new(
        plan: &'a Plan,
        signal: &Signal,
        store: Store,
        markers: Option<&'a Markers>,
    ) -> Result<Self> {
        let mut script = Self {
            plan,
            signal: signal.clone(),
            store,
            step: Step::Paused,
            cue: Cue::default(),
            kept: 0,
            tally: Tally::new(signal),
            order: plan.order(),
            markers,
            playing: None,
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
        // Ctrl-C reaches the player too.
        if let Some(playing) = self.playing.as_mut().filter(|_| !console.is_stopped()) {
            playing.check()?;
        }
        let width = self.signal.electrodes.len();
        let end = self.cue.span.as_ref().map_or(u64::MAX, |span| span.end);
        let left = end.saturating_sub(self.position).saturating_mul(width as u64);
        let within = &frames[..left.min(frames.len() as u64) as usize];
        self.check.push(within);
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
        self.playing = None;
        self.check.finish();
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
        self.check.finish();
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
        let Tally { lost_frames, seconds, spoiled_seconds, last_fault, .. } = self.check.tally;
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
        let (class, stimulus) = self.next_trial();
        let (class, stimulus) = (class.to_owned(), stimulus.map(|own| own.name.clone()));
        // MNE would discard a stretch whose annotation began with a class such as "bad".
        self.store.annotate(&span, &format!("trial/{class}"))?;
        let ratings = self.plan.ratings.iter().map(|name| (name.clone(), String::new())).collect();
        let trial = Trial { class, stimulus, span, baseline: self.baseline.clone(), ratings };
        self.kept += 1;
        self.tally.add(&self.check.tally);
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
        self.playing = None;
        let clip = self.next_trial().1.and_then(|stimulus| stimulus.clip.as_ref());
        self.playing = clip.filter(|_| step == Step::Trial).map(Clip::play).transpose()?;
        if let Some((markers, text)) = self.markers.zip(self.marker()) {
            markers.send(&text);
        }
        self.cue = self.describe();
        if step != Step::Done {
            console.cue(&format!("{}: {}. {}", self.cue.title, self.cue.headline, self.cue.detail));
        }
        if let Some(view) = &mut console.view {
            view.announce();
        }
        Ok(())
    }

    fn next_trial(&self) -> (&'a str, Option<&'a Stimulus>) {
        self.order.get(self.kept).copied().unwrap_or_default()
    }

    fn marker(&self) -> Option<String> {
        Some(match (self.step, self.next_trial()) {
            (Step::Paused, _) => "pause".to_owned(),
            (Step::Baseline, _) => "baseline".to_owned(),
            (Step::Rest, _) => "rest".to_owned(),
            (Step::Trial, (class, None)) => format!("trial/{class}"),
            (Step::Trial, (class, Some(stimulus))) => format!("trial/{class}/{}", stimulus.name),
            (Step::Rating(index), _) => format!("rating/{}", self.plan.ratings[index]),
            (Step::Done, _) => return None,
        })
    }

    fn describe(&self) -> Cue {
        let Plan { length, rest, baseline, .. } = *self.plan;
        // A list's cue takes the place of the class, which the wearer need not be told.
        let (class, stimulus) = self.next_trial();
        let cue = stimulus.map_or(class, |stimulus| stimulus.cue.trim_end_matches('.'));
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
            Step::Rest => ("Rest".into(), format!("Next, in {rest} s: {cue}."), Some(rest)),
            Step::Trial => {
                (cue.into(), format!("Keep it up for {length} s, without moving."), Some(length))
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

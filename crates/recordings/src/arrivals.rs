//! A device's samples, which come as numbers. They pass the timing stage of text recordings, so
//! their electrodes, units, gaps and repeats are judged as a file's are.

use limbic_modelfile::setting::UNIT;
use limbic_signal::{Electrode, Fault};

use crate::amplitude::AmplitudeCheck;
use crate::channel::DeviceChannel;
use crate::context::Context;
use crate::error::{Attempt, printable};
use crate::montage::Montage;
use crate::source::sample;
use crate::text::Layout;
use crate::timing::{Clock, Disguise, Queue, Sequence, Stamp};
use crate::{ReadOptions, Result, Unit};

/// What a device says about its samples.
#[derive(Clone, Debug, Default)]
pub struct Device {
    /// The values of a sample, in order.
    pub channels: Vec<DeviceChannel>,
    /// Samples a second. `--input-rate` overrules it.
    pub rate: Option<f64>,
    /// Whether the rate is the hardware's own, so that too few samples mean losses.
    pub keeps_rate: bool,
    /// Whether the timestamps after a loss are spread over it, as BrainFlow's are for a Muse.
    pub stretches_times: bool,
}

/// Turns samples into frames in microvolts, as [`Reader`](crate::Reader) gives them. It never waits.
pub struct Arrivals {
    name: String,
    context: Context,
    layout: Layout,
    montage: Montage,
    clock: Clock,
    queue: Queue,
    /// The last sample's microvolts, before any were marked.
    frame: Vec<f32>,
    has_samples: bool,
    has_enough: bool,
    started: Option<(Sequence, AmplitudeCheck)>,
}

impl Arrivals {
    /// Finds the electrodes among the device's channels.
    pub fn new(name: &str, device: &Device, options: &ReadOptions) -> Result<Self> {
        Self::describe(name, device, options).map_err(|problem| problem.in_file(name))
    }

    fn describe(name: &str, device: &Device, options: &ReadOptions) -> Attempt<Self> {
        let mut context = Context::new(options);
        let stated = device.rate.filter(|_| options.input_rate.is_none());
        let layout = Layout::of_device(&device.channels, stated);
        let mut montage = Montage::of_columns(layout.channels.clone(), &mut context)?;
        for pick in &mut montage.picks {
            pick.scale *= device.channels[pick.channel].factor;
            if options.unit.or(Unit::parse(&layout.channels[pick.channel].unit)).is_none() {
                context.warn_once("no unit", || {
                    format!("does not state its unit, so microvolts are assumed; give {UNIT} to settle it")
                });
            }
        }
        let clock = Clock { timed: true, keeps_rate: device.keeps_rate, ..layout.clock(&context) };
        let disguise =
            if device.stretches_times { Disguise::StretchedTimes } else { layout.disguise() };
        let width = montage.picks.len();
        Ok(Self {
            name: name.to_owned(),
            context,
            layout,
            montage,
            clock,
            queue: Queue::new(width, disguise),
            frame: vec![f32::NAN; width],
            has_samples: false,
            has_enough: false,
            started: None,
        })
    }

    /// The values of a frame, in order.
    pub fn electrodes(&self) -> Vec<Electrode> {
        self.montage.electrodes()
    }

    /// Takes a sample and its timestamp. A channel that `values` lacks counts as missing.
    pub fn push(&mut self, time: f64, values: &[f64]) {
        let value = |channel: usize| values.get(channel).copied().unwrap_or(f64::NAN);
        let mut repeats = true;
        for (pick, slot) in self.montage.picks.iter().zip(&mut self.frame) {
            let microvolts = sample(value(pick.channel) * pick.scale);
            repeats &= std::mem::replace(slot, microvolts) == microvolts;
        }
        let Layout { counter, interpolated, validated, .. } = self.layout;
        if interpolated.map(value) > Some(0.0) || validated.map(value) == Some(0.0) {
            self.context.warn_once("made up", || {
                "the headset marks samples as made up or invalid; they count as gaps".to_owned()
            });
            self.frame.fill(Fault::Gap.mark());
        }
        let finite = |number: f64| if number.is_finite() { number } else { f64::NAN };
        let (time, counter) = (finite(time), finite(counter.map_or(f64::NAN, value)));
        self.queue.push(Stamp { time, counter, repeats, ..Stamp::UNKNOWN }, &self.frame);
        self.has_samples = true;
        if !self.has_enough && self.started.is_none() {
            self.has_enough = self.queue.is_full() || self.queue.settles(&self.clock);
        }
    }

    /// Frames a second, once the first samples have shown how their timestamps behave. If they
    /// have `ended`, any at all will do.
    pub fn rate(&mut self, ended: bool) -> Result<Option<f64>> {
        if self.started.is_none() && (self.has_enough || ended && self.has_samples) {
            let sequence = self.queue.start(&self.clock, &mut self.context);
            let sequence = sequence.map_err(|problem| problem.in_file(&self.name))?;
            let check = AmplitudeCheck::new(sequence.rate(), self.frame.len(), self.montage.unit);
            self.started = Some((sequence, check));
        }
        Ok(self.started.as_ref().map(|(sequence, _)| sequence.rate()))
    }

    /// The rate that the first timestamps show, if the samples are read at another.
    pub fn stamped_rate(&self) -> Option<f64> {
        self.context.stamped_rate
    }

    /// The next block of the frames whose time is known: none until [`rate`](Self::rate) is.
    pub fn take_frames(&mut self, ended: bool) -> Result<Vec<f32>> {
        let Self { name, context, queue, started: Some((sequence, amplitude)), .. } = self else {
            return Ok(Vec::new());
        };
        let mut frames = Vec::new();
        let blamed = |problem: crate::error::Problem| problem.in_file(&name);
        while queue.advance(sequence, ended, &mut frames, context).map_err(blamed)?.is_some() {}
        if !frames.is_empty() {
            context.warnings.extend(amplitude.look(&frames));
        }
        Ok(frames)
    }

    /// The warnings since the last call, each with the device's name.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let warnings = self.context.warnings.drain(..);
        warnings.map(|warning| printable(format!("{}: {warning}", self.name))).collect()
    }
}

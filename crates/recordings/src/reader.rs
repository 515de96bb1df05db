//! One way to read every format.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use limbic_modelfile::setting::{INPUT_RATE, STREAM};
use limbic_signal::Electrode;

use crate::amplitude::AmplitudeCheck;
use crate::context::{Context, Cutting};
use crate::error::{Attempt, Problem, printable};
use crate::joins::Joins;
use crate::montage::locate;
use crate::notes::Annotation;
use crate::outside::drop_outside;
use crate::source::{Opened, Source};
use crate::{HeldRecording, ReadOptions, Result, formats, text, triggers};

/// Below this rate a recording lacks even the beta band.
const LOW_RATE: f64 = 60.0;

/// What a recording's header says.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The format's name, such as `EDF+` or `OpenBCI GUI`.
    pub format: String,
    /// Every electrode in the file, in its order. [`Reader::select`] does not change it.
    pub electrodes: Vec<Electrode>,
    /// The labels of the other channels or columns.
    pub ignored: Vec<String>,
    /// Frames a second.
    pub rate: f64,
}

/// Reads a recording a block at a time.
///
/// ```
/// use limbic_recordings::{ReadOptions, Reader};
///
/// let csv = "time,Fp1,O2\n0.000,11,-4\n0.004,12,-5\n0.008,13,-6\n";
/// let stream = Box::new(csv.as_bytes());
/// let mut reader = Reader::from_stream(stream, "demo", &ReadOptions::default())?;
/// assert_eq!(reader.info().rate, 250.0);
/// let mut frames = Vec::new();
/// assert_eq!(reader.read(&mut frames)?, 3);
/// assert_eq!(frames, [11.0, -4.0, 12.0, -5.0, 13.0, -6.0]);
/// # Ok::<(), limbic_recordings::Error>(())
/// ```
pub struct Reader {
    name: String,
    info: Info,
    source: Box<dyn Source>,
    context: Context,
    selection: Option<Vec<usize>>,
    block: Vec<f32>,
    amplitude: AmplitudeCheck,
    /// A problem waits until the sound frames before it have been handed over.
    problem: Option<Problem>,
    ended: bool,
    /// The frames that have been handed over.
    position: u64,
}

impl Reader {
    /// Opens a recording of any supported format, which is recognised from its content.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::open_in(path, Context::new(options))
    }

    /// Reads a text recording as it arrives. This waits for the header and the first seconds.
    ///
    /// The frames are those that [`open`](Self::open) gives for the same bytes.
    pub fn from_stream(
        stream: Box<dyn Read + Send>,
        name: &str,
        options: &ReadOptions,
    ) -> Result<Self> {
        Self::new(name.to_owned(), Context::new(options), |context| {
            text::open_stream(stream, context)
        })
    }

    pub(crate) fn open_in(path: &Path, context: Context) -> Result<Self> {
        Self::new(path.display().to_string(), context, |context| formats::open(path, context))
    }

    /// Opens the recording in memory if there is one, and otherwise the file.
    pub(crate) fn open_either(
        path: &Path,
        held: Option<&Arc<HeldRecording>>,
        context: Context,
    ) -> Result<Self> {
        match held {
            Some(held) => {
                Self::new(held.name.clone(), context, |context| formats::held::open(held, context))
            }
            None => Self::open_in(path, context),
        }
    }

    fn new(
        name: String,
        mut context: Context,
        open: impl FnOnce(&mut Context) -> Attempt<Opened>,
    ) -> Result<Self> {
        let Opened { format, montage, rate, source } =
            open(&mut context).map_err(|problem| problem.in_file(&name))?;
        let ignored = montage.ignored.iter().map(printable).collect();
        if rate < LOW_RATE {
            context.warn(format!(
                "{rate} Hz is too slow for EEG, whose rhythms reach 45 Hz; export the raw signal \
                 or, if its clock counts in an unusual unit, give {INPUT_RATE}"
            ));
        }
        // A format that has a choice of streams takes the option.
        if context.options.stream.is_some() {
            context.warn(format!(
                "has no streams, arrays or sheets to choose from, so {STREAM} is not used"
            ));
        }
        let mut reader = Self {
            name,
            info: Info { format, electrodes: montage.electrodes(), ignored, rate },
            source,
            context,
            selection: None,
            block: Vec::new(),
            amplitude: AmplitudeCheck::of(&montage, rate),
            problem: None,
            ended: false,
            position: 0,
        };
        if let Some(frames) = reader.source.length() {
            reader.warn_of_joins(frames);
        }
        Ok(reader)
    }

    fn warn_of_joins(&mut self, frames: u64) {
        let pieces = self.context.joins.pieces(frames);
        if pieces > 1 {
            self.context.warn_once("joins", || {
                format!(
                    "is {pieces} epochs or pieces joined end to end; \
                     windows that span a join are not used"
                )
            });
        }
    }

    /// The format, electrodes and rate.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The rate that the first timestamps show, if the recording is read at another.
    pub fn stamped_rate(&self) -> Option<f64> {
        self.context.stamped_rate
    }

    /// From now on, frames hold these electrodes in this order.
    pub fn select(&mut self, electrodes: &[Electrode]) -> Result<()> {
        let positions = locate(&self.name, electrodes, &self.info.electrodes)?;
        self.selection = (electrodes != self.info.electrodes).then_some(positions);
        Ok(())
    }

    /// The remaining frames of `electrodes`, as far as about `most` values.
    pub fn read_all(&mut self, electrodes: &[Electrode], most: usize) -> Result<Vec<f32>> {
        self.select(electrodes)?;
        let (mut frames, mut block) = (Vec::new(), Vec::new());
        while frames.len() < most && self.read(&mut block)? > 0 {
            frames.extend(&block);
        }
        Ok(frames)
    }

    /// Replaces `frames` with the next interleaved frames in microvolts, and returns how many
    /// there are: 0 at the end.
    ///
    /// Lost frames are filled with [`Fault::Gap`](limbic_signal::Fault) marks, so that frame `n`
    /// is always at `n / rate` seconds. An absent value is marked `Missing`, and one frame is
    /// marked at each join between pieces.
    pub fn read(&mut self, frames: &mut Vec<f32>) -> Result<usize> {
        let first = self.position;
        let count = self.read_across_joins(frames)?;
        if let Some(width) = frames.len().checked_div(count) {
            self.context.joins.mark(frames, first, width);
        }
        Ok(count)
    }

    /// As [`read`](Self::read), for a caller that marks the [`joins`](Self::joins) itself.
    pub(crate) fn read_across_joins(&mut self, frames: &mut Vec<f32>) -> Result<usize> {
        frames.clear();
        self.block.clear();
        if !self.ended {
            self.problem = self.source.read(&mut self.block, &mut self.context).err();
            self.ended = self.problem.is_some() || self.block.is_empty();
        }
        if let Some(problem) = self.problem.take_if(|_| self.block.is_empty()) {
            return Err(problem.in_file(&self.name));
        }
        self.context.warnings.extend(self.amplitude.look(&self.block));
        let width = self.info.electrodes.len();
        let count = self.block.len() / width;
        self.position += count as u64;
        if count == 0 {
            self.warn_of_joins(self.position);
        }
        match &self.selection {
            None => std::mem::swap(frames, &mut self.block),
            Some(positions) => {
                for frame in self.block.chunks_exact(width) {
                    frames.extend(positions.iter().map(|&position| frame[position]));
                }
            }
        }
        Ok(count)
    }

    /// The warnings since the last call, each with the file's name. Reading can add more.
    pub fn take_warnings(&mut self) -> Vec<String> {
        let warnings = self.context.warnings.drain(..);
        warnings.map(|warning| printable(format!("{}: {warning}", self.name))).collect()
    }

    /// Calls `visit` with each remaining block, and returns the number of frames.
    pub(crate) fn for_each_block(
        &mut self,
        mut visit: impl FnMut(&[f32]) -> Attempt<()>,
    ) -> Attempt<u64> {
        let (mut frames, mut total) = (Vec::new(), 0);
        loop {
            match self.read(&mut frames)? {
                0 => return Ok(total),
                count => total += count as u64,
            }
            visit(&frames)?;
        }
    }

    /// The recording's length. Where its header does not give that, it is read to its end.
    pub(crate) fn seconds(&mut self) -> Attempt<f64> {
        if self.source.length().is_none() {
            self.for_each_block(|_| Ok(()))?;
        }
        Ok(self.source.length().unwrap_or(self.position) as f64 / self.info.rate)
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn joins(&self) -> &Joins {
        &self.context.joins
    }

    pub(crate) fn cutting(&self) -> &Cutting {
        &self.context.cutting
    }

    /// The subjects that a table names, each with the time at which their rows begin.
    pub(crate) fn subjects(&self) -> &[(f64, String)] {
        &self.context.subjects
    }

    pub(crate) fn epoch_ends(&self) -> &[f64] {
        &self.context.epoch_ends
    }

    /// What is left of the label that was asked for, once any column that it names is found.
    pub(crate) fn unused_label(&self) -> Option<&str> {
        self.context.label.as_deref()
    }

    /// The annotations of a recording that has been read to its end, in order of onset.
    pub(crate) fn take_annotations(&mut self) -> Result<Vec<Annotation>> {
        let (rate, context) = (self.info.rate, &mut self.context);
        let seconds = self.position as f64 / rate;
        context.decode_annotations();
        triggers::annotate(seconds, rate, context)
            .map_err(|problem| problem.in_file(&self.name))?;
        let mut annotations = context.annotations.take().unwrap_or_default();
        annotations.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        context.warnings.extend(drop_outside(&mut annotations, seconds));
        Ok(annotations)
    }
}

//! One session's place in a data set: its recording, and its rows in `trials.csv`.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::path::{Path, PathBuf};

use limbic_modelfile::setting::{OUT, SUBJECT};
use limbic_recordings::EdfRecorder;
use limbic_recordings::spreadsheet::guarded;

use super::Plan;
use super::table::{Cells, Table};
use crate::error::{Result, unusable};
use crate::source::Signal;

/// Who is recorded, and when.
#[derive(Clone, Debug)]
pub(super) struct Identity {
    pub subject: String,
    pub session: String,
}

impl Identity {
    /// Fills in what the plan leaves open from what the folder holds.
    pub(super) fn choose(folder: &Path, plan: &Plan) -> Result<Self> {
        if folder.exists() && !folder.is_dir() {
            return Err(unusable(folder.display(), format!("is a file; give {OUT} a folder")));
        }
        let table = Table::read(folder)?;
        let known: BTreeSet<&str> = table.sessions().map(|(subject, _)| subject).collect();
        let subject = match (&plan.subject, known.first()) {
            (Some(subject), _) => subject.clone(),
            (None, None) => "1".to_owned(),
            (None, Some(only)) if known.len() == 1 => (*only).to_owned(),
            (None, Some(_)) => {
                let some = known.iter().take(10).copied().collect::<Vec<_>>().join(", ");
                let problem =
                    format!("holds several subjects ({some}); say who this is with {SUBJECT}");
                return Err(unusable(folder.display(), problem));
            }
        };
        // `train` takes S1 and s1, or 01 and 1, for one person.
        let person = |name: &str| {
            name.parse::<f64>().map_or_else(|_| name.to_lowercase(), |n| n.to_string())
        };
        let own = table.sessions().filter(|(other, _)| person(other) == person(&guarded(&subject)));
        let last = own.map(|(_, session)| session.parse::<u32>().unwrap_or(1)).max();
        let next = last.map_or(1, |last| u64::from(last) + 1);
        Ok(Self { subject, session: plan.session.clone().unwrap_or_else(|| next.to_string()) })
    }

    /// A name that is safe on any system, and that nothing in the folder has.
    fn file_name(&self, folder: &Path) -> String {
        let safe = |text: &str| -> String {
            text.chars().take(24).map(|c| if c.is_alphanumeric() { c } else { '-' }).collect()
        };
        let stem = format!("subject-{}_session-{}", safe(&self.subject), safe(&self.session));
        let mut names = (1..).map(|part| match part {
            1 => format!("{stem}.edf"),
            _ => format!("{stem}_part-{part}.edf"),
        });
        names.find(|name| !folder.join(name).exists()).unwrap_or_default()
    }
}

/// A finished trial. Its spans count frames.
#[derive(Clone)]
pub(super) struct Trial {
    pub class: String,
    pub stimulus: Option<String>,
    pub span: Range<u64>,
    pub baseline: Option<Range<u64>>,
    /// What was rated, and the answer if there is one.
    pub ratings: Cells,
}

pub(super) struct Store {
    folder: PathBuf,
    identity: Identity,
    file: String,
    signal: Signal,
    recorder: EdfRecorder,
    frames: u64,
    /// A row waits until its signal is on the disk, so that a kill leaves none that dangles.
    waiting: VecDeque<Trial>,
}

impl Store {
    pub(super) fn create(folder: &Path, identity: Identity, signal: &Signal) -> Result<Self> {
        let file = identity.file_name(folder);
        let recorder = EdfRecorder::create(&folder.join(&file), &signal.electrodes, signal.rate)?;
        let (folder, signal) = (folder.to_owned(), signal.clone());
        Ok(Self { folder, identity, file, signal, recorder, frames: 0, waiting: VecDeque::new() })
    }

    pub(super) fn push(&mut self, frames: &[f32]) -> Result<()> {
        self.recorder.push(frames)?;
        self.frames += (frames.len() / self.signal.electrodes.len()) as u64;
        self.write_rows(self.frames.saturating_sub(self.signal.frames_in(1.0)))
    }

    pub(super) fn annotate(&mut self, span: &Range<u64>, text: &str) -> Result<()> {
        let [onset, length] =
            [span.start, span.end - span.start].map(|frames| frames as f64 / self.signal.rate);
        Ok(self.recorder.annotate(onset, length, text)?)
    }

    /// Gives a trial its row, or updates the row that it has.
    pub(super) fn keep(&mut self, trial: Trial) -> Result<()> {
        self.waiting.push_back(trial);
        self.push(&[])
    }

    /// Completes the files, and gives the recording's path.
    pub(super) fn finish(mut self) -> Result<PathBuf> {
        let rows: Vec<Cells> =
            std::mem::take(&mut self.waiting).into_iter().map(|trial| self.row(trial)).collect();
        self.recorder.finish()?;
        rows.iter().try_for_each(|row| Table::store(&self.folder, row))?;
        Ok(self.folder.join(self.file))
    }

    fn write_rows(&mut self, frames_on_disk: u64) -> Result<()> {
        while let Some(trial) = self.waiting.pop_front_if(|trial| trial.span.end <= frames_on_disk)
        {
            Table::store(&self.folder, &self.row(trial))?;
        }
        Ok(())
    }

    fn row(&self, trial: Trial) -> Cells {
        let seconds =
            |frame: u64| ((frame as f64 / self.signal.rate * 1e6).round() / 1e6).to_string();
        let mut cells = vec![
            ("file", self.file.clone()),
            ("subject", self.identity.subject.clone()),
            ("session", self.identity.session.clone()),
            ("label", trial.class),
            ("start", seconds(trial.span.start)),
            ("end", seconds(trial.span.end)),
        ];
        if let Some(span) = trial.baseline {
            cells.extend([
                ("baseline_start", seconds(span.start)),
                ("baseline_end", seconds(span.end)),
            ]);
        }
        cells.extend(trial.stimulus.map(|name| ("stimulus", name)));
        cells.into_iter().map(|(name, cell)| (name.to_owned(), cell)).chain(trial.ratings).collect()
    }
}

//! MNE's FIF: a continuous recording or epochs, in one file or split over several.

mod epochs;
mod info;
mod raw;
mod tags;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::matrix::Matrix;
use super::mne;
use crate::channel::Pick;
use crate::context::Context;
use crate::error::{Attempt, blaming, damaged, quoted, refuse};
use crate::joins::discontinuity;
use crate::limits::{BLOCK_VALUES, MAX_FIF_PARTS, MAX_LOST_FRAMES};
use crate::montage::Montage;
use crate::packed::{Allowance, GZIP_START};
use crate::paths::{name_of, resolve};
use crate::source::{Gap, Opened, Source};
use info::Info;
use tags::Tree;

/// The first tag is the file's identifier.
const START: [u8; 12] = [0, 0, 0, 100, 0, 0, 0, 31, 0, 0, 0, 20];

const AVERAGES: i32 = 104;
const OTHER_PART: i32 = 118;

const PART_ROLE: i32 = 115;
const PART_NAME: i32 = 118;
const FIRST_SAMPLE: i32 = 208;
const PREVIOUS_PART: f64 = 1.0;
const NEXT_PART: f64 = 2.0;

pub(super) fn is_fif(path: &Path, start: &[u8]) -> bool {
    let name = name_of(path).to_lowercase();
    start.starts_with(&START) || name.ends_with(".fif") || name.ends_with(".fif.gz")
}

pub(super) fn open(path: &Path, context: &mut Context) -> Attempt<Opened> {
    let first = Tree::read(unpacked(path)?)?;
    let info = Info::read(&first)?;
    let is_raw = raw::block(&first).is_some();
    if !is_raw && epochs::block(&first).is_none() {
        if first.is_cut {
            damaged!("it ends before its samples");
        }
        let holds = first.blocks(AVERAGES).next().map_or("no samples", |_| "averages");
        refuse!("is a FIF file with {holds} in it; give a raw or an epochs file");
    }
    let montage = montage(&info, is_raw, context)?;
    let rate = mne::rate(info.rate, context)?;
    if is_raw {
        raw::annotate(&first, &info, rate, context)?;
    }
    if info.has_unapplied_projectors {
        context.warn(mne::UNAPPLIED_PROJECTORS);
    }
    if other_part(&first, PREVIOUS_PART)?.is_some() {
        context.warn("is a later part of a split recording; give the first to read all of it");
    }
    let (mut pieces, mut files, channels) = (Pieces::default(), Vec::new(), info.channels.len());
    for (part, (path, tree)) in parts(path, first, &info, context)?.into_iter().enumerate() {
        blaming(&path, || match is_raw {
            true => raw::list(&tree, part, channels, &mut pieces),
            false => epochs::list(&tree, part, channels, rate, &mut pieces, context),
        })?;
        files.push(tree.file);
    }
    let picks = montage.picks.clone();
    let source = Fif { files, pieces, picks, rate, gap: Gap::default(), within: 0, position: 0 };
    let format = if is_raw { "FIF" } else { "FIF epochs" }.to_owned();
    Ok(Opened { format, montage, rate, source: Box::new(source) })
}

fn montage(info: &Info, is_raw: bool, context: &mut Context) -> Attempt<Montage> {
    let mut montage = mne::montage(info.channels.clone(), is_raw, context)?;
    let gain = |channel: usize| {
        let gain = info.gains[channel];
        if is_raw { gain.range * gain.calibration } else { gain.calibration }
    };
    for pick in &mut montage.picks {
        if !gain(pick.channel).is_normal() {
            damaged!("it calibrates {} by {}", pick.electrode, gain(pick.channel));
        }
        pick.scale *= gain(pick.channel);
    }

    for line in &mut context.triggers.lines {
        line.calibration = (gain(line.channel), 0.0);
    }
    Ok(montage)
}

/// The file itself, or a temporary copy without its compression.
fn unpacked(path: &Path) -> Attempt<File> {
    let mut file = File::open(path)?;
    let mut start = Vec::new();
    file.by_ref().take(START.len() as u64).read_to_end(&mut start)?;
    if start == START {
        return Ok(file);
    }
    file.rewind()?;
    let mut contents = MultiGzDecoder::new(file);
    let mut inner = [0; START.len()];
    if !start.starts_with(&GZIP_START) || contents.read_exact(&mut inner).is_err() || inner != START
    {
        refuse!("does not begin as a FIF file does; copy it again, or save it again with MNE");
    }
    let mut copy = tempfile::tempfile()?;
    Allowance::default().copy(inner.chain(contents), &mut copy)?;
    Ok(copy)
}

/// The name of the part before or after this one.
fn other_part(tree: &Tree, role: f64) -> Attempt<Option<String>> {
    for block in tree.blocks(OTHER_PART) {
        if tree.number(block, PART_ROLE)? == Some(role) {
            // Only the name counts: a file must not lead outside its own folder.
            let path = tree.text(block, PART_NAME)?;
            return Ok(path.rsplit(['/', '\\']).next().map(str::to_owned));
        }
    }
    Ok(None)
}

/// The first file, and those that MNE went on in when it grew too large.
fn parts(
    path: &Path,
    first: Tree,
    info: &Info,
    context: &mut Context,
) -> Attempt<Vec<(PathBuf, Tree)>> {
    let labels = |info: &Info| -> Vec<String> {
        info.channels.iter().map(|channel| channel.label.clone()).collect()
    };
    let mut parts = vec![(path.to_owned(), first)];
    loop {
        let (path, tree) = &parts[parts.len() - 1];
        if tree.is_cut {
            context.warn(format!("{} is cut short; what comes before is read", name_of(path)));
        }
        let Some(name) = other_part(tree, NEXT_PART)? else { return Ok(parts) };
        let Some(next) = path.parent().and_then(|folder| resolve(folder, &name)) else {
            refuse!(
                "goes on in {}, which is not beside it; copy it into the same folder under that name",
                quoted(&name)
            );
        };
        if parts.len() == MAX_FIF_PARTS
            || parts.iter().any(|(own, _)| name_of(own) == name_of(&next))
        {
            refuse!(
                "has over {MAX_FIF_PARTS} parts, or they lead in a circle; save it again with MNE"
            );
        }
        let tree = blaming(&next, || {
            let tree = Tree::read(unpacked(&next)?)?;
            let own = Info::read(&tree)?;
            if own.rate != info.rate || labels(&own) != labels(info) {
                refuse!(
                    "has another rate or other channels than the part before it; copy it again"
                );
            }
            Ok(tree)
        })?;
        parts.push((next, tree));
    }
}

enum Piece {
    /// A buffer or an epoch, in the file with this number.
    Samples { part: usize, matrix: Matrix },
    /// Frames during which nothing was saved.
    Lost(u64),
    /// The one marked frame between two epochs.
    Join,
}

/// The recording, from its first frame to its last.
#[derive(Default)]
struct Pieces {
    waiting: VecDeque<Piece>,
    frames: u64,
    lost: u64,
}

impl Pieces {
    fn push(&mut self, piece: Piece) -> Attempt<()> {
        self.frames += match piece {
            Piece::Samples { matrix, .. } => matrix.frames,
            Piece::Lost(frames) if frames > MAX_LOST_FRAMES - self.lost => {
                refuse!("skips over {MAX_LOST_FRAMES} samples; save its stretches apart")
            }
            Piece::Lost(frames) => {
                self.lost += frames;
                frames
            }
            Piece::Join => 1,
        };
        self.waiting.push_back(piece);
        Ok(())
    }
}

struct Fif {
    files: Vec<File>,
    pieces: Pieces,
    picks: Vec<Pick>,
    rate: f64,
    gap: Gap,
    /// The frames that have been read of the first waiting piece, and of the recording.
    within: u64,
    position: u64,
}

impl Source for Fif {
    fn read(&mut self, frames: &mut Vec<f32>, context: &mut Context) -> Attempt<()> {
        while frames.len() < BLOCK_VALUES / 2 && self.gap.drain(self.picks.len(), frames) {
            let count = match self.pieces.waiting.front() {
                None => break,
                Some(Piece::Samples { part, matrix }) => {
                    let time = |at: usize| (self.position + at as u64) as f64 / self.rate;
                    let file = &self.files[*part];
                    let count =
                        matrix.read(file, self.within, &self.picks, time, frames, context)?;
                    self.within = (self.within + count) % matrix.frames.max(1);
                    count
                }
                Some(&Piece::Lost(count)) => {
                    self.gap.add(count)?;
                    count
                }
                Some(Piece::Join) => {
                    frames.resize(frames.len() + self.picks.len(), discontinuity());
                    1
                }
            };
            self.position += count;
            if self.within == 0 {
                self.pieces.waiting.pop_front();
            }
        }
        Ok(())
    }

    fn length(&self) -> Option<u64> {
        Some(self.pieces.frames)
    }
}

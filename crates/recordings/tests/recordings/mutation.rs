//! Seeded damage to sound files, and what must hold however they are damaged. The tests run a
//! little of this, and the `fuzz` example runs it at length.

use std::io::Read;
use std::path::{Path, PathBuf};

use limbic_recordings::{Dataset, DatasetOptions, Error, ReadOptions, Reader, convert, inspect};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

/// For each parser, the specimens to damage. `A>B` damages A and opens B.
pub const PARSERS: [(&str, &str); 14] = [
    (
        "text",
        "plain.csv muse-lsl.csv mind-monitor.csv emotiv.csv emotiv-testbench.csv trigger.csv \
         port.csv epochs.csv gbk.csv study.md.csv study_intervalMarker.csv>study.md.csv",
    ),
    (
        "boards",
        "openbci-1.txt openbci-2.txt openbci-commas.txt openbci-daisy.txt brainflow-cyton.csv \
         brainflow-muse.csv neurosity.csv unicorn.csv ganglion.csv named.easy named.info>named.easy",
    ),
    (
        "edf",
        "plain.edf plain.bdf events.edf paused.edf mixed.edf recorded.edf trigger.edf port.edf \
         pieces.edf pieces.bdf pins.bdf gbk.edf",
    ),
    (
        "brainvision",
        "int16.vhdr vectorized.vhdr ascii.vhdr ascii.eeg>ascii.vhdr markers.vmrk>int16.vhdr \
         trigger.vhdr trigger.eeg>trigger.vhdr pieces.vmrk>pieces.vhdr gbk.vmrk>gbk.vhdr",
    ),
    ("mat5", "inside.set flat.set beside.set deap/s05.mat trigger.set pieces.set epochs.set"),
    ("arrays", "named.npz two.npz rows.npy columns.npy nested.mat matrix.mat"),
    ("archives", "one.zip header.zip plain.edf.gz table.csv.gz book.xlsx"),
    ("rewritten", "sd-card.txt turned.csv turned.txt lists.txt opensignals.txt dated.csv"),
    ("mat5-sets", "dreamer/DREAMER.mat seed/1_20130101.mat"),
    ("mat73", "inside73.set beside73.set"),
    ("xdf", "streams.xdf paused.xdf markers.xdf trigger.xdf port.xdf"),
    (
        "fif",
        "marked_raw.fif packed_raw.fif.gz cut-epo.fif overlapping-epo.fif joined_raw.fif \
         skip_raw.fif projector_raw.fif",
    ),
    ("pickle", "deap/s01.dat deap/s02.dat deap/s03.dat deap/s04.dat"),
    (
        "tables",
        "trials.csv bids/sub-01/eeg/sub-01_task-films_events.tsv>bids \
         study/sub-01/eeg/sub-01_task-films_events.tsv>study study/task-films_channels.tsv>study",
    ),
];
#[rustfmt::skip]
const WORDS: [&[u8]; 31] = [
    b"0", b"-1", b"1e308", b"1e-300", b"NaN", b"inf", b"99999999", b"4294967296", b",", b";", b"\t",
    b"\"", b"\n", b"\r", b" ", b":", b"\xC3\xA9", b"\x1B[2J", b"\xFF\xFE", b"\xFF\xFF\xFF\xFF",
    b"\xFF\xFF\xFF\x7F", b"\0\0\0\0", b"\x01\0\0\0", b"\0\0\0\0\0\0\xF0\x7F", b"\x14",
    b"Fp1", b"=", b".", b"\x7F\xFF\xFF\xFF", b"\0\0\0\x01", b"\xC6\xBD\xBE\xB2",
];
/// A damaged clock may open a gap of hours, which is sound but slow to read to its end.
const MAX_VALUES: usize = 1 << 19;

pub fn damage(bytes: &mut Vec<u8>, random: &mut Random) {
    for _ in 0..random.random_range(1..=4) {
        let length = bytes.len();
        // Structure gathers at the ends of a file.
        let reach = *[256, 1500].choose(random).unwrap();
        let near = random.random_range(0..=length.min(reach));
        let at =
            *[near, near, length - near, random.random_range(0..=length)].choose(random).unwrap();
        let word = *WORDS.choose(random).unwrap();
        let end = |span: usize| (at + span).min(length);
        match random.random_range(0..12) {
            0..3 if at < length => bytes[at] = random.random(),
            3..5 if at < length => bytes[at] ^= 1 << random.random_range(0..8),
            5..8 => drop(bytes.splice(at..end(word.len()), word.iter().copied())),
            8 => drop(bytes.splice(at..at, word.iter().copied())),
            9 => drop(bytes.drain(at..end(random.random_range(1..300)))),
            10 => {
                let copy = bytes[at..end(random.random_range(1..300))].to_vec();
                let to = random.random_range(0..=length);
                bytes.splice(to..to, copy);
            }
            _ => bytes.truncate(at),
        }
    }
}

/// Hands bytes over in pieces of random size, as a pipe might.
pub struct Trickle {
    bytes: std::vec::IntoIter<u8>,
    random: Random,
    most: usize,
}

impl Trickle {
    pub fn new(bytes: &[u8], most: usize) -> Box<Self> {
        let random = Random::seed_from_u64(bytes.len() as u64);
        Box::new(Self { bytes: Vec::from(bytes).into_iter(), random, most })
    }
}

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.random.random_range(1..=self.most).min(buffer.len());
        Ok(buffer[..count].iter_mut().zip(&mut self.bytes).map(|(slot, byte)| *slot = byte).count())
    }
}

fn check_message(message: &str) {
    assert!(message.contains(": ") && !message.contains(char::is_control), "{message:?}");
}

/// The bits of the values up to [`MAX_VALUES`], and whether the recording ended well before that.
fn drain(reader: Result<Reader, Error>) -> (Vec<u32>, bool) {
    let (mut bits, mut frames) = (Vec::new(), Vec::new());
    let outcome = reader.and_then(|mut reader| {
        assert!((1.0..=1e5).contains(&reader.info().rate));
        while bits.len() < MAX_VALUES {
            let count = reader.read(&mut frames)?;
            assert_eq!(count * reader.info().electrodes.len(), frames.len());
            assert!(!frames.iter().any(|value| value.is_infinite()));
            bits.extend(frames.iter().map(|value| value.to_bits()));
            if count == 0 {
                break;
            }
        }
        reader.take_warnings().iter().for_each(|warning| check_message(warning));
        Ok(())
    });
    let whole = outcome.inspect_err(|error| check_message(&error.to_string())).is_ok();
    bits.truncate(MAX_VALUES);
    let whole = whole && bits.len() < MAX_VALUES;
    (bits, whole)
}

/// No flags, or now and then one that opens another path.
fn flags(random: &mut Random) -> DatasetOptions {
    let mut options = DatasetOptions::default();
    let mut one_of = |words: &[&str]| words.choose(random).map(|word| word.to_string());
    match one_of(&["label", "channels", "stream", "", "", "", "", ""]).as_deref() {
        Some("label") => options.label = one_of(&["Port A", "TRIG=65", "keys", "code", "value"]),
        Some("channels") => {
            let names = one_of(&["biosemi64", "F3 F4 O1 O2", "F3=Cz"]);
            options.read.channels = names.map(|all| all.split(' ').map(str::to_owned).collect());
        }
        Some("stream") => options.read.stream = one_of(&["amp", "2", "line"]),
        _ => {}
    }
    options
}

fn check_dataset(path: &Path, options: &DatasetOptions) -> bool {
    let outcome = Dataset::open(path, options).and_then(|dataset| {
        let mut visits = vec![0; dataset.trials.len()];
        dataset.load(&dataset.electrodes, &mut |index, signal| {
            visits[index] += 1;
            assert_eq!(signal.frames.len() % dataset.electrodes.len(), 0);
            assert_eq!(signal.baseline.is_some(), dataset.trials[index].has_baseline);
            assert!(dataset.trials[index].class < dataset.classes.len());
        })?;
        assert!(visits.iter().all(|&visits| visits == 1));
        Ok(())
    });
    outcome.inspect_err(|error| check_message(&error.to_string())).is_ok()
}

/// One parser's specimens in a folder that is its own to damage.
pub struct Target {
    folder: PathBuf,
    specimens: Vec<&'static str>,
}

impl Target {
    pub fn new(folder: &Path, specimens: &'static str) -> Self {
        Self { folder: folder.to_owned(), specimens: specimens.split_whitespace().collect() }
    }

    /// Runs one case, and says whether the damaged file could still be read. After a panic the
    /// damaged file is left in place.
    pub fn run(&self, seed: u64) -> bool {
        let mut random = Random::seed_from_u64(seed);
        let specimen = *self.specimens.choose(&mut random).unwrap();
        let (damaged, opened) = specimen.split_once('>').unwrap_or((specimen, specimen));
        let (damaged, path) = (self.folder.join(damaged), self.folder.join(opened));
        let original = std::fs::read(&damaged).unwrap();
        let mut bytes = original.clone();
        damage(&mut bytes, &mut random);
        std::fs::write(&damaged, &bytes).unwrap();
        let mut options = flags(&mut random);
        if ["rows.npy", "columns.npy", "two.npz", "matrix.mat", "turned.txt", "lists.txt"]
            .contains(&opened)
        {
            options.read.channels = Some(["Fp1", "Cz", "O2"].map(str::to_owned).to_vec());
            options.read.input_rate = Some(128.0);
        }
        let readable = match opened.contains('/') || opened == "trials.csv" || path.is_dir() {
            true => check_dataset(&path, &options),
            false => self.check_recording(&path, &options, seed),
        };
        std::fs::write(&damaged, original).unwrap();
        readable
    }

    fn check_recording(&self, path: &Path, flags: &DatasetOptions, seed: u64) -> bool {
        let options = flags.read.clone();
        let (bits, whole) = drain(Reader::open(path, &options));
        // These two need the whole file.
        let needs_file =
            ["sd-card", "turned"].iter().any(|stem| path.file_stem() == Some(stem.as_ref()));
        if !needs_file
            && path.extension().is_some_and(|extension| extension == "csv" || extension == "txt")
        {
            let bytes = std::fs::read(path).unwrap();
            let streamed = drain(Reader::from_stream(Trickle::new(&bytes, 90), "pipe", &options));
            assert!(streamed.0 == bits && streamed.1 == whole, "a pipe reads differently");
        }
        if whole && !bits.is_empty() {
            check_dataset(path, flags);
            if seed.is_multiple_of(16) {
                let summary =
                    inspect(path, &DatasetOptions { label: None, ..flags.clone() }).unwrap();
                assert!(!summary.to_string().replace('\n', "").contains(char::is_control));
                let output = self.folder.join("converted.edf");
                convert(path, &output, &options, &false.into()).unwrap();
                assert_eq!(
                    drain(Reader::open(&output, &ReadOptions::default())).0.len(),
                    bits.len()
                );
            }
        }
        whole
    }
}

/// Adds the one specimen that only this crate can write: a live recording with faults and drift.
pub fn write_recorded(folder: &Path) {
    let electrodes = ["F3", "F4"].map(|name| limbic_signal::Electrode::parse(name).unwrap());
    let path = folder.join("recorded.edf");
    let mut recorder = limbic_recordings::EdfRecorder::create(&path, &electrodes, 64.0).unwrap();
    let value = |at: usize| if at.is_multiple_of(97) { f32::NAN } else { 20.0 * at as f32 };
    recorder.annotate(0.5, 1.0, "calm").unwrap();
    recorder.push(&(0..450).map(value).collect::<Vec<_>>()).unwrap();
    recorder.finish().unwrap();
}

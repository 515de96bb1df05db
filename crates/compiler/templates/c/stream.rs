//! The streaming interface. `limbic_model.h` documents these functions.

use core::ffi::c_void;
use core::fmt::{self, Write};
use core::{ptr, slice};

use limbic_model::pipeline::{Memory, Pipeline, Purpose, Row};
use limbic_model::signal::answering::most_probable;
use limbic_model::signal::{Bridged, Fault, Quality};
use limbic_model::{CARD, CLASSES, Classifier, ELECTRODES, SAMPLES};

use crate::{NULL_ARGUMENT, OK, code_of};

const NOT_STARTED: i32 = -3;
const BAD_RATE: i32 = -4;
const NO_ROOM: i32 = -5;
const NO_BASELINE: i32 = -6;
const UNSUPPORTED: i32 = -7;
const BAD_SECONDS: i32 = -8;
const BREAK: i32 = 6;
const UNFAMILIAR: i32 = code_of(Fault::Unfamiliar);

const BASELINE_LEN: usize = if CARD.baseline { ELECTRODES * SAMPLES } else { 0 };
const WEARER_LEN: usize = Pipeline::<Classifier>::WEARER_LEN;
/// The size of `state` in the header's `limbic_stream`.
const STATE_BYTES: usize = 512;
const _: () = assert!(size_of::<Stream>() <= STATE_BYTES && align_of::<Stream>() <= 8);

#[repr(C)]
pub struct CRow {
    index: u64,
    start: f64,
    end: f64,
    quality: i32,
    bridged: i32,
    electrode: i32,
    label: i32,
    probabilities: [f32; CLASSES],
}

type OnRow = unsafe extern "C" fn(*mut c_void, *const CRow);

/// The start of a `limbic_stream`. [`Fixed`] and the scratch memory follow at [`STATE_BYTES`].
#[repr(C)]
pub struct Stream {
    /// Its own address once it is started, and null during a call. The pipeline points into the
    /// stream, so a copy must not be used.
    address: *mut Self,
    state: State,
}

#[repr(C)]
struct Fixed {
    model: Classifier,
    baseline: [f32; BASELINE_LEN],
    wearer: [f32; WEARER_LEN],
}

struct State {
    fixed: *mut Fixed,
    scratch_len: usize,
    rate: f64,
    on_row: OnRow,
    context: *mut c_void,
    has_baseline: bool,
    /// Absent between runs.
    run: Option<(Pipeline<'static, Classifier>, Purpose)>,
}

impl State {
    fn begin(&mut self, purpose: Purpose) -> Result<(), i32> {
        self.run = None;
        self.has_baseline &= purpose != Purpose::Baseline;
        if CARD.baseline && purpose != Purpose::Baseline && !self.has_baseline {
            return Err(NO_BASELINE);
        }
        // SAFETY: `limbic_stream_start` checked and cleared this memory, and the only other
        // references to it ended with the last run.
        let (Fixed { model, baseline, wearer }, scratch) = unsafe {
            (
                &mut *self.fixed,
                slice::from_raw_parts_mut(self.fixed.add(1).cast(), self.scratch_len),
            )
        };
        let pipeline =
            Pipeline::new(self.rate, purpose, Memory { model, baseline, wearer, scratch });
        self.run = Some((pipeline.ok_or(NO_ROOM)?, purpose));
        Ok(())
    }

    fn observer(&self) -> impl FnMut(Row<'_>) + use<> {
        let (on_row, context) = (self.on_row, self.context);
        // SAFETY: the caller gave a function that takes its context and a row.
        move |row| unsafe { on_row(context, &CRow::new(row)) }
    }

    fn push(&mut self, frames: &[f32]) -> Result<(), i32> {
        if self.run.is_none() {
            self.begin(Purpose::Rows)?;
        }
        let mut observer = self.observer();
        if let Some((pipeline, _)) = &mut self.run {
            pipeline.push(frames, &mut observer);
        }
        Ok(())
    }
}

impl CRow {
    fn new(row: Row<'_>) -> Self {
        let mut probabilities = [0.0; CLASSES];
        let (quality, label) = match row.quality {
            Quality::Ok => {
                probabilities.copy_from_slice(row.probabilities);
                (OK, most_probable(&probabilities) as i32)
            }
            Quality::Spoiled { fault, .. } => (code_of(fault), -1),
        };
        let electrode = match row.bridged {
            Bridged::Electrode(electrode) => Some(electrode),
            _ => row.quality.electrode(),
        };
        let seconds = CARD.windowing.seconds_of(row.index);
        Self {
            index: row.index,
            start: seconds.start,
            end: seconds.end,
            quality,
            bridged: (row.bridged != Bridged::No).into(),
            electrode: electrode.map_or(-1, |electrode| electrode as i32),
            label,
            probabilities,
        }
    }
}

/// The fault that has this code in the header.
fn fault_of(code: i32) -> Option<Fault> {
    match code {
        BREAK => Some(Fault::Break),
        UNFAMILIAR => Some(Fault::UnfamiliarElectrode),
        _ => {
            Fault::ALL.into_iter().chain([Fault::Calibrating]).find(|&fault| code_of(fault) == code)
        }
    }
}

/// # Safety
/// `stream` is null or points at a `limbic_stream`.
unsafe fn with(stream: *mut Stream, work: impl FnOnce(&mut State) -> Result<(), i32>) -> i32 {
    if stream.is_null() {
        return NULL_ARGUMENT;
    }
    // SAFETY: only a started stream that is not in use holds its own address.
    unsafe {
        if (*stream).address != stream {
            return NOT_STARTED;
        }
        (*stream).address = ptr::null_mut();
        let outcome = work(&mut (*stream).state);
        (*stream).address = stream;
        outcome.err().unwrap_or(OK)
    }
}

// SAFETY: the names are the library's own. Each function's contract is in the header.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn limbic_stream_start(
    stream: *mut Stream,
    bytes: usize,
    rate: f64,
    on_row: Option<OnRow>,
    context: *mut c_void,
) -> i32 {
    let Some(on_row) = on_row.filter(|_| !stream.is_null()) else { return NULL_ARGUMENT };
    let Some(scratch_len) = Pipeline::<Classifier>::scratch_len(rate) else { return BAD_RATE };
    let needed = STATE_BYTES + size_of::<Fixed>() + size_of::<f32>() * scratch_len;
    if bytes < needed {
        return NO_ROOM;
    }
    // SAFETY: the caller vouches for `bytes` bytes, aligned as the header's type is.
    unsafe {
        stream.cast::<u8>().write_bytes(0, needed);
        let fixed = stream.byte_add(STATE_BYTES).cast();
        let state =
            State { fixed, scratch_len, rate, on_row, context, has_baseline: false, run: None };
        stream.write(Stream { address: stream, state });
    }
    OK
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn limbic_stream_push(
    stream: *mut Stream,
    frames: *const f32,
    count: usize,
) -> i32 {
    let frames = match count {
        0 => &[],
        _ if frames.is_null() => return NULL_ARGUMENT,
        // SAFETY: the caller vouches for the frames.
        _ => unsafe { slice::from_raw_parts(frames, count * ELECTRODES) },
    };
    // SAFETY: and for the stream, here and below.
    unsafe { with(stream, |state| state.push(frames)) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn limbic_stream_lose(stream: *mut Stream, count: usize) -> i32 {
    let lose = |state: &mut State| {
        (0..count).try_for_each(|_| state.push(&[Fault::Gap.mark(); ELECTRODES]))
    };
    // SAFETY: as above.
    unsafe { with(stream, lose) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn limbic_stream_begin_baseline(stream: *mut Stream) -> i32 {
    let begin = |state: &mut State| {
        if CARD.baseline { state.begin(Purpose::Baseline) } else { Err(UNSUPPORTED) }
    };
    // SAFETY: as above.
    unsafe { with(stream, begin) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn limbic_stream_calibrate(stream: *mut Stream, seconds: f64) -> i32 {
    let begin = |state: &mut State| {
        if WEARER_LEN == 0 {
            return Err(UNSUPPORTED);
        }
        if !Pipeline::<Classifier>::can_calibrate(seconds) {
            return Err(BAD_SECONDS);
        }
        state.begin(Purpose::Calibration(seconds))
    };
    // SAFETY: as above.
    unsafe { with(stream, begin) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn limbic_stream_progress(
    stream: *mut Stream,
    share: Option<&mut f32>,
) -> i32 {
    let report = |state: &mut State| {
        let calibration = state.run.as_ref().map(|(pipeline, _)| pipeline.calibration());
        *share.ok_or(NULL_ARGUMENT)? = calibration.unwrap_or_default().share() as f32;
        Ok(())
    };
    // SAFETY: as above.
    unsafe { with(stream, report) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn limbic_stream_finish(stream: *mut Stream) -> i32 {
    let finish = |state: &mut State| {
        let mut observer = state.observer();
        let Some((pipeline, purpose)) = &mut state.run else { return Ok(()) };
        let is_sound = pipeline.finish(&mut observer);
        state.has_baseline |= is_sound && *purpose == Purpose::Baseline;
        state.run = None;
        if is_sound { Ok(()) } else { Err(NO_BASELINE) }
    };
    // SAFETY: as above.
    unsafe { with(stream, finish) }
}

#[unsafe(no_mangle)]
pub extern "C" fn limbic_mark(fault: i32) -> f32 {
    fault_of(fault).unwrap_or(Fault::Missing).mark()
}

/// The header's `LIMBIC_QUALITY_BYTES`.
type Text = [u8; 32];

#[unsafe(no_mangle)]
pub extern "C" fn limbic_row_quality(row: Option<&CRow>, text: Option<&mut Text>) -> i32 {
    struct Filler<'a>(slice::IterMut<'a, u8>);

    impl Write for Filler<'_> {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            text.bytes().zip(&mut self.0).for_each(|(byte, slot)| *slot = byte);
            Ok(())
        }
    }

    let (Some(row), Some(text)) = (row, text) else { return NULL_ARGUMENT };
    let electrode = usize::try_from(row.electrode).ok();
    let quality = fault_of(row.quality).map_or(Quality::Ok, |fault| Quality::Spoiled {
        fault,
        electrode: electrode.unwrap_or(ELECTRODES),
    });
    let bridged = match row.bridged {
        0 => Bridged::No,
        _ => electrode.map_or(Bridged::Frames, Bridged::Electrode),
    };
    let mut names = CARD.electrodes.iter();
    let names: [&str; ELECTRODES] = core::array::from_fn(|_| names.next().unwrap_or_default());
    text.fill(0);
    let [room @ .., _terminator] = text;
    write!(Filler(room.iter_mut()), "{}", bridged.describe(quality, &names)).ok();
    OK
}

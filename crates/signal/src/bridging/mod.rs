//! Windows that keep their answer through short losses.

mod bridge;
mod fills;
mod history;
mod zeros;

use core::fmt;

use crate::width::ANY;
use crate::{MAX_RATE, MIN_RATE, PhaseTable, Quality, SumFour, Window, Windower, Windowing};
use bridge::Bridge;
use fills::Fills;

/// The longest loss that can be bridged, in seconds.
pub const MAX_BRIDGE: f64 = 0.5;

/// How a stream is bridged and cut into windows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bridging {
    /// How it is cut.
    pub windowing: Windowing,
    /// The longest loss that is filled in, up to [`MAX_BRIDGE`]. Zero turns bridging off.
    pub seconds: f64,
}

impl Bridging {
    /// The length of the third buffer that [`BridgingWindower::new`] takes.
    pub const fn bridge_len(&self) -> usize {
        match self.is_valid() && self.longest_loss() > 0 {
            true => self.held_len() + self.fills_len() + self.undo_len(),
            false => 0,
        }
    }

    const fn is_valid(&self) -> bool {
        let Windowing { input_rate, rate, .. } = self.windowing;
        matches!(
            (self.seconds, input_rate, rate),
            (0.0..=MAX_BRIDGE, MIN_RATE..=MAX_RATE, MIN_RATE..=MAX_RATE)
        )
    }

    /// In frames. The margin keeps 0.29 s at 100 Hz from rounding down to 28.
    const fn longest_loss(&self) -> usize {
        (self.seconds * self.windowing.input_rate + 1e-6) as usize
    }

    const fn held_len(&self) -> usize {
        Bridge::storage_len(self.windowing.electrodes, self.longest_loss())
    }

    /// How far behind the newest frame a window can start when it is judged.
    const fn remembered_frames(&self) -> usize {
        self.windowing.frames_in_use() + self.longest_loss() + zeros::PACKET
    }

    const fn fills_len(&self) -> usize {
        Fills::storage_len(self.windowing.electrodes, self.remembered_frames())
    }

    const fn undo_len(&self) -> usize {
        self.windowing.undo_len(zeros::PACKET)
    }
}

/// What was filled in, in a window that has an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Bridged {
    /// Nothing, or the window is withheld.
    #[default]
    No,
    /// Only whole frames.
    Frames,
    /// Samples of this electrode, and of no other more.
    Electrode(usize),
}

impl Bridged {
    /// The text of the `quality` column: `bridged`, `bridged:TP9`, or what
    /// [`Quality::describe`] gives.
    pub fn describe<E: fmt::Display>(
        self,
        quality: Quality,
        electrodes: &[E],
    ) -> impl fmt::Display + '_ {
        fmt::from_fn(move |f| match (quality, self) {
            (Quality::Spoiled { .. }, _) | (_, Self::No) => {
                write!(f, "{}", quality.describe(electrodes))
            }
            (_, Self::Electrode(index)) if index < electrodes.len() => {
                write!(f, "bridged:{}", electrodes[index])
            }
            _ => f.write_str("bridged"),
        })
    }
}

/// A [`Windower`] that first fills short losses in by straight lines.
///
/// A loss is a run of [`Missing`](crate::Fault::Missing) or [`Gap`](crate::Fault::Gap) samples
/// between two sound ones, or a lost packet: twelve or more exact zeros in a signal that is too
/// finely quantised to rest there. Zeros that cannot be bridged count as flat. A window with more
/// than 30% of an electrode filled in is withheld.
///
/// Windows wait while a loss lasts. A sound signal gives the bits that a [`Windower`] gives, at
/// the same frames.
pub struct BridgingWindower<S> {
    windower: Windower<S>,
    bridging: Bridging,
    /// Absent when bridging is off.
    parts: Option<Parts>,
    storage: S,
}

struct Parts {
    bridge: Bridge,
    fills: Fills,
    held_len: usize,
    fills_len: usize,
}

impl<S: AsMut<[f32]>> BridgingWindower<S> {
    /// Gives `None` where [`Windower::new`] does, for a time outside 0 to [`MAX_BRIDGE`], or if
    /// `bridge` is shorter than [`Bridging::bridge_len`].
    pub fn new(bridging: Bridging, resampler: S, window: S, mut bridge: S) -> Option<Self> {
        let windower = Windower::new(bridging.windowing, resampler, window)?;
        if !bridging.is_valid() {
            return None;
        }
        let storage = bridge.as_mut().get_mut(..bridging.bridge_len())?;
        let electrodes = bridging.windowing.electrodes;
        let parts = (bridging.longest_loss() > 0).then(|| Parts {
            bridge: Bridge::new(electrodes, bridging.longest_loss(), storage),
            fills: Fills::new(electrodes, bridging.remembered_frames()),
            held_len: bridging.held_len(),
            fills_len: bridging.fills_len(),
        });
        Some(Self { windower, bridging, parts, storage: bridge })
    }

    /// Speeds the resampler up on a microcontroller. A table for other rates is passed over.
    #[doc(hidden)]
    pub fn tune(&mut self, table: Option<PhaseTable>, sum_four: Option<SumFour>) {
        self.windower.resampler().tune(table, sum_four);
    }

    /// Speeds the resampler up on a host, with a loop that gives the same bits.
    #[doc(hidden)]
    #[cfg(not(target_os = "none"))]
    pub fn widen(&mut self, sum: crate::resampler::Sum<{ crate::resampler::WIDE }>) {
        self.windower.resampler().sum_wide = Some(sum);
    }

    /// No further window comes out before this many frames have been pushed in all.
    pub fn frames_needed(&self) -> u64 {
        self.bridging.windowing.frames_needed(self.windower.next_index())
    }

    /// Takes whole frames, one after another, and calls `emit` with each window they complete.
    /// Values after the last whole frame are ignored.
    pub fn push(&mut self, frames: &[f32], mut emit: impl FnMut(Window<'_>, Bridged)) {
        self.advance::<ANY>(Some(frames), &mut emit);
    }

    /// Ends the stream, and emits the windows that were waiting. A loss at the end stays one.
    pub fn finish(&mut self, mut emit: impl FnMut(Window<'_>, Bridged)) {
        self.advance::<ANY>(None, &mut emit);
    }

    /// Pushes frames, or without any, ends the stream. `WIDTH` is the number of electrodes, or 0.
    #[doc(hidden)]
    pub fn advance<const WIDTH: usize>(
        &mut self,
        frames: Option<&[f32]>,
        emit: &mut dyn FnMut(Window<'_>, Bridged),
    ) {
        let (windower, windowing) = (&mut self.windower, &self.bridging.windowing);
        let Some(Parts { bridge, fills, held_len, fills_len }) = &mut self.parts else {
            let mut emit = |window: Window<'_>| emit(window, Bridged::No);
            return windower.advance::<WIDTH>(frames, &mut emit);
        };
        let (held, rest) = self.storage.as_mut().split_at_mut(*held_len);
        let (bits, undo) = rest.split_at_mut(*fills_len);
        let mut judge = |fills: &Fills, bits: &[f32], window: Window<'_>| {
            let (quality, bridged) = match window.quality {
                Quality::Ok => fills.judge(bits, windowing.frames_of(window.index)),
                spoiled => (spoiled, Bridged::No),
            };
            emit(Window { quality, ..window }, bridged);
        };
        let Some(mut frames) = frames else {
            bridge.finish(held, &mut |electrode, filled| fills.add(bits, electrode, filled));
            let mut judge = |window: Window<'_>| judge(fills, bits, window);
            while let Some(frame) = bridge.release(held) {
                windower.advance::<WIDTH>(Some(frame), &mut judge);
            }
            return windower.advance::<WIDTH>(None, &mut judge);
        };
        loop {
            let sound;
            (sound, frames) = bridge.pass_sound::<WIDTH>(held, frames);
            windower.advance::<WIDTH>(Some(sound), &mut |window| judge(fills, bits, window));
            let Some((frame, later)) = frames.split_at_checked(windowing.electrodes) else { break };
            frames = later;
            bridge.push(held, frame, &mut |electrode, filled| fills.add(bits, electrode, filled));
            let mut judge = |window: Window<'_>| judge(fills, bits, window);
            while let Some(frame) = bridge.release(held) {
                windower.advance::<WIDTH>(Some(frame), &mut judge);
            }
            // A few zeros are most likely signal, so no window waits to learn what they are.
            if let Some(doubtful) = bridge.doubtful_frames(held)
                && bridge.frames() >= windowing.frames_needed(windower.next_index())
            {
                windower.preview::<WIDTH>(doubtful, undo, &mut judge);
            }
        }
    }
}

//! A Limbic model, compiled ahead of time. It needs neither `std` nor a heap.
//!
//! Keep a [`Classifier`] in a static, and call [`Model::predict`] with each window, or lend it to a
//! [`pipeline::Pipeline`] and push frames.
#![no_std]
#![forbid(unsafe_code)]

#[rustfmt::skip]
mod card;
#[rustfmt::skip]
mod steps;

pub use card::{CARD, CLASSES, ELECTRODES, SAMPLES};
use limbic_firmware::kernels::{Input, Output};
pub use limbic_firmware::{Card, Model, pipeline};
pub use limbic_signal as signal;

/// The model's working memory. Its weights stay in flash.
#[repr(transparent)]
pub struct Classifier([f32; card::ARENA_WORDS]);

impl Classifier {
    /// All zeros, so that a static one takes no flash.
    pub const fn new() -> Self {
        Self([0.0; card::ARENA_WORDS])
    }
}

impl Default for Classifier {
    fn default() -> Self {
        Self::new()
    }
}

impl Model for Classifier {
    const CARD: Card = CARD;
    const BRIDGE: f64 = card::BRIDGE;
    const SMOOTH: f64 = card::SMOOTH;
    const PHASES: Option<signal::PhaseTable> = card::PHASES;
    const ADAPTABLE: Option<limbic_firmware::Adaptable> = card::ADAPTABLE;
    const FAMILIAR: Option<limbic_firmware::Familiar> = card::FAMILIAR;

    fn front_end(&mut self, window: &[f32], baseline: &[f32]) {
        steps::front_end(Output::new(&mut self.0), Input::new(window), Input::new(baseline));
    }

    fn network(&mut self) -> &[f32] {
        self.network_for(card::WEARER)
    }

    fn features(&self) -> &[f32] {
        let len = card::ADAPTABLE.map_or(0, |model| model.bands * ELECTRODES * ELECTRODES);
        &self.0[card::FEATURES_WORD..][..len]
    }

    #[inline(never)]
    fn network_for(&mut self, wearer: &[f32]) -> &[f32] {
        steps::network(Output::new(&mut self.0), Input::new(wearer));
        &self.0[card::RESULT_WORD..][..CLASSES]
    }

    // Not being inlined, it keeps this crate's optimisation where the board's is for size.
    #[inline(never)]
    fn cut(
        windower: &mut signal::BridgingWindower<&mut [f32]>,
        frames: Option<&[f32]>,
        take: &mut dyn FnMut(signal::Window<'_>, signal::Bridged),
    ) {
        windower.advance::<ELECTRODES>(frames, take);
    }

    #[inline(never)]
    fn levels(samples: &[f32]) -> signal::familiar::Levels {
        card::SPECTRUM.levels_in(samples, &mut [0.0; card::SPECTRUM.buffer_len()])
    }
}

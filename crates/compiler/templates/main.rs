//! A Limbic headset. `board` and `cpu` have the hardware; the rest is the same on every board.
#![no_std]
#![no_main]

mod board;
mod clock;
mod cpu;
mod reset;
#[rustfmt::skip]
mod settings;
mod system;

use limbic_firmware::ads1299::CHANNELS;
use limbic_firmware::application;
use limbic_firmware::pipeline::{Memory, Pipeline};
use limbic_firmware::protocol::{Decoder, MAX_COMMAND_BYTES};
use limbic_model::{CARD, Classifier, ELECTRODES, SAMPLES};
use settings::AMPLIFIER;

/// The amplifier's channels in use. A model with more electrodes can only be replayed to.
const USED: usize = if ELECTRODES <= CHANNELS { ELECTRODES } else { 0 };

const BASELINE_LEN: usize = if CARD.baseline { ELECTRODES * SAMPLES } else { 0 };
const WEARER_LEN: usize = Pipeline::<Classifier>::WEARER_LEN;

struct Statics {
    model: Classifier,
    baseline: [f32; BASELINE_LEN],
    wearer: [f32; WEARER_LEN],
    decoder: Decoder<MAX_COMMAND_BYTES>,
}

static mut STATICS: Statics = Statics {
    model: Classifier::new(),
    baseline: [0.0; BASELINE_LEN],
    wearer: [0.0; WEARER_LEN],
    decoder: Decoder::new(),
};

/// # Safety
/// Only the reset handler may call it.
unsafe extern "C" fn start() -> ! {
    let statics = &raw mut STATICS;
    // SAFETY: this runs once, and nothing else uses either.
    let (statics, scratch) = unsafe { (&mut *statics, system::free_ram()) };
    let Statics { model, baseline, wearer, decoder } = statics;
    let (system, frames) = (system::System::start(), &mut system::next_frame);
    application::run(
        system,
        AMPLIFIER,
        frames,
        decoder,
        Memory { model, baseline, wearer, scratch },
    );
    cpu::reset()
}

//! A Limbic headset. `board` has the hardware; everything else is the same on every board.
#![no_std]
#![no_main]

mod board;
mod clock;
mod system;

use heapless::spsc::Queue;
use limbic_firmware::ads1299::CHANNELS;
use limbic_firmware::application::{self, Frame, SAMPLE_RATE};
use limbic_firmware::pipeline::Memory;
use limbic_firmware::protocol::{Decoder, MAX_COMMAND_BYTES};
use limbic_model::{CARD, Classifier, ELECTRODES, SAMPLES};

/// The amplifier's channels in use. A model with more electrodes can only be replayed to.
const USED: usize = if ELECTRODES <= CHANNELS { ELECTRODES } else { 0 };

/// The queue covers one hop, since a model that takes longer cannot keep up anyway.
const QUEUED_FRAMES: usize = {
    let hop = CARD.windowing.hop as f64 / CARD.windowing.rate;
    (hop.clamp(0.1, application::WATCHDOG_SECONDS as f64) * SAMPLE_RATE as f64) as usize + 1
};
/// Room for the longest command, with every byte escaped.
const QUEUED_BYTES: usize = 2 * MAX_COMMAND_BYTES + 3;
const BASELINE_LEN: usize = if CARD.baseline { ELECTRODES * SAMPLES } else { 0 };

#[cortex_m_rt::entry]
fn main() -> ! {
    // `entry` turns each of these into a unique reference.
    static mut MODEL: Classifier = Classifier::new();
    static mut BASELINE: [f32; BASELINE_LEN] = [0.0; BASELINE_LEN];
    static mut FRAMES: Queue<Frame<USED>, QUEUED_FRAMES> = Queue::new();
    static mut BYTES: Queue<u8, QUEUED_BYTES> = Queue::new();
    static mut DECODER: Decoder<MAX_COMMAND_BYTES> = Decoder::new();

    let (sampled, frames) = FRAMES.split();
    let system = system::System::start(sampled, BYTES.split());
    // SAFETY: `main` runs once.
    let scratch = unsafe { system::free_ram() };
    application::run(system, frames, DECODER, Memory { model: MODEL, baseline: BASELINE, scratch });
    cortex_m::peripheral::SCB::sys_reset()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    cortex_m::peripheral::SCB::sys_reset()
}

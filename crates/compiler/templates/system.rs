//! Joins the board's interrupts to the application's main loop.

use core::cell::{RefCell, RefMut};
use core::ops::{ControlFlow, Range};
use core::sync::atomic::{AtomicBool, Ordering};

use heapless::Deque;
use limbic_firmware::ads1299::{Config, Error, REGISTERS};
use limbic_firmware::application::{Board, Frame, Sampler};
use limbic_firmware::protocol::{MAX_COMMAND_BYTES, Reset};

use crate::board::{Amplifier, Hardware};
use crate::settings::{AMPLIFIER, QUEUED_FRAMES};
use crate::{USED, cpu, reset};

/// What start-up fills the stack with.
pub const STACK_PAINT: u32 = 0xCCCC_CCCC;

/// Room for the longest command, with every byte escaped.
const QUEUED_BYTES: usize = 2 * MAX_COMMAND_BYTES + 2;

unsafe extern "C" {
    static _stack_end: u32;
    static _stack_start: u32;
    static mut _scratch_start: f32;
    static _ram_end: f32;
}

/// A value that the main loop and the interrupts both use.
struct Shared<T>(RefCell<T>);

// SAFETY: there is one core, and the value is only ever reached with interrupts off.
unsafe impl<T> Sync for Shared<T> {}

impl<T> Shared<T> {
    fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        cpu::without_interrupts(|| work(&mut self.0.borrow_mut()))
    }
}

/// The driver. Using it takes too long to keep interrupts off, so it changes hands instead.
struct Driver(RefCell<Option<Amplifier>>);

// SAFETY: there is one core. The interrupt uses it only while `IS_SAMPLING`, and the main loop,
// which alone changes that, only while not.
unsafe impl Sync for Driver {}

static DRIVER: Driver = Driver(RefCell::new(None));
static IS_SAMPLING: AtomicBool = AtomicBool::new(false);
static SAMPLER: Shared<Sampler<USED, QUEUED_FRAMES>> = Shared(RefCell::new(Sampler::new()));
static RECEIVED: Shared<Deque<u8, QUEUED_BYTES>> = Shared(RefCell::new(Deque::new()));
static HAS_WORK: AtomicBool = AtomicBool::new(false);

/// Call this from the UART's interrupt. A byte with no room is dropped, which fails its packet.
pub fn on_byte(byte: u8) {
    RECEIVED.with(|queue| queue.push_back(byte).ok());
    HAS_WORK.store(true, Ordering::SeqCst);
}

/// Whether the amplifier's interrupt has the driver, and not the main loop.
pub fn is_sampling() -> bool {
    IS_SAMPLING.load(Ordering::SeqCst)
}

/// Call this when DRDY falls.
pub fn on_data_ready() {
    if is_sampling()
        && let Some(amplifier) = &mut *DRIVER.0.borrow_mut()
    {
        let reading = amplifier.read().ok();
        SAMPLER.with(|sampler| sampler.push(reading));
        HAS_WORK.store(true, Ordering::SeqCst);
    }
}

/// Takes the driver from the interrupt, for the main loop.
fn take_driver() -> RefMut<'static, Option<Amplifier>> {
    IS_SAMPLING.store(false, Ordering::SeqCst);
    DRIVER.0.borrow_mut()
}

pub fn next_frame() -> Option<Frame<USED>> {
    SAMPLER.with(Sampler::pop)
}

/// The addresses of the stack.
#[allow(dead_code, reason = "not every core can walk it")]
pub fn stack() -> Range<usize> {
    (&raw const _stack_end).addr()..(&raw const _stack_start).addr()
}

/// The scratch section and all of the RAM after it.
///
/// # Safety
/// Call it only once.
pub unsafe fn free_ram() -> &'static mut [f32] {
    let (start, end) = (&raw mut _scratch_start, &raw const _ram_end);
    // SAFETY: `memory.x` puts nothing else there, and any bits are a valid `f32`.
    unsafe { core::slice::from_raw_parts_mut(start, (end.addr() - start.addr()) / 4) }
}

pub struct System {
    hardware: Hardware,
    last_reset: Reset,
}

impl System {
    pub fn start() -> Self {
        let (mut hardware, amplifier) = Hardware::start();
        let last_reset = hardware.last_reset(reset::take());
        // There is no earlier driver, and the code to drop one would only take flash.
        core::mem::forget(take_driver().replace(amplifier));
        Self { hardware, last_reset }
    }
}

impl Board for System {
    fn nanoseconds(&self) -> u64 {
        self.hardware.nanoseconds()
    }

    fn send(&mut self, byte: u8) {
        self.hardware.send(byte);
    }

    fn receive(&mut self) -> Option<u8> {
        RECEIVED.with(Deque::pop_front)
    }

    fn start_amplifier(&mut self, config: Config) -> (Result<(), Error<()>>, [u8; REGISTERS]) {
        let verdict = match &mut *take_driver() {
            Some(amplifier) => {
                (amplifier.start(config).map_err(Error::erased), amplifier.registers())
            }
            None => (Err(Error::NotStarted), [0; REGISTERS]),
        };
        IS_SAMPLING.store(verdict.0.is_ok(), Ordering::SeqCst);
        verdict
    }

    fn stop_amplifier(&mut self) {
        if let Some(amplifier) = &mut *take_driver() {
            // If the bus has failed, the reset at the next start stops it instead.
            amplifier.stop().ok();
        }
        SAMPLER.with(Sampler::clear);
    }

    fn feed_watchdog(&mut self) {
        self.hardware.feed_watchdog();
    }

    fn peak_stack_bytes(&self) -> u32 {
        let (mut word, top) = (&raw const _stack_end, &raw const _stack_start);
        // SAFETY: the word lies within the stack.
        while word < top && unsafe { word.read_volatile() } == STACK_PAINT {
            word = word.wrapping_add(1);
        }
        (top.addr() - word.addr()) as u32
    }

    fn last_reset(&self) -> Reset {
        self.last_reset
    }

    fn sleep(&mut self) -> ControlFlow<()> {
        // With interrupts off, one that comes after the test still ends the sleep.
        cpu::without_interrupts(|| {
            if !HAS_WORK.load(Ordering::SeqCst) {
                cpu::sleep();
            }
            HAS_WORK.store(false, Ordering::SeqCst);
        });
        ControlFlow::Continue(())
    }
}

//! Joins the board's interrupts to the application's main loop.

use core::cell::Cell;
use core::ops::ControlFlow;
use core::sync::atomic::{AtomicBool, Ordering};

use cortex_m::interrupt;
use heapless::spsc::{Consumer, Producer};
use limbic_firmware::ads1299::Config;
use limbic_firmware::application::{Board, Frame, Sampler};

use crate::USED;
use crate::board::{Amplifier, Hardware};

/// What `cortex-m-rt` fills the stack with at reset.
const STACK_PAINT: u32 = 0xCCCC_CCCC;

unsafe extern "C" {
    static _stack_end: u32;
    static _stack_start: u32;
    static mut _scratch_start: f32;
    static _ram_end: f32;
}

/// Holds a value that the main loop and an interrupt take turns to own.
struct Slot<T>(Cell<Option<T>>);

// SAFETY: there is one core, and the value only ever moves in or out with interrupts off.
unsafe impl<T> Sync for Slot<T> {}

impl<T> Slot<T> {
    fn take(&self) -> Option<T> {
        interrupt::free(|_| self.0.take())
    }

    fn put(&self, value: T) {
        interrupt::free(|_| self.0.set(Some(value)));
    }
}

type Acquisition = (Amplifier, Sampler<'static, USED>);

static RUNNING: Slot<Acquisition> = Slot(Cell::new(None));
static RECEIVED: Slot<Producer<'static, u8>> = Slot(Cell::new(None));
static HAS_WORK: AtomicBool = AtomicBool::new(false);

/// Call this from the UART's interrupt. A byte with no room is dropped, which fails its packet.
pub fn on_byte(byte: u8) {
    if let Some(mut queue) = RECEIVED.take() {
        queue.enqueue(byte).ok();
        RECEIVED.put(queue);
        HAS_WORK.store(true, Ordering::SeqCst);
    }
}

/// Call this when DRDY falls. `prepare` runs first, unless the amplifier is stopped.
pub fn on_data_ready(prepare: impl FnOnce()) {
    if let Some((mut amplifier, mut sampler)) = RUNNING.take() {
        prepare();
        sampler.push(amplifier.read().ok());
        RUNNING.put((amplifier, sampler));
        HAS_WORK.store(true, Ordering::SeqCst);
    }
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
    received: Consumer<'static, u8>,
    stopped: Option<Acquisition>,
}

impl System {
    pub fn start(
        frames: Producer<'static, Frame<USED>>,
        (bytes, received): (Producer<'static, u8>, Consumer<'static, u8>),
    ) -> Self {
        RECEIVED.put(bytes);
        let (hardware, amplifier) = Hardware::start();
        Self { hardware, received, stopped: Some((amplifier, Sampler::new(frames))) }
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
        self.received.dequeue()
    }

    fn start_amplifier(&mut self) -> bool {
        let started = self.stopped.take_if(|(amplifier, sampler)| {
            sampler.restart();
            amplifier.start(Config::headset(USED)).is_ok()
        });
        started.map(|acquisition| RUNNING.put(acquisition)).is_some()
    }

    fn stop_amplifier(&mut self) {
        if let Some((mut amplifier, sampler)) = RUNNING.take() {
            // If the bus has failed, the reset at the next start stops it instead.
            amplifier.stop().ok();
            self.stopped = Some((amplifier, sampler));
        }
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

    fn sleep(&mut self) -> ControlFlow<()> {
        // With interrupts off, one that comes after the test still ends the sleep.
        interrupt::free(|_| {
            if !HAS_WORK.swap(false, Ordering::SeqCst) {
                cortex_m::asm::wfi();
            }
        });
        ControlFlow::Continue(())
    }
}

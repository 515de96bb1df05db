//! An nRF52840 with a 32 MHz crystal and no running SoftDevice. The UART's pins are those that the
//! development kit passes to USB.
//!
//! ADS1299: SCLK P1.15, DOUT P1.14, DIN P1.13, CS P1.12, DRDY P1.11. Host: TX P0.06, RX P0.08.

use embassy_nrf::gpio::{Input, Level, Output, OutputDrive, Pull};
use embassy_nrf::interrupt::{InterruptExt, Priority};
use embassy_nrf::pac::{self, gpiote, shared::regs::Psel, timer, uart};
use embassy_nrf::{bind_interrupts, config, interrupt, peripherals, spim, wdt};
use embedded_hal_bus::spi::ExclusiveDevice;
use limbic_firmware::ads1299::Ads1299;
use limbic_firmware::application::WATCHDOG_SECONDS;
use limbic_firmware::protocol::{BAUD, Reset};

use crate::{clock, cpu, system};

const HERTZ: u32 = 64_000_000;
const TIMER_HERTZ: u32 = 1_000_000;
/// 16 MHz / 35 is 0.8% slow. The UART's own value for this rate divides by 34, which is 2.1% fast,
/// so this is the one that the manual gives for the UARTE, the same block with DMA.
const BAUD_RATE: uart::vals::Baudrate = uart::vals::Baudrate::from_bits(0x0740_0000);
const _: () = assert!(BAUD == 460_800);

bind_interrupts!(struct Interrupts { SPI2 => spim::InterruptHandler<peripherals::SPI2>; });

type Delay = cpu::Delay<HERTZ>;
type Bus = ExclusiveDevice<spim::Spim<'static>, Output<'static>, Delay>;
pub type Amplifier = Ads1299<Bus, Input<'static>, Delay>;

pub struct Hardware {
    watchdog: wdt::WatchdogHandle,
    _uart_pins: (Output<'static>, Input<'static>),
}

impl Hardware {
    pub fn start() -> (Self, Amplifier) {
        let mut clocks = config::Config::default();
        clocks.hfclk_source = config::HfclkSource::ExternalXtal;
        let chip = embassy_nrf::init(clocks);
        pac::NVMC.icachecnf().write(|cache| cache.set_cacheen(true));
        let mut timeout = wdt::Config::default();
        timeout.timeout_ticks = 32_768 * WATCHDOG_SECONDS;
        let (_, [watchdog]) = wdt::Watchdog::try_new(chip.WDT, timeout).ok().unwrap();

        // SysTick stops while this chip sleeps, so it times only the delays.
        cpu::start_systick(&mut cortex_m::Peripherals::take().unwrap().SYST, HERTZ);
        pac::TIMER1.bitmode().write(|mode| mode.set_bitmode(timer::vals::Bitmode::_32bit));
        pac::TIMER1.prescaler().write(|divider| divider.set_prescaler(4));
        pac::TIMER1.cc(0).write_value(TIMER_HERTZ / clock::TICKS_PER_SECOND);
        pac::TIMER1.shorts().write(|shorts| shorts.set_compare_clear(0, true));
        pac::TIMER1.intenset().write(|events| events.set_compare(0, true));
        pac::TIMER1.tasks_start().write_value(1);

        // The plain UART interrupts for each byte, which the DMA one cannot do reliably.
        let transmit = Output::new(chip.P0_06, Level::High, OutputDrive::Standard);
        let _uart_pins = (transmit, Input::new(chip.P0_08, Pull::Up));
        pac::UART0.psel().txd().write_value(Psel(6));
        pac::UART0.psel().rxd().write_value(Psel(8));
        pac::UART0.baudrate().write(|rate| rate.set_baudrate(BAUD_RATE));
        pac::UART0.enable().write(|uart| uart.set_enable(uart::vals::Enable::Enabled));
        pac::UART0.intenset().write(|events| events.set_rxdrdy(true));
        pac::UART0.tasks_startrx().write_value(1);
        pac::UART0.tasks_starttx().write_value(1);

        let mut spi = spim::Config::default();
        (spi.frequency, spi.mode) = (spim::Frequency::M2, spim::MODE_1);
        let bus = spim::Spim::new(chip.SPI2, Interrupts, chip.P1_15, chip.P1_14, chip.P1_13, spi);
        let select = Output::new(chip.P1_12, Level::High, OutputDrive::Standard);
        let Ok(bus) = ExclusiveDevice::new(bus, select, cpu::Delay);
        let ready = Input::new(chip.P1_11, Pull::Up);
        pac::GPIOTE.config(0).write(|channel| {
            channel.set_mode(gpiote::vals::Mode::Event);
            channel.set_polarity(gpiote::vals::Polarity::HiToLo);
            channel.set_port(true);
            channel.set_psel(11);
        });
        pac::GPIOTE.intenset(0).write(|events| events.set_in_(0, true));

        // The UART must be able to interrupt the reading of a frame.
        interrupt::GPIOTE.set_priority(Priority::P3);
        for line in [interrupt::TIMER1, interrupt::UARTE0, interrupt::GPIOTE] {
            // SAFETY: no critical section relies on these being masked.
            unsafe { line.enable() };
        }
        (Self { watchdog, _uart_pins }, Ads1299::new(bus, ready, cpu::Delay))
    }

    pub fn nanoseconds(&self) -> u64 {
        clock::nanoseconds::<TIMER_HERTZ>(|| {
            pac::TIMER1.tasks_capture(1).write_value(1);
            pac::TIMER1.cc(1).read()
        })
    }

    pub fn send(&mut self, byte: u8) {
        pac::UART0.events_txdrdy().write_value(0);
        pac::UART0.txd().write(|data| data.set_txd(byte));
        while pac::UART0.events_txdrdy().read() == 0 {}
    }

    pub fn feed_watchdog(&mut self) {
        self.watchdog.pet();
    }

    pub fn last_reset(&mut self, noted: Option<Reset>) -> Reset {
        // The flags add up until they are written back. Power-up and a brown-out set none.
        let flags = pac::POWER.resetreas().read();
        pac::POWER.resetreas().write_value(flags);
        let causes = [
            (flags.dog(), Reset::Watchdog),
            (flags.lockup(), Reset::Fault),
            (flags.sreq(), Reset::Software),
            (flags.resetpin(), Reset::Pin),
            (flags.0 == 0, Reset::Power),
        ];
        let flagged = causes.into_iter().find_map(|(is_set, cause)| is_set.then_some(cause));
        noted.or(flagged).unwrap_or(Reset::Unknown)
    }
}

/// Clears an event, and says whether it had happened. Reading it back keeps a slow write from
/// raising the interrupt a second time.
fn took(event: pac::common::Reg<u32, pac::common::RW>) -> bool {
    let happened = event.read() != 0;
    if happened {
        event.write_value(0);
        event.read();
    }
    happened
}

#[interrupt]
fn TIMER1() {
    if took(pac::TIMER1.events_compare(0)) {
        clock::tick();
    }
}

#[interrupt]
fn UARTE0() {
    while took(pac::UART0.events_rxdrdy()) {
        system::on_byte(pac::UART0.rxd().read().rxd());
    }
}

#[interrupt]
fn GPIOTE() {
    if took(pac::GPIOTE.events_in(0)) {
        system::on_data_ready();
    }
}

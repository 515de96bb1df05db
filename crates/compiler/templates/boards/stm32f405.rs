//! An STM32F405 at 168 MHz, on a crystal or on its internal oscillator.
//!
//! ADS1299: SCLK PA5, DOUT PA6, DIN PA7, CS PA4, DRDY PB0. Host: TX PA9, RX PA10.

use cortex_m::peripheral::NVIC;
use embedded_hal_bus::spi::ExclusiveDevice;
use limbic_firmware::ads1299::Ads1299;
use limbic_firmware::application::WATCHDOG_SECONDS;
use limbic_firmware::protocol::{BAUD, Reset};
use stm32f4xx_hal::gpio::{Edge, Input, Output, PA4, PB0, PinState, Speed};
use stm32f4xx_hal::pac::{self, Interrupt, interrupt};
use stm32f4xx_hal::watchdog::IndependentWatchdog;
use stm32f4xx_hal::{prelude::*, rcc, serial, spi};

use crate::settings::CRYSTAL_HERTZ;
use crate::{clock, cpu, system};

const HERTZ: u32 = 168_000_000;
/// The watchdog's oscillator is taken for 32 kHz, and can be as fast as 47.
const WATCHDOG_MILLISECONDS: u32 = 1000 * (WATCHDOG_SECONDS * 47).div_ceil(32);

type Delay = cpu::Delay<HERTZ>;
type Bus = ExclusiveDevice<spi::Spi<pac::SPI1>, PA4<Output>, Delay>;
pub type Amplifier = Ads1299<Bus, PB0<Input>, Delay>;

pub struct Hardware {
    uart: serial::Tx<pac::USART1>,
    watchdog: IndependentWatchdog,
}

impl Hardware {
    pub fn start() -> (Self, Amplifier) {
        let (mut core, mut chip) =
            (cortex_m::Peripherals::take().unwrap(), pac::Peripherals::take().unwrap());
        let mut watchdog = IndependentWatchdog::new(chip.IWDG);
        watchdog.start(WATCHDOG_MILLISECONDS.millis());
        // QEMU has no clock controller: it runs at 168 MHz already, and its PLL never locks.
        let clocks = match (chip.RCC.cr().read().hsirdy().bit_is_set(), CRYSTAL_HERTZ) {
            (true, Some(crystal)) => rcc::Config::hse(crystal.Hz()).sysclk(HERTZ.Hz()),
            (true, None) => rcc::Config::hsi().sysclk(HERTZ.Hz()),
            (false, _) => rcc::Config::hsi(),
        };
        let mut rcc = chip.RCC.freeze(clocks);
        cpu::start_systick(&mut core.SYST, HERTZ);
        core.SYST.enable_interrupt();
        let (a, b) = (chip.GPIOA.split(&mut rcc), chip.GPIOB.split(&mut rcc));

        let line = serial::Config::default().baudrate(BAUD.bps());
        let pins = (a.pa9, a.pa10.internal_pull_up(true));
        let (uart, mut receiver) = chip.USART1.serial::<u8>(pins, line, &mut rcc).unwrap().split();
        receiver.listen();

        // With APB2 at 84 MHz, a slower SCK pin can corrupt the last bit of each byte (ES0182).
        let pins = (Some(a.pa5.into_alternate::<5>().speed(Speed::High)), Some(a.pa6), Some(a.pa7));
        let bus = spi::Spi::new(chip.SPI1, pins, embedded_hal::spi::MODE_1, 2.MHz(), &mut rcc);
        let select = a.pa4.into_push_pull_output_in_state(PinState::High);
        let Ok(bus) = ExclusiveDevice::new(bus, select, cpu::Delay);
        let mut ready = b.pb0.into_pull_up_input();
        ready.make_interrupt_source(&mut chip.SYSCFG.constrain(&mut rcc));
        ready.trigger_on_edge(&mut chip.EXTI, Edge::Falling);
        ready.enable_interrupt(&mut chip.EXTI);

        // SAFETY: no critical section relies on masks or priorities. The UART holds one byte, so
        // it must be able to interrupt the reading of a frame.
        unsafe {
            core.NVIC.set_priority(Interrupt::EXTI0, 0x80);
            NVIC::unmask(Interrupt::EXTI0);
            NVIC::unmask(Interrupt::USART1);
        }
        (Self { uart, watchdog }, Ads1299::new(bus, ready, cpu::Delay))
    }

    pub fn nanoseconds(&self) -> u64 {
        clock::nanoseconds::<HERTZ>(cpu::systick_counts)
    }

    pub fn send(&mut self, byte: u8) {
        while self.uart.write(byte).is_err() {}
    }

    pub fn feed_watchdog(&mut self) {
        self.watchdog.feed();
    }

    pub fn last_reset(&mut self, noted: Option<Reset>) -> Reset {
        // SAFETY: nothing else uses the reset flags.
        let rcc = unsafe { pac::RCC::steal() };
        let flags = rcc.csr().read();
        rcc.csr().modify(|_, flags| flags.rmvf().set_bit());
        // Every reset sets the pin's flag, and power-up sets the brown-out's.
        let causes = [
            (flags.porrstf().bit_is_set(), Reset::Power),
            (flags.borrstf().bit_is_set(), Reset::BrownOut),
            (flags.wdgrstf().bit_is_set(), Reset::Watchdog),
            (flags.sftrstf().bit_is_set(), noted.unwrap_or(Reset::Software)),
            (flags.padrstf().bit_is_set(), Reset::Pin),
        ];
        let flagged = causes.into_iter().find_map(|(is_set, cause)| is_set.then_some(cause));
        flagged.or(noted).unwrap_or(Reset::Unknown)
    }
}

#[interrupt]
fn USART1() {
    // SAFETY: only this handler reads the data register.
    let uart = unsafe { pac::USART1::steal() };
    // Reading the status and then the data clears an overrun too.
    let status = uart.sr().read();
    if status.rxne().bit_is_set() || status.ore().bit_is_set() {
        system::on_byte(uart.dr().read().bits() as u8);
    }
}

#[interrupt]
fn EXTI0() {
    // SAFETY: the write clears this line's flag and no other.
    unsafe { pac::EXTI::steal().pr().write(|flags| flags.bits(1)) };
    system::on_data_ready();
}

//! An STM32F405 on its internal oscillator.
//!
//! ADS1299: SCLK PA5, DOUT PA6, DIN PA7, CS PA4, DRDY PB0. Host: TX PA9, RX PA10.

use cortex_m::peripheral::NVIC;
use embedded_hal_bus::spi::ExclusiveDevice;
use limbic_firmware::ads1299::Ads1299;
use limbic_firmware::application::WATCHDOG_SECONDS;
use limbic_firmware::protocol::BAUD;
use stm32f4xx_hal::gpio::{Edge, Input, Output, PA4, PB0, PinState};
use stm32f4xx_hal::pac::{self, Interrupt, interrupt};
use stm32f4xx_hal::watchdog::IndependentWatchdog;
use stm32f4xx_hal::{prelude::*, rcc, serial, spi};

use crate::{clock, system};

const HERTZ: u32 = 168_000_000;

type Delay = clock::Delay<HERTZ>;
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
        watchdog.start((1000 * WATCHDOG_SECONDS).millis());
        // QEMU has no clock controller: it runs at 168 MHz already, and its PLL never locks.
        let clocks = match chip.RCC.cr().read().hsirdy().bit_is_set() {
            true => rcc::Config::hsi().sysclk(HERTZ.Hz()),
            false => rcc::Config::hsi(),
        };
        let mut rcc = chip.RCC.freeze(clocks);
        clock::start_systick(core.SYST, HERTZ);
        let (a, b) = (chip.GPIOA.split(&mut rcc), chip.GPIOB.split(&mut rcc));

        let line = serial::Config::default().baudrate(BAUD.bps());
        let pins = (a.pa9, a.pa10.internal_pull_up(true));
        let (uart, mut receiver) = chip.USART1.serial::<u8>(pins, line, &mut rcc).unwrap().split();
        receiver.listen();

        let pins = (Some(a.pa5), Some(a.pa6), Some(a.pa7));
        let bus = spi::Spi::new(chip.SPI1, pins, embedded_hal::spi::MODE_1, 2.MHz(), &mut rcc);
        let select = a.pa4.into_push_pull_output_in_state(PinState::High);
        let Ok(bus) = ExclusiveDevice::new(bus, select, clock::Delay);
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
        (Self { uart, watchdog }, Ads1299::new(bus, ready, clock::Delay))
    }

    pub fn nanoseconds(&self) -> u64 {
        clock::nanoseconds::<HERTZ>(clock::systick_counts)
    }

    pub fn send(&mut self, byte: u8) {
        while self.uart.write(byte).is_err() {}
    }

    pub fn feed_watchdog(&mut self) {
        self.watchdog.feed();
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
    system::on_data_ready(|| {});
}

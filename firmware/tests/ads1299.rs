//! The driver against the register-level model of the chip, on a bus that can misbehave.

use std::cell::Cell;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{ErrorKind, ErrorType, Operation, SpiDevice};
use limbic_firmware::ads1299::{Ads1299, Config, Error, Gain, Input, LeadOff, Rate, Simulator};
use limbic_signal::Fault;

#[derive(Clone, Copy)]
enum Trouble {
    Fails,
    /// The chip sees nothing, and the line reads as this byte.
    Floats(u8),
    /// The clock gains a bit, so that everything read is shifted.
    Slips,
}

/// Has trouble in the transactions that `plan` picks by their number.
struct Bus<'a> {
    chip: &'a Simulator,
    count: &'a Cell<usize>,
    plan: &'a dyn Fn(usize) -> Option<Trouble>,
}

impl ErrorType for Bus<'_> {
    type Error = ErrorKind;
}

impl SpiDevice for Bus<'_> {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), ErrorKind> {
        let trouble = (self.plan)(self.count.replace(self.count.get() + 1));
        match trouble {
            Some(Trouble::Fails) => return Err(ErrorKind::Overrun),
            Some(Trouble::Floats(_)) => {}
            _ => self.chip.transaction(operations).unwrap(),
        }
        for operation in operations {
            match (operation, trouble) {
                (Operation::TransferInPlace(bytes), Some(Trouble::Floats(level))) => {
                    bytes.fill(level)
                }
                (Operation::TransferInPlace(bytes), Some(Trouble::Slips)) => {
                    bytes.iter_mut().for_each(|byte| *byte <<= 1);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

type Driver<'a> = Ads1299<Bus<'a>, &'a Simulator, &'a Simulator>;

/// Runs `test` on a fresh chip, and gives the number of transactions.
fn with_chip(
    id: u8,
    plan: impl Fn(usize) -> Option<Trouble>,
    test: impl FnOnce(&mut Driver<'_>, &Simulator),
) -> usize {
    let (chip, count) = (Simulator::new(id), Cell::new(0));
    test(&mut Ads1299::new(Bus { chip: &chip, count: &count, plan: &plan }, &chip, &chip), &chip);
    count.get()
}

const EIGHT: u8 = Simulator::EIGHT_CHANNELS;
const HEADSET: Config = Config::headset(4);

fn transactions_in_start() -> usize {
    with_chip(EIGHT, |_| None, |driver, _| driver.start(HEADSET).unwrap())
}

#[test]
fn the_registers_hold_the_data_sheets_values() {
    with_chip(
        EIGHT,
        |_| None,
        |driver, chip| {
            driver.start(HEADSET).unwrap();
            let registers = chip.registers();
            assert_eq!(registers[0x01..=0x04], [0x96, 0xC0, 0xEC, 0x00]);
            assert_eq!(registers[0x05..=0x0C], [0x60, 0x60, 0x60, 0x60, 0x81, 0x81, 0x81, 0x81]);
            assert_eq!(registers[0x0D..=0x10], [0x0F, 0x0F, 0x0F, 0x00]);
            assert_eq!([registers[0x15], registers[0x17]], [0x20, 0x02]);

            let plain = Config {
                channels: 8,
                rate: Rate::Hz2000,
                gain: Gain::X6,
                bias: false,
                lead_off: LeadOff::Off,
                input: Input::Electrodes,
            };
            driver.start(plain).unwrap();
            let registers = chip.registers();
            assert_eq!(
                [0x01, 0x03, 0x0C, 0x0D, 0x0F, 0x17].map(|at| registers[at]),
                [0x93, 0xE0, 0x30, 0, 0, 0]
            );

            driver.start(Config { lead_off: LeadOff::Nanoamps24, ..HEADSET }).unwrap();
            assert_eq!([0x04, 0x0F].map(|at| chip.registers()[at]), [0x04, 0x0F]);
            for (input, expected) in
                [(Input::Shorted, [0xC0, 0x61]), (Input::TestSignal, [0xD1, 0x65])]
            {
                driver.start(Config { input, ..HEADSET }).unwrap();
                let registers = driver.registers();
                assert_eq!((registers[0], &registers[1..]), (EIGHT, &chip.registers()[1..]));
                assert_eq!([registers[0x02], registers[0x05]], expected);
                // Nothing drives the wearer meanwhile.
                assert_eq!([0x03, 0x0D, 0x0F].map(|at| registers[at]), [0xE0, 0, 0]);
            }
        },
    );
}

#[test]
fn voltages_come_back_to_within_a_count_on_every_chip_gain_and_rate() {
    let applied = [0.0, 0.5, -0.5, 37.25, -62_000.0, 62_000.0, 187_000.0, -187_000.0];
    let gains = [
        (Gain::X1, 1.0),
        (Gain::X2, 2.0),
        (Gain::X4, 4.0),
        (Gain::X6, 6.0),
        (Gain::X8, 8.0),
        (Gain::X12, 12.0),
        (Gain::X24, 24.0),
    ];
    for (id, channels) in [(0x3C, 4), (0x1D, 6), (EIGHT, 8)] {
        for ((gain, factor), rate) in
            gains.into_iter().zip([Rate::Hz16000, Rate::Hz500, Rate::Hz250].into_iter().cycle())
        {
            with_chip(
                id,
                |_| None,
                |driver, chip| {
                    driver.start(Config { channels, gain, rate, ..HEADSET }).unwrap();
                    chip.apply(applied, 0);
                    let read = driver.wait_and_read().unwrap();
                    for (read, applied) in read[..channels].iter().zip(applied) {
                        assert!(
                            (read - applied).abs() <= 0.5364 / factor + 2e-7 * applied.abs(),
                            "{read} {applied}"
                        );
                    }
                },
            );
        }
    }
}

#[test]
fn loose_railed_and_unused_channels_are_marked() {
    with_chip(
        EIGHT,
        |_| None,
        |driver, chip| {
            driver.start(Config::headset(7)).unwrap();
            chip.apply([1.0, 3e5, 3e5, -3e5, 1.0, 1.0, 1.0, 1.0], 0b0010_0010);
            let (loose, railed) = (Some(Fault::Loose), Some(Fault::Railed));
            let faults = driver.wait_and_read().unwrap().map(Fault::of);
            assert_eq!(
                faults,
                [None, loose, railed, railed, None, loose, None, Some(Fault::Missing)]
            );
        },
    );
}

#[test]
fn another_chip_an_open_line_or_too_many_channels_are_refused() {
    let refused = |id, level: Option<u8>, channels, error| {
        with_chip(
            id,
            |_| level.map(Trouble::Floats),
            |driver, _| {
                assert_eq!(driver.start(Config::headset(channels)), Err(error));
                assert_eq!(driver.read(), Err(Error::NotStarted));
            },
        );
    };
    refused(0x92, None, 4, Error::Identity(0x92));
    refused(EIGHT, Some(0x00), 4, Error::Identity(0x00));
    refused(EIGHT, Some(0xFF), 4, Error::Identity(0xFF));
    refused(0x3C, None, 5, Error::Channels { wanted: 5, present: 4 });
    refused(EIGHT, None, 0, Error::Channels { wanted: 0, present: 8 });
}

#[test]
fn a_bus_error_anywhere_in_the_start_is_reported_and_a_second_try_works() {
    for failing in 0..transactions_in_start() {
        with_chip(
            EIGHT,
            |count| (count == failing).then_some(Trouble::Fails),
            |driver, _| {
                assert_eq!(driver.start(HEADSET), Err(Error::Bus(ErrorKind::Overrun)));
                assert_eq!(driver.read(), Err(Error::NotStarted));
                assert_eq!(driver.start(HEADSET), Ok(()));
            },
        );
    }
}

#[test]
fn a_lost_write_or_start_command_is_noticed() {
    for (lost, error) in [(4, Error::Register(0x03)), (transactions_in_start() - 3, Error::Timeout)]
    {
        let plan = |count| (count == lost).then_some(Trouble::Floats(0));
        with_chip(EIGHT, plan, |driver, _| assert_eq!(driver.start(HEADSET), Err(error)));
    }
}

#[test]
fn a_corrupt_frame_is_dropped_and_the_next_is_sound() {
    let first = transactions_in_start();
    let troubles = [Trouble::Slips, Trouble::Floats(0x00), Trouble::Floats(0xFF), Trouble::Fails];
    with_chip(
        EIGHT,
        |count| troubles.get(count.checked_sub(first)?).copied(),
        |driver, chip| {
            driver.start(HEADSET).unwrap();
            chip.apply([100.0; 8], 0);
            for error in [
                Error::CorruptFrame,
                Error::CorruptFrame,
                Error::CorruptFrame,
                Error::Bus(ErrorKind::Overrun),
            ] {
                assert_eq!(driver.wait_and_read(), Err(error));
            }
            assert_eq!(driver.wait_and_read().unwrap()[3].round(), 100.0);
        },
    );
}

#[test]
fn a_chip_that_resets_times_out_and_a_stopped_one_converts_nothing() {
    with_chip(
        EIGHT,
        |_| None,
        |driver, mut chip| {
            driver.start(HEADSET).unwrap();
            chip.write(&[0x06]).unwrap();
            assert_eq!(driver.wait_and_read(), Err(Error::Timeout));
            driver.start(HEADSET).unwrap();
            driver.stop().unwrap();
            chip.delay_ms(100);
            assert_eq!(embedded_hal::digital::InputPin::is_low(&mut chip), Ok(false));
            assert_eq!(driver.wait_and_read(), Err(Error::NotStarted));
            assert!(chip.is_in_standby());
            assert_eq!((driver.start(HEADSET), chip.is_in_standby()), (Ok(()), false));
        },
    );
}

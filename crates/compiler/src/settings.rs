//! What can be chosen when firmware is built.

use limbic_firmware::ads1299::{Config, Gain, LeadOff, Rate};
use limbic_firmware::pipeline::scratch_parts;
use limbic_modelfile::setting::{CRYSTAL, FLASH_OFFSET, GAIN, LEAD_OFF, RATE, SMOOTH, Setting};
use limbic_modelfile::{Card, Unfamiliar};
use limbic_signal::{Bridging, MAX_RATE, MIN_RATE, Smoothing};

use crate::{Board, Error, Result};

/// At the amplifier's faster rates, raw samples would not fit through the UART.
const RATES: [Rate; 3] = [Rate::Hz250, Rate::Hz500, Rate::Hz1000];

/// The choices that are built into firmware. Change the fields of the default.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// The seconds that probabilities are averaged over. Zero turns smoothing off.
    pub smooth: f64,
    /// The amplifier's rate in hertz: 250, 500 or 1000, or for a library alone, any.
    pub rate: f64,
    /// The amplifier's gain: 1, 2, 4, 6, 8, 12 or 24.
    pub gain: u8,
    /// The current that finds loose electrodes, in nanoamperes: 0, 6 or 24.
    pub lead_off: u8,
    /// The STM32F405's crystal, in megahertz. Without one it runs on its internal oscillator.
    pub crystal: Option<u32>,
    /// The bytes at the start of flash that are left to a bootloader.
    pub flash_offset: u32,
    /// What becomes of a window outside the range of the model's training signal.
    pub unfamiliar: Unfamiliar,
}

impl Default for Settings {
    fn default() -> Self {
        let Config { rate, gain, lead_off, .. } = Config::headset(1);
        let (rate, gain, lead_off) = (rate.hertz().into(), gain.factor(), lead_off.nanoamps());
        let unfamiliar = Unfamiliar::default();
        Self { smooth: 0.0, rate, gain, lead_off, crystal: None, flash_offset: 0, unfamiliar }
    }
}

fn refusal(setting: Setting, value: impl ToString, fix: impl Into<String>) -> Error {
    Error::Setting { setting, value: value.to_string(), fix: fix.into() }
}

impl Settings {
    /// Checks what a library depends on.
    pub(crate) fn check(&self) -> Result<()> {
        if !(0.0..=Smoothing::MOST_SECONDS).contains(&self.smooth) {
            return Err(refusal(
                SMOOTH,
                self.smooth,
                format!("Give 0 to {} seconds", Smoothing::MOST_SECONDS),
            ));
        }
        if !(MIN_RATE..=MAX_RATE).contains(&self.rate) {
            return Err(refusal(RATE, self.rate, format!("Give {MIN_RATE} to {MAX_RATE} Hz")));
        }
        Ok(())
    }

    /// The amplifier's settings, with no channels yet.
    pub(crate) fn amplifier(&self) -> Result<Config> {
        let rate = RATES.into_iter().find(|rate| f64::from(rate.hertz()) == self.rate);
        let gain = Gain::ALL.into_iter().find(|gain| gain.factor() == self.gain);
        let lead_off = LeadOff::ALL.into_iter().find(|each| each.nanoamps() == self.lead_off);
        Ok(Config {
            rate: rate
                .ok_or_else(|| refusal(RATE, self.rate, "A board takes 250, 500 or 1000 Hz"))?,
            gain: gain.ok_or_else(|| refusal(GAIN, self.gain, "Give 1, 2, 4, 6, 8, 12 or 24"))?,
            lead_off: lead_off.ok_or_else(|| {
                let fix =
                    "Give 0, 6 or 24 nA. The chip's larger currents are too much for a wearer";
                refusal(LEAD_OFF, self.lead_off, fix)
            })?,
            ..Config::headset(0)
        })
    }

    /// Checks what depends on the board.
    pub(crate) fn check_for(&self, board: Board) -> Result<()> {
        match self.crystal {
            Some(crystal) if board != Board::Stm32f405 => {
                let fix = format!("Only stm32f405 has a choice of clock: leave it out for {board}");
                return Err(refusal(CRYSTAL, crystal, fix));
            }
            Some(crystal) if !(4..=26).contains(&crystal) => {
                return Err(refusal(CRYSTAL, crystal, "Give its frequency, from 4 to 26 MHz"));
            }
            _ => {}
        }
        let offset = self.flash_offset;
        let (starts_a_sector, fix) = match board {
            Board::Nrf52840 => (
                offset.is_multiple_of(0x1000) && u64::from(offset) < board.flash_end(offset),
                "Give a multiple of 0x1000 below 0xE0000, such as 0x26000 after SoftDevice S140 6",
            ),
            Board::Stm32f405 => (
                offset.is_multiple_of(if offset <= 0x1_0000 { 0x4000 } else { 0x2_0000 })
                    && u64::from(offset) < board.flash_end(offset),
                "Give the start of a sector, counted from the start of flash: a multiple of 0x4000 \
                 up to 0x10000, or of 0x20000 up to 0xE0000",
            ),
            _ => (offset == 0, "An emulated board has no bootloader: leave it out"),
        };
        starts_a_sector
            .then_some(())
            .ok_or_else(|| refusal(FLASH_OFFSET, format!("{offset:#x}"), fix))
    }

    /// Whether every window is compared with the model's range, and withheld outside it.
    pub(crate) fn withholds(&self, card: &Card) -> bool {
        card.familiar.is_some() && self.unfamiliar == Unfamiliar::Withhold
    }

    /// The values that a pipeline works in, for frames at `rate`.
    pub(crate) fn scratch_len(&self, card: &Card, rate: f64) -> usize {
        let windowing = card.windowing(rate);
        let hop = windowing.hop_seconds();
        let smoothing = Smoothing { seconds: self.smooth, hop, classes: card.classes.len() };
        scratch_parts(Bridging { windowing, seconds: card.bridge }, smoothing).iter().sum()
    }
}

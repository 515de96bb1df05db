//! What is chosen at build time.

use limbic_compiler::{Board, Error, Settings, build, build_with};
use limbic_modelfile::{FEATURES, FrontEnd, ModelFile};

use crate::host::built_with;
use crate::net::{Net, card, entropy, linear};

#[test]
fn an_impossible_setting_is_refused_by_its_flag_before_anything_is_written() {
    type Case = (Board, fn(&mut Settings), &'static str);
    let cases: [Case; 11] = [
        (Board::QemuM4, |s| s.smooth = f64::NAN, "`smooth` cannot be NaN"),
        (Board::QemuM4, |s| s.rate = 256.0, "250, 500 or 1000"),
        (Board::QemuM4, |s| s.rate = f64::INFINITY, "`rate` cannot be inf"),
        (Board::QemuM4, |s| s.gain = 3, "`gain` cannot be 3"),
        (Board::QemuM4, |s| s.lead_off = 7, "0, 6 or 24 nA"),
        (Board::QemuM4, |s| s.flash_offset = 0x1000, "no bootloader"),
        (Board::Nrf52840, |s| s.crystal = Some(8), "Only stm32f405"),
        (Board::Nrf52840, |s| s.flash_offset = 0x26100, "multiple of 0x1000"),
        (Board::Nrf52840, |s| s.flash_offset = 0xF_0000, "below 0xE0000"),
        (Board::Stm32f405, |s| s.crystal = Some(32), "4 to 26 MHz"),
        (Board::Stm32f405, |s| s.flash_offset = 0x0800_8000, "counted from the start of flash"),
    ];
    let (model, folder) = (linear(card(entropy(), 128), 1.0), tempfile::tempdir().unwrap());
    for (board, choose, words) in cases {
        let mut settings = Settings::default();
        choose(&mut settings);
        let error = build_with(&model, board, &settings, folder.path()).unwrap_err();
        assert!(
            matches!(error, Error::Setting { .. }) && error.to_string().contains(words),
            "{error}"
        );
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

/// The lowest address that flashing the file writes to.
fn lowest_address(elf: &[u8]) -> u32 {
    let word = |at: usize| u32::from_le_bytes(elf[at..at + 4].try_into().unwrap());
    let segments = (0..usize::from(elf[0x2C])).map(|index| word(0x1C) as usize + 32 * index);
    let loaded = segments.filter(|&segment| word(segment) == 1 && word(segment + 16) > 0);
    loaded.map(|segment| word(segment + 12)).min().unwrap()
}

#[test]
fn a_flash_offset_leaves_the_bootloader_alone() {
    let model = linear(card(entropy(), 128), 1.0);
    for (board, offset, crystal, lowest) in [
        (Board::Nrf52840, 0x2_6000, None, 0x2_6000),
        (Board::Stm32f405, 0x8000, Some(25), 0x0800_8000),
    ] {
        let (firmware, _folder) = built_with(&model, board, |settings| {
            (settings.flash_offset, settings.crystal) = (offset, crystal);
        });
        assert_eq!(lowest_address(&std::fs::read(&firmware.elf).unwrap()), lowest);
        assert_eq!(firmware.warnings, [""; 0]);
    }
}

/// About 3.8 million multiply-adds a window.
fn heavy(hop: f64) -> ModelFile {
    let mut net = Net::new(7);
    let mut x = net.reshape(FEATURES, &[256, 1]);
    for inputs in [1, 60, 60, 60, 60] {
        let weights = net.random(&[inputs, 60], 0.1);
        x = net.node("MatMul", &[&x, &weights]);
    }
    let (logits, mut card) = (net.project(&x, 256 * 60, 2), card(FrontEnd::Waveform, 64));
    card.hop = hop;
    net.finish(card, &logits, 2)
}

#[test]
fn a_model_that_cannot_keep_up_is_refused_and_a_doubtful_one_warns() {
    let folder = tempfile::tempdir().unwrap();
    // Its multiply-adds alone take 0.18 s of an nRF52840.
    let refusal = build(&heavy(1.0 / 16.0), Board::Nrf52840, folder.path()).unwrap_err();
    assert!(matches!(refusal, Error::TooSlow { load: 2.8.., .. }), "{refusal}");

    let firmware = build(&heavy(1.0 / 16.0), Board::QemuM4, folder.path()).unwrap();
    assert!(firmware.warnings[0].contains("may lose frames"), "{:?}", firmware.warnings);
    let counted = crate::host::replay(&firmware, 128.0, &crate::host::noise(1, 64), None).1;
    let ratio =
        firmware.estimated_instructions_per_window as f64 / counted.instructions_per_window as f64;
    assert!((0.67..1.5).contains(&ratio), "{ratio}");
}

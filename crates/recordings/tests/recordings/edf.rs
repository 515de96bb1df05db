//! The quirks of real EDF files.

use limbic_recordings::{ReadOptions, Reader, Result, Unit};
use limbic_signal::Fault;

use crate::support::*;

/// `plain.edf`, which has three signals, with text written over its header.
fn patched(patches: &[(usize, &[u8])]) -> Result<Whole> {
    let mut bytes = std::fs::read(specimen("plain.edf")).unwrap();
    for (at, text) in patches {
        bytes[*at..][..text.len()].copy_from_slice(text);
    }
    let file = tempfile::Builder::new().suffix(".edf").tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Whole::of(Reader::open(file.path(), &ReadOptions::default()))
}

const UNITS: usize = 256 + 3 * 96;
const DIGITAL_MAXIMA: usize = 256 + 3 * 128;
const SAMPLES: usize = 256 + 3 * 216;

#[test]
fn a_pause_between_records_is_a_gap() {
    let (whole, plain) = (read(&specimen("paused.edf")), read(&specimen("plain.edf")));
    assert_eq!(whole.faulty(Fault::Gap), (256..576).collect::<Vec<_>>());
    assert_eq!(whole.values[576 * 3..], plain.values[256 * 3..]);
}

#[test]
fn a_slower_electrode_is_resampled_and_other_channels_set_no_rate() {
    let whole = read(&specimen("mixed.edf"));
    assert_eq!(
        (whole.info.rate, &whole.info.ignored[..]),
        (128.0, &["Resp", "ECG"].map(String::from)[..])
    );
    assert_eq!(whole.column(0), read(&specimen("plain.edf")).column(0));
    let sine = |at: usize| 50.0 * (std::f32::consts::TAU * 6.0 * at as f32 / 128.0).sin();
    assert_close(&whole.column(1)[64..448], &(64..448).map(sine).collect::<Vec<_>>(), 0.3, "O2");
}

#[test]
fn every_spelling_of_microvolts_is_read() {
    let plain = read(&specimen("plain.edf")).values;
    let spellings: [&[u8]; 8] =
        [b"uv", b"UV", b"\xC2\xB5V", b"\xCE\xBCV", b"\x83\xCAV", b"\xE6V", b"microV", b"  "];
    for unit in spellings {
        assert_eq!(patched(&[(UNITS, unit)]).unwrap().values, plain, "{unit:?}");
    }
    let forced = read_with(
        &specimen("plain.edf"),
        &ReadOptions { unit: Some(Unit::Microvolt), ..Default::default() },
    );
    assert_close(&forced.values, &floats(&specimen("signal.f32")), 1e-4, "`unit`");
    assert_says(forced.warnings, &["states mV"]);
}

#[test]
fn cosmetic_faults_and_a_broken_channel_block_nothing() {
    let plain = read(&specimen("plain.edf"));
    let whole =
        patched(&[(8, b"J\xF6rg\0\0"), (168, b"99.99.xx25:61:00"), (184, b"wrong   ")]).unwrap();
    assert_eq!(whole.values, plain.values);
    let whole = patched(&[(DIGITAL_MAXIMA + 8, b"-32768  ")]).unwrap();
    assert_eq!(
        (whole.info.electrodes.clone(), whole.column(1)),
        (electrodes("Fp1 O2"), plain.column(2))
    );
    assert_says(whole.warnings, &["Cz..", "no usable range"]);
}

#[test]
fn a_cut_record_is_left_out_with_a_warning() {
    let whole = read(&specimen("cut.edf"));
    assert_eq!(whole.frames(), 384);
    assert_says(whole.warnings, &["promises 4", "holds 3"]);
}

#[test]
fn a_header_that_lies_is_refused() {
    assert_refused(patched(&[(236, b"99999999")]), &["99999999 records", "holds 4"]);
    assert_refused(patched(&[(252, b"9999")]), &["9999 channels", "4096"]);
    assert_refused(patched(&[(SAMPLES, b"99999999")]), &["over 64 MiB"]);
    assert_refused(patched(&[(244, b"0.000001")]), &["outside 1 to 100000 Hz"]);
}

#[test]
fn selection_orders_electrodes_and_lists_those_missing() {
    let mut reader = Reader::open(&specimen("plain.edf"), &ReadOptions::default()).unwrap();
    assert_refused(
        reader.select(&electrodes("Cz T7")),
        &["plain.edf", "lacks T7", "Cz, T7", "Fp1, Cz, O2"],
    );
    reader.select(&electrodes("Cz Fp1")).unwrap();
    let mut frames = Vec::new();
    assert_eq!(reader.read(&mut frames).unwrap(), 512);
    let expected = floats(&specimen("signal.f32"))
        .chunks(3)
        .flat_map(|frame| [frame[1], frame[0]])
        .collect::<Vec<_>>();
    assert_close(&frames, &expected, 1e-4, "selected");
}

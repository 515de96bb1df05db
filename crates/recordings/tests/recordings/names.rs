//! Which channels are electrodes, and which files are not ours to read.

use limbic_recordings::{Reader, Result};
use limbic_signal::Electrode;
use limbic_testkit::{output_of, python};

use crate::support::*;

/// The electrodes of a table with these labels.
fn named(labels: &str) -> Result<Vec<Electrode>> {
    let row = vec!["1"; labels.split(',').count()].join(",");
    Ok(parse(format!("{labels}\n{row}\n{row}\n"), &at_rate(128.0))?.info.electrodes)
}

#[test]
fn one_shared_reference_makes_electrodes_and_a_chain_does_not() {
    let shared = [
        "F3-Cz,F4-Cz,Cz-Cz",
        "EEG F3:Pz,EEG F4:Pz,EEG A1:Pz,ECG",
        "F3-Nose,F4-Nose",
        "F3_CPz (uV),F4_CPz (uV)",
    ];
    for labels in shared {
        assert_eq!(named(labels).unwrap(), electrodes("F3 F4"), "{labels}");
    }
    assert_eq!(named("F3-Pz,F4-Pz,O1-Pz,O2-Pz,Fp1-Fp2").unwrap(), electrodes("F3 F4 O1 O2"));
    assert_eq!(named("F3,F4,Fp1-Fpz,Fp2-Fpz").unwrap(), electrodes("F3 F4"));
    for chain in ["Fpz-Cz,Pz-Oz", "Fp1-F3,F3-C3,Fz-Cz,C3-Cz"] {
        assert_refused(named(chain), &["differences between electrodes"]);
    }
}

#[test]
fn pins_are_known_whichever_are_absent_and_however_they_are_written() {
    let pins = |form: fn(char, u32) -> String, absent: u32| {
        let bank = |bank| (1..=32).filter(|pin| *pin != absent).map(move |pin| form(bank, pin));
        "ABCDEF".chars().flat_map(bank).collect::<Vec<_>>().join(",")
    };
    for absent in [1, 3, 4] {
        assert_refused(named(&pins(|bank, pin| format!("{bank}{pin}"), absent)), &["pins"]);
        assert_refused(named(&pins(|bank, pin| format!("EEG {bank}{pin}-Ref"), absent)), &["pins"]);
    }
    let with_extra = pins(|bank, pin| format!("{bank}{pin}"), 0) + ",Cz";
    assert_eq!(named(&with_extra).unwrap(), electrodes("Cz"));
    assert_eq!(named("C3,C4,A1,A2,D1,D2").unwrap(), electrodes("C3 C4"));
}

#[test]
fn biosemis_caps_are_those_of_mne() {
    let path = specimen("pins.bdf");
    assert_refused(Reader::open(&path, &Default::default()), &["biosemi64"]);
    let caps = ["biosemi16", "biosemi32", "biosemi64"];
    let program = "import sys, mne\nfor cap in sys.argv[1:]:\n    \
                   print(*mne.channels.make_standard_montage(cap).ch_names)";
    let lines = output_of(python().args(["-c", program]).args(caps));
    assert_eq!(lines.lines().count(), caps.len());
    for (cap, line) in caps.into_iter().zip(lines.lines()) {
        let (whole, mut theirs) = (read_with(&path, &channels(cap)), electrodes(line));
        // The file lacks A3, so its third channel is A4.
        theirs.remove(2);
        assert_eq!(whole.info.electrodes, theirs, "{cap}");
        assert_eq!(whole.column(2), read_with(&path, &channels("A4=Cz")).values);
        assert_eq!(whole.warnings.contains("beyond the cap"), cap != "biosemi64");
    }
}

#[test]
fn a_known_format_that_cannot_be_read_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let files: [(&str, &[u8], &str); 6] = [
        ("renamed.edf", b"GDF 2.20\0\0\0", "GDF"),
        ("a.cnt", b"RIFF\0\0\0\0CNT ", "CNT"),
        ("a.eeg", b"EEG-1100A V01.00", "Nihon Kohden"),
        ("a.dat", b"BCI2000V= 1.1 HeaderLen= 9", "BCI2000"),
        ("a.raw", b"\0\0\0\x04\x07\xE0\0\x01", "EGI"),
        ("a.json", b"{\"eeg\": []}", "JSON"),
    ];
    for (name, contents, format) in files {
        std::fs::write(folder.path().join(name), contents).unwrap();
        let reader = Reader::open(&folder.path().join(name), &Default::default());
        assert_refused(reader, &[name, format, "cannot read"]);
    }
    std::fs::create_dir(folder.path().join("a.mff")).unwrap();
    assert_refused(Reader::open(&folder.path().join("a.mff"), &Default::default()), &["MFF"]);
    std::fs::copy(specimen("plain.csv"), folder.path().join("table.raw")).unwrap();
    assert_eq!(read(&folder.path().join("table.raw")).frames(), 512);
}

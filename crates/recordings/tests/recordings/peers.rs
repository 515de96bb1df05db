//! Laboratory formats give the values that MNE and pyxdf give.

use std::path::PathBuf;

use limbic_recordings::{ReadOptions, Reader};
use limbic_signal::{Electrode, Fault};
use limbic_testkit::material;

use crate::support::*;

/// Each file comes with the names for `--channels`, where it has none of its own.
fn assert_matches_peer(files: &[(PathBuf, &str)]) {
    let paths: Vec<PathBuf> = files.iter().map(|(path, _)| path.clone()).collect();
    for ((path, given), peer) in files.iter().zip(Peer::read(&paths)) {
        let ours = if given.is_empty() { read(path) } else { read_with(path, &channels(given)) };
        assert_eq!(Some(ours.info.rate), peer.facts["rate"].as_f64(), "{path:?}");
        let names: Vec<String> = serde_json::from_value(peer.facts["names"].clone()).unwrap();
        for (at, &electrode) in ours.info.electrodes.iter().enumerate() {
            let named = names.iter().position(|name| Electrode::parse(name) == Some(electrode));
            let mut column = ours.column(at);
            column.retain(|&value| Fault::of(value) != Some(Fault::Gap));
            let theirs = peer.column(named.filter(|_| given.is_empty()).unwrap_or(at));
            assert_close(&column, &theirs, 1e-3, (path, electrode));
        }
    }
}

#[test]
fn specimens_match() {
    let names = "plain.edf plain.bdf uncounted.edf cut.edf events.edf int16.vhdr int32.vhdr vectorized.vhdr \
                 ascii.vhdr inside.set flat.set beside.set inside73.set beside73.set streams.xdf paused.xdf";
    assert_matches_peer(&names.split(' ').map(|name| (specimen(name), "")).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs real recordings"]
fn real_files_match() {
    let Some(data) = material("data") else { return };
    let eight = "F3 F4 C3 C4 P3 P4 O1 O2";
    let files = [
        ("arithmetic/Subject00_1.edf", ""),
        ("formats/eeglab/eeglab_data.set", ""),
        ("formats/eeglab/test.xdf", eight),
        ("formats/mne-python/test.bdf", ""),
        ("formats/mne-python/test.edf", "A1=Fp1 A2=Fp2"),
        ("formats/mne-python/test.vhdr", ""),
        ("formats/mne-python/test_bdf_stim_channel.bdf", ""),
        ("formats/pyedflib/test_generator.bdf", "Cz - - - -"),
        ("formats/pyedflib/test_utf8.edf", ""),
        ("formats/xdf/clock_resets.xdf", eight),
        ("formats/xdf/minimal.xdf", "F3 F4 Cz"),
    ];
    assert_matches_peer(&files.map(|(name, given)| (data.join(name), given)));
}

#[test]
#[ignore = "needs real recordings"]
fn an_xdf_pause_is_a_gap() {
    assert_eq!(read(&specimen("paused.xdf")).faulty(Fault::Gap), (256..576).collect::<Vec<_>>());
    let Some(path) = material("data/formats/xdf/clock_resets.xdf") else { return };
    let gap = read_with(&path, &channels("F3 F4 C3 C4 P3 P4 O1 O2")).faulty(Fault::Gap);
    // pyxdf puts 273.556 s between the samples on either side of the restart.
    assert_eq!(gap.len(), gap[gap.len() - 1] - gap[0] + 1);
    assert!((gap.len() as f64 / 100.0 - 273.556).abs() < 0.3, "{}", gap.len());
}

#[test]
#[ignore = "needs real recordings"]
fn numbered_pins_are_not_electrodes() {
    let Some(path) = material("data/formats/mne-python/test.edf") else { return };
    assert_refused(
        Reader::open(&path, &ReadOptions::default()),
        &["138 channels", "`channels: biosemi16`"],
    );
}

#[test]
fn a_data_file_leads_to_its_header_even_after_renaming() {
    let folder = own_specimens();
    let at = |name: &str| folder.path().join(name);
    let signal = floats(&specimen("signal.f32"));
    for [data, header] in [["int16.eeg", "int16.vhdr"], ["beside.fdt", "beside.set"]] {
        assert_close(&read(&at(data)).values, &signal, 1e-4, data);
        let renamed = |name: &str| {
            at(name).with_file_name(format!("new.{}", &name[name.find('.').unwrap() + 1..]))
        };
        std::fs::rename(at(header), renamed(header)).unwrap();
        std::fs::rename(at(data), renamed(data)).unwrap();
        let whole = read(&renamed(header));
        assert_close(&whole.values, &signal, 1e-4, header);
        assert_says(&whole.warnings, &[data, "absent"]);
        std::fs::remove_file(renamed(data)).unwrap();
        assert_refused(
            Reader::open(&renamed(header), &ReadOptions::default()),
            &[data, "same folder"],
        );
    }
}

#[test]
fn a_cut_xdf_file_is_read_as_far_as_it_goes() {
    let folder = own_specimens();
    let path = folder.path().join("streams.xdf");
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, &bytes[..bytes.len() - 200]).unwrap();
    let whole = read(&path);
    assert_eq!(whole.values, floats(&specimen("signal.f32"))[..480 * 3]);
    assert_says(whole.warnings, &["is cut"]);
}

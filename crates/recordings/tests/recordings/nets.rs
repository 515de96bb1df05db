//! Dense nets, against MNE's positions of their sensors.

use limbic_recordings::{ReadOptions, Reader};

use crate::support::*;

const NETS: [&str; 6] = ["egi64", "egi128", "egi256", "biosemi128", "biosemi160", "biosemi256"];
const RECORDING: &str = "sub-01/eeg/sub-01_task-films_eeg.edf";

/// The greatest angle between a sensor that was read and the electrode that it is named as.
fn worst_degrees(net: &str, reference: &str, whole: &Whole) -> f32 {
    let directions = |net: &str| {
        floats(&case(&format!("nets/{net}/directions.f32"))).as_chunks::<3>().0.to_vec()
    };
    let (sensors, standard) = (directions(net), directions(reference));
    let names = electrodes(&std::fs::read_to_string(case("nets/biosemi64/names.txt")).unwrap());
    let angle = |(electrode, number): (_, &f32)| {
        let wanted = standard[names.iter().position(|own| own == electrode).unwrap()];
        let found = sensors[number.round() as usize];
        (0..3).map(|axis| wanted[axis] * found[axis]).sum::<f32>().min(1.0).acos().to_degrees()
    };
    whole.info.electrodes.iter().zip(&whole.values).map(angle).fold(0.0, f32::max)
}

#[test]
fn a_net_is_named_by_its_cap_or_by_the_positions_beside_it() {
    for net in NETS {
        let path = case(&format!("nets/{net}/{RECORDING}"));
        let (named, placed) = (read_with(&path, &channels(net)), read(&path));
        // EGI chose its equivalents on real heads, and BioSemi its pins on a sphere.
        let (reference, allowed) =
            if net.starts_with("egi") { ("head", 21.0) } else { ("biosemi64", 9.0) };
        assert!(named.info.electrodes.len() >= 19, "{net}: {:?}", named.info.electrodes);
        assert!(worst_degrees(net, reference, &named) < allowed, "{net}");
        assert!(placed.info.electrodes.len() >= 13, "{net}: {:?}", placed.info.electrodes);
        assert!(worst_degrees(net, "biosemi64", &placed) < 17.0, "{net}");
        assert_says(placed.warnings, &["electrodes.tsv"]);
    }
}

#[test]
fn the_advice_names_the_right_maker_and_the_wrong_net_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for (net, maker, other) in
        [("egi128", "EGI's", "egi256"), ("biosemi128", "BioSemi's", "egi128")]
    {
        let alone = folder.path().join("alone.edf");
        std::fs::copy(case(&format!("nets/{net}/{RECORDING}")), &alone).unwrap();
        assert_refused(Reader::open(&alone, &ReadOptions::default()), &[maker, net]);
        assert_refused(Reader::open(&alone, &channels(other)), &["are not the", other]);
    }
}

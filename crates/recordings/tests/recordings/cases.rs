//! The inputs of `cases.py`, each of which was once misread or refused, with their right results.

use limbic_recordings::{Dataset, DatasetOptions, ReadOptions, Reader, Unit, inspect};
use limbic_signal::Fault;

use crate::support::*;

const FOUR: &str = "F3 F4 O1 O2";

fn trials(name: &str) -> Dataset {
    opened(&case(name), &Default::default())
}

fn refusal(name: &str) -> String {
    inspect(&case(name), &Default::default()).expect_err("it was accepted").to_string()
}

/// Every case holds a 10 Hz rhythm of 20 uV, which only the right rate, unit and width show.
#[track_caller]
fn assert_rhythm(whole: &Whole) {
    let (mut sine, mut cosine, mut count) = (0.0, 0.0, 0.0);
    for (at, value) in whole.column(0).into_iter().enumerate().filter(|(_, own)| own.is_finite()) {
        let phase = std::f64::consts::TAU * 10.0 * at as f64 / whole.info.rate;
        sine += f64::from(value) * phase.sin();
        cosine += f64::from(value) * phase.cos();
        count += 1.0;
    }
    let amplitude = 2.0 * f64::hypot(sine, cosine) / count;
    assert!((amplitude - 20.0).abs() < 1.5, "{amplitude} uV");
}

#[test]
fn status_rests_high() {
    let dataset = trials("status_rests_high.bdf");
    assert_eq!(timetable(&dataset), "65281 at 1, 65282 at 4");
    assert_eq!(lengths(&dataset), [3 * 64, 4 * 64]);
}

#[test]
fn status_paused() {
    let whole = read(&case("status_paused.bdf"));
    assert_eq!((whole.faulty(Fault::Break), whole.frames()), (vec![4 * 64], 8 * 64));
    assert_says(whole.warnings, &["is 2 epochs or pieces joined"]);
    assert_eq!(timetable(&trials("status_paused.bdf")), "1 at 1, 2 at 6");
}

#[test]
fn bdf_without_ff() {
    let whole = read(&case("bdf_without_ff.bdf"));
    assert_eq!((&*whole.info.format, whole.frames(), &*whole.warnings), ("BDF", 8 * 64, ""));
    assert_rhythm(&whole);
}

#[test]
fn pins_without_a3() {
    assert_says(refusal("pins_without_a3.bdf"), &["numbered pins", "`channels: biosemi16`"]);
}

#[test]
fn mv_header() {
    assert_says(read(&case("mv_header.edf")).warnings, &["read as mV", "give `unit` uV"]);
    let options = ReadOptions { unit: Some(Unit::Microvolt), ..Default::default() };
    assert_rhythm(&read_with(&case("mv_header.edf"), &options));
}

#[test]
fn xdf_other_clock() {
    let (path, outside) = (case("xdf_other_clock.xdf"), "2 of its 2 events lie outside");
    assert_says(inspect(&path, &Default::default()).unwrap().warnings().concat(), &[outside]);
    assert_refused(Dataset::open(&path, &Default::default()), &[outside, "clock"]);
}

#[test]
fn xdf_numeric_events() {
    assert_eq!(timetable(&trials("xdf_numeric_events.xdf")), "1 at 2, 2 at 6");
}

#[test]
fn xdf_two_marker_channels() {
    assert_eq!(timetable(&trials("xdf_two_marker_channels.xdf")), "calm at 2, tense at 6");
}

#[test]
fn xdf_two_people() {
    let path = case("xdf_two_people.xdf");
    let first = read(&path);
    assert_rhythm(&first);
    assert_says(first.warnings, &["\"second\"", "`stream`"]);
    let options = ReadOptions { stream: Some("second".to_owned()), ..Default::default() };
    let mut second = read_with(&path, &options);
    second.values.iter_mut().for_each(|value| *value /= 2.0);
    assert_rhythm(&second);
    assert_eq!(second.warnings, "");
}

#[test]
fn muse_extra_marker_cell() {
    let whole = read(&case("muse_extra_marker_cell.csv"));
    assert!(whole.values.iter().all(|value| value.is_finite()));
    assert_eq!((whole.frames(), &*whole.warnings), (1536, ""));
    assert_eq!(timetable(&trials("muse_extra_marker_cell.csv")), "1 at 1.172, 2 at 3.516");
}

#[test]
fn brainflow_without_marker() {
    let whole = read(&case("brainflow_without_marker.csv"));
    let info = &whole.info;
    assert_eq!((&*info.format, info.rate), ("BrainFlow (Cyton with Daisy)", 125.0));
    assert_eq!((info.electrodes.len(), whole.frames()), (16, 625));
    assert_rhythm(&whole);
}

#[test]
fn bids_channels_named() {
    let dataset = trials("bids_channels_named");
    assert_eq!((dataset.electrodes, dataset.warnings), (electrodes(FOUR), Vec::new()));
}

#[test]
fn bids_channels_bad() {
    let dataset = trials("bids_channels_bad");
    assert_eq!(dataset.electrodes, electrodes("F3 O2"));
    assert_says(dataset.warnings.concat(), &["bad are left out (O1)", "not EEG are left out (F4)"]);
}

#[test]
fn bids_two_tasks() {
    assert_says(trials("bids_two_tasks").warnings.concat(), &["pooled (films, oddball)", "`task`"]);
    let task = |name: &str| DatasetOptions { task: Some(name.to_owned()), ..Default::default() };
    let chosen = opened(&case("bids_two_tasks"), &task("Oddball"));
    assert_eq!((timetable(&chosen), chosen.warnings.len()), ("1 at 1, 2 at 6".to_owned(), 0));
    assert!(chosen.trials.iter().all(|trial| trial.name.contains("oddball")));
    assert_refused(Dataset::open(&case("bids_two_tasks"), &task("rest")), &["\"rest\"", "films"]);
}

#[test]
fn bids_class_called_bad() {
    assert_eq!(trials("bids_class_called_bad").classes, ["bad news", "good news", "no news"]);
}

#[test]
fn bids_one_rest_run() {
    let dataset = trials("bids_one_rest_run");
    assert_eq!((timetable(&dataset), dataset.warnings.len()), ("calm at 1, tense at 6".into(), 1));
    assert_says(&dataset.warnings[0], &["task-rest_events.tsv", "no labels", "left out"]);
}

#[test]
fn deap_original() {
    for path in ["", "/data_original", "/data_original/s01.bdf"] {
        let dataset = Dataset::open(&case(&format!("deap_original{path}")), &Default::default());
        assert_refused(dataset, &["is DEAP's raw download", "data_preprocessed_python"]);
    }
}

#[test]
fn emotiv_text_markers() {
    let dataset = trials("emotiv_text_markers.csv");
    assert_eq!(timetable(&dataset), "marker 1 at 1, marker 2 at 3, marker 3 at 5");
    assert_says(dataset.warnings.concat(), &["_intervalMarker.csv"]);
}

#[test]
fn ganglion_lost_packet() {
    let whole = read_with(&case("ganglion_lost_packet.csv"), &channels(FOUR));
    assert_eq!((whole.frames(), whole.faulty(Fault::Gap)), (1600, (1300..1304).collect()));
    assert_rhythm(&whole);
}

#[test]
fn openbci_zero_row() {
    let whole = read(&case("openbci_zero_row.txt"));
    assert_eq!((whole.info.rate, whole.frames()), (250.0, 1000));
    assert_rhythm(&whole);
}

#[test]
fn tenths_of_ms() {
    assert_says(read(&case("tenths_of_ms.csv")).warnings, &["25 Hz is too slow", "`input_rate`"]);
    let whole = read_with(&case("tenths_of_ms.csv"), &at_rate(250.0));
    assert_eq!((whole.frames(), &*whole.warnings), (2000, ""));
    assert_rhythm(&whole);
}

#[test]
fn analog_trigger() {
    assert_eq!(timetable(&trials("analog_trigger.bdf")), "go at 2");
}

#[test]
fn trigger_other_name() {
    for options in [Default::default(), labelled("DIG TRIG")] {
        assert_eq!(timetable(&opened(&case("trigger_other_name.edf"), &options)), "1 at 1, 2 at 4");
    }
}

#[test]
fn lists_run_together() {
    assert_eq!(timetable(&trials("lists_run_together.edf")), "go at 2.5");
}

#[test]
fn one_reference() {
    assert_eq!(read(&case("one_reference.edf")).info.electrodes, electrodes(FOUR));
}

#[test]
fn unicorn() {
    let whole = read(&case("unicorn.csv"));
    assert_eq!(whole.info.electrodes, electrodes("Fz C3 Cz C4 Pz PO7 Oz PO8"));
    assert_eq!((whole.info.rate, whole.frames()), (250.0, 1000));
    assert_rhythm(&whole);
}

#[test]
fn enobio() {
    assert_says(refusal("enobio.easy"), &["Enobio", ".info", "8 channels", "`channels`"]);
    let options = channels("F3 F4 C3 C4 P3 P4 O1 O2");
    let whole = read_with(&case("enobio.easy"), &options);
    assert_eq!((whole.info.rate, whole.frames(), &*whole.warnings), (500.0, 1500, ""));
    assert_rhythm(&whole);
    let piped = parse(std::fs::read(case("enobio.easy")).unwrap(), &options).unwrap();
    assert_eq!(piped.values, whole.values);
    assert_eq!(timetable(&opened(&case("enobio.easy"), &reading(options))), "1 at 1");
}

#[test]
fn mne_epochs() {
    let whole = read(&case("mne_epochs.csv"));
    assert_eq!(whole.faulty(Fault::Break), [100, 201, 302, 403, 504]);
    assert_says(whole.warnings, &["is 6 epochs or pieces joined"]);
    let dataset = trials("mne_epochs.csv");
    assert_eq!(classes_of(&dataset), ["calm", "calm", "calm", "tense", "tense", "tense"]);
    assert_eq!(lengths(&dataset), [100; 6]);
}

#[test]
fn lossy_bursts() {
    assert_says(read(&case("lossy_bursts.csv")).warnings, &["in doubt", "250 Hz", "`input_rate`"]);
}

#[test]
fn vamp() {
    assert_says(refusal("vamp.ahdr"), &["BrainVision", ".ahdr", "cannot read"]);
    assert_refused(Reader::open(&case("vamp.ahdr"), &channels(FOUR)), &["cannot read"]);
}

#[test]
fn labels_typed_on_a_mac() {
    assert_eq!(classes_of(&trials("labels_typed_on_a_mac")), ["détendu", "détendu", "tendu"]);
}

#[test]
fn labels_in_gbk() {
    let dataset = trials("labels_in_gbk");
    assert_eq!(classes_of(&dataset), ["平静", "紧张", "平静", "紧张"]);
    assert_says(dataset.warnings.concat(), &["GBK"]);
}

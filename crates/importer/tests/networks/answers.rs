use std::time::{Duration, Instant};

use limbic_importer::{Description, Imported, Layout, Output, import};

use crate::support::{
    agreeing, assert_all_agree, case, cases, checked, networks_in, refusal, rounds, usual,
    written_by,
};

fn warns(imported: &Imported, words: &str) -> bool {
    imported.warnings.iter().any(|warning| warning.contains(words))
}

#[test]
fn every_opset_keeps_its_own_meanings() {
    assert_all_agree(&cases("opset-"), 5);
}

#[test]
fn masks_scatters_transforms_and_odd_geometries_agree() {
    assert_all_agree(&cases("operator-"), 25);
}

#[test]
fn logits_that_are_no_numbers_give_no_answer_on_any_engine() {
    for path in cases("undefined-") {
        assert!(std::fs::read_to_string(path.with_extension("json")).unwrap().contains("null"));
    }
    assert_all_agree(&cases("undefined-"), 21);
}

#[test]
fn random_chains_of_layers_agree() {
    let count = rounds(150);
    let folder = written_by("random_networks.py", &[&count.to_string()]);
    assert_all_agree(&networks_in(&folder, "random-"), count);
}

#[test]
fn samples_may_come_before_electrodes() {
    assert_all_agree(&cases("turned"), 2);
    let with = |layout| Description { layout: Some(layout), ..usual() };
    refusal(&case("turned"), &with(Layout::ElectrodesFirst), &["[1, 64, 4]", "layout"]);

    assert!(warns(&import(&case("square"), &usual()).unwrap(), "samples-first"));
    assert!(checked(&case("square"), &with(Layout::SamplesFirst)).unwrap().warnings.is_empty());
}

#[test]
fn the_scores_are_found_among_other_outputs() {
    assert!(agreeing("embedding").notes.concat().contains("its output \"t2_0\""));
    assert_eq!(agreeing("logits-and-softmax").found, Output::Probabilities);

    let named = |name: &str| Description { output_name: Some(name.into()), ..usual() };
    refusal(&case("two-heads"), &usual(), &["output_name", "\"t2_0\" [1, 2]"]);
    refusal(&case("two-heads"), &named("absent"), &["\"absent\"", "\"t2_0\""]);
    checked(&case("two-heads"), &named("t2_0")).unwrap();
}

#[test]
fn one_score_stands_for_the_second_of_two_classes() {
    assert_all_agree(&cases("one-"), 5);
    // Calibration refits the network's own last layer.
    let graph = agreeing("one-sigmoid").file.graph;
    assert_eq!(graph.constants[limbic_modelfile::names::WEIGHT].shape, [4 * 64, 2]);
    let three = Description { classes: ["a", "b", "c"].map(String::from).into(), ..usual() };
    refusal(&case("one-sigmoid"), &three, &["[1, 1]", "names 3"]);
}

#[test]
fn a_sigmoid_for_each_class_is_not_taken_for_logits() {
    for name in ["sigmoids", "sigmoids-moved"] {
        assert_eq!(agreeing(name).found, Output::Probabilities);
    }
    let unrecognised = case("sigmoids-by-hand");
    assert!(warns(&import(&unrecognised, &usual()).unwrap(), "between 0 and 1"));
    let told = Description { output: Some(Output::Probabilities), ..usual() };
    assert!(checked(&unrecognised, &told).unwrap().warnings.is_empty());
}

#[test]
fn the_scores_of_crops_are_averaged() {
    assert_all_agree(&cases("crops"), 3);
    let imported = agreeing("crops");
    assert_eq!(imported.found, Output::LogProbabilities);
    assert!(imported.notes.concat().contains("62 crops"));
}

#[test]
fn a_check_on_certain_answers_is_warned_of() {
    assert!(warns(&agreeing("saturated"), "standardise"));
    assert!(agreeing("embedding").warnings.is_empty());
}

#[test]
fn a_long_transform_has_small_tables_that_are_no_parameters() {
    let file = agreeing("filter-bank").file;
    let own = 607 + 4 * 1212 * 2;
    assert!((own..own + 10).contains(&file.card.parameters), "{}", file.card.parameters);
    // One table for each direction would take 6 MB.
    assert!(file.to_bytes().len() < 400_000, "{}", file.to_bytes().len());
}

#[test]
fn a_real_signals_first_and_middle_bins_have_pytorchs_phase() {
    assert_all_agree(&cases("phases-"), 3);
}

#[test]
fn recurrent_layers_import_in_seconds() {
    for path in cases("lstm") {
        let start = Instant::now();
        import(&path, &usual()).unwrap();
        assert!(start.elapsed() < Duration::from_secs(30), "{:?}", start.elapsed());
    }
    assert_all_agree(&cases("lstm"), 2);
}

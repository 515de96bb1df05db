//! Every setting is applied or refused, and each door names it in its own words.

use std::error::Error;

use limbic::{
    Control, Data, DatasetOptions, Electrode, ErrorKind, Evaluating, HeldTrial, Kind, Settings,
    Ties, Training,
};

use crate::support::Desk;

/// Trials with a second label, `side`, that crosses the first.
fn with_two_labels() -> Desk {
    let desk = Desk::with_data("--subjects 1 --trials 8 --seconds 4");
    let mut table = desk.trials();
    table.header.push("side".into());
    for (index, row) in table.rows.iter_mut().enumerate() {
        row.push(["left", "right"][index % 2].into());
    }
    desk.write("data/trials.csv", table.text());
    desk
}

fn linear(change: impl FnOnce(&mut Settings)) -> Training {
    let mut training = Training::default();
    training.settings.model = Some(Kind::Linear);
    change(&mut training.settings);
    training
}

fn classes(data: &Data, training: &Training) -> limbic::Result<Vec<String>> {
    Ok(limbic::train(data, training, Control::default())?.model.card().classes.clone())
}

#[test]
fn the_library_opens_the_data_again_under_the_label_of_the_settings() {
    let desk = with_two_labels();
    let data = Data::open(desk.path("data"), &DatasetOptions::default()).unwrap();
    let training = linear(|settings| settings.label = Some("side".into()));
    assert_eq!(classes(&data, &training).unwrap(), ["left", "right"]);

    let mut plan = Evaluating::default();
    plan.settings = training.settings.clone();
    let results = limbic::evaluate(&data, &plan, Control::default()).unwrap().results;
    assert_eq!(results.data.classes, ["left", "right"]);

    let for_kind = |kind: &str| {
        linear(|settings| settings.data = [(kind.to_owned(), training.settings.clone())].into())
    };
    assert_eq!(classes(&data, &for_kind("trials")).unwrap(), ["left", "right"]);
    assert_eq!(classes(&data, &for_kind("deap")).unwrap(), ["negative", "positive"]);
    assert!(classes(&data, &for_kind("daep")).unwrap_err().to_string().contains("daep"));
}

#[test]
fn arrays_are_cut_at_a_threshold_and_refuse_a_label_that_they_lack() {
    let trial = |number: usize| {
        let mut frames = vec![0.0; 512];
        limbic_signal::test_signal(number as u32 + 1, 10.0, 512, &mut frames);
        let (subject, session) = ("1".into(), "1".into());
        HeldTrial { subject, session, stimulus: None, class: number % 3, frames }
    };
    let (electrodes, names) =
        ([Electrode::parse("F3").unwrap()], ["1", "5", "9"].map(String::from));
    let data = Data::from_arrays(&electrodes, 128.0, &names, (0..6).map(trial).collect()).unwrap();
    for (ties, high) in [(Ties::Low, 2), (Ties::High, 4)] {
        let training = linear(|own| (own.threshold, own.ties) = (Some(5.0), Some(ties)));
        assert_eq!(classes(&data, &training).unwrap(), ["low", "high"]);
        let (cut, _) = data.under(&training.settings, &Settings::default()).unwrap();
        assert_eq!(cut.dataset().labels().iter().sum::<usize>(), high);
    }
    let labelled = |label: &str| classes(&data, &linear(|own| own.label = Some(label.into())));
    assert_eq!(labelled("1,9").unwrap(), ["1", "9"]);
    assert!(labelled("arousal").unwrap_err().to_string().contains("arousal"));
}

#[test]
fn an_error_carries_its_setting_and_its_source() {
    let desk = with_two_labels();
    let data = Data::open(desk.path("data"), &DatasetOptions::default()).unwrap();
    let error = classes(&data, &linear(|own| own.learning_rate = Some(-1.0))).unwrap_err();
    assert_eq!(
        (error.kind(), error.setting().unwrap().name),
        (ErrorKind::Setting, "learning_rate")
    );
    assert_eq!(error.to_string(), "`learning_rate` cannot be -1.0. Give a number above 0");
    desk.refuses("train data --out run --learning-rate=-1", &["--learning-rate cannot be -1.0"]);
    desk.write("recipe.toml", "shifts = 3");
    desk.refuses("train data --out run --config recipe.toml", &["the recipe's `shifts`"]);

    let absent = desk.path("absent");
    let errors = [
        Data::open(&absent, &DatasetOptions::default()).err(),
        limbic::export(&absent, &Default::default(), Control::default()).err(),
        limbic::export(desk.path("absent.onnx"), &Default::default(), Control::default()).err(),
    ];
    for error in errors {
        let source = error.as_ref().unwrap().source().unwrap().downcast_ref::<std::io::Error>();
        assert_eq!(source.unwrap().kind(), std::io::ErrorKind::NotFound);
    }
}

#[test]
fn the_command_refuses_or_warns_of_a_setting_that_it_cannot_apply() {
    let desk = with_two_labels();
    let output = desk.command("train data --out run --align --size small").output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(
        said.contains("--align does nothing") && said.contains("--size does nothing"),
        "{said}"
    );
    desk.refuses("evaluate data --out report --model run/model.onnx --window 2", &["--window"]);
    desk.refuses(
        "evaluate data --out report --model run/model.onnx --electrodes F3",
        &["--electrodes"],
    );
    desk.refuses("export run --out int8.onnx --int8 --data data --label side", &["--label"]);
    let recording = desk.first_recording();
    desk.refuses(
        &format!("calibrate run/model.onnx {recording} --subjects 7 --out x.onnx"),
        &["no annotations"],
    );
    desk.refuses("calibrate run/model.onnx data --subjects 7 --out x.onnx", &["no subject"]);
}

#[test]
fn a_subject_whose_name_was_guarded_against_spreadsheets_can_be_selected() {
    let desk = Desk::with_data("--subjects 2 --trials 2 --seconds 2");
    let mut table = desk.trials();
    let subject = table.header.iter().position(|name| name == "subject").unwrap();
    for row in &mut table.rows[..2] {
        row[subject] = "'@ann".into();
    }
    desk.write("data/trials.csv", table.text());
    let options = DatasetOptions { subjects: Some(vec!["@ann".into()]), ..Default::default() };
    let data = Data::open(desk.path("data"), &options).unwrap();
    assert_eq!(Vec::from_iter(data.dataset().trials.iter().map(|own| &own.subject)), ["@ann"; 2]);
}

/// It only has to compile.
#[allow(dead_code)]
fn every_public_field_has_a_type_that_the_library_names(
    settings: Settings,
    options: DatasetOptions,
    results: limbic::Results,
    card: limbic::Card,
) {
    let _: (Option<limbic::Size>, Option<limbic::Ablation>) = (settings.size, settings.ablation);
    let _: (Option<limbic::Unit>, Option<Ties>) = (options.read.unit, options.ties);
    let _: (limbic::Metrics, limbic::Headline) = (results.metrics, results.headline);
    let _: (Vec<limbic::Finding>, Vec<limbic::Scores>) = (results.verdict, results.models);
    let _: (limbic::DataSummary, Vec<limbic::Confound>) = (results.data, results.confounds);
    let _: (limbic::FrontEnd, Option<limbic::Recentring>) = (card.front_end, card.adaptation);
    let _: (limbic::Json, limbic::TestVector) = (card.recipe, card.test_vector);
}

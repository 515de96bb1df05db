//! One suite for every engine: burn, tract, ort, plain onnxruntime, burn's importer and firmware.

use std::path::Path;
use std::process::Command;

use burn::tensor::Device;
use limbic_modelfile::{Card, ModelFile};
use limbic_models::{
    Classifier, Features, Kind, Network, Pass, Size, Spec, constant, parameters, values,
};
use limbic_runtime::{Engine, Model};
use limbic_signal::test_signal;
use limbic_testkit::{cache, checkout, material, output_of};

use crate::support::{Desk, Table, assert_close, script, spec};

const TOLERANCE: f32 = 1e-4;
const WINDOWS: usize = 7;
const ELECTRODES: &str = "AF3 T7 Pz T8 AF4";
const PUBLISHED: [Kind; 4] = [Kind::BiTcan, Kind::BiAan, Kind::FourDAnn, Kind::StTcnn];

/// A model whose answers vary from window to window, so that a wrong engine cannot agree by luck.
struct Case {
    name: String,
    classifier: Classifier,
    eeg: Vec<f32>,
    baseline: Option<Vec<f32>>,
}

fn noise(spec: &Spec, seed: u32, offset: f32) -> Vec<f32> {
    let mut eeg = vec![0.0; WINDOWS * spec.electrodes.len() * spec.samples];
    test_signal(seed, 10.0, spec.samples, &mut eeg);
    eeg.iter().map(|sample| sample + offset).collect()
}

impl Case {
    fn new(spec: Spec, with_baseline: bool) -> Self {
        let (eeg, baseline) =
            (noise(&spec, 1, 60_000.0), with_baseline.then(|| noise(&spec, 2, 0.0)));
        Self::on(spec, eeg, baseline)
    }

    /// Random weights, scaled to these windows, with logits that are centred and of unit spread.
    fn on(spec: Spec, eeg: Vec<f32>, baseline: Option<Vec<f32>>) -> Self {
        let (device, electrodes) = (Device::flex(), spec.electrodes.len());
        let count = eeg.len() / electrodes / spec.samples;
        let input = |values: &Vec<f32>| {
            constant(values.clone(), [count, electrodes, spec.samples], &device)
        };
        let features = Features::new(&spec).forward(input(&eeg), baseline.as_ref().map(input));
        let mut network = Network::new(&spec, 1, &device);
        network.fit_statistics(&|visit| visit(features.clone()));
        let mut weights = network.weights();
        for weight in weights.iter_mut().filter(|weight| weight.name.ends_with(".weight")) {
            let convex = weight.values[0] == 0.0;
            // Two gates of a half follow each of these, and the signal must outlive four such blocks.
            let gain =
                if spec.size == Size::Paper && weight.name.contains(".conv.") { 8.0 } else { 2.0 };
            weight.values.iter_mut().enumerate().for_each(|(index, value)| {
                *value = if convex { (index as f32).powi(2).sin() } else { gain * *value }
            });
        }
        let logits =
            values(network.with_weights(&weights).unwrap().forward(features, &mut Pass::default()));
        for class in 0..spec.classes {
            let column = || logits[class..].iter().step_by(spec.classes);
            let mean = column().sum::<f32>() / count as f32;
            let spread =
                (column().map(|logit| (logit - mean).powi(2)).sum::<f32>() / count as f32).sqrt();
            let [.., weight, bias] = &mut weights[..] else { panic!("no last layer") };
            weight.values[class..]
                .iter_mut()
                .step_by(spec.classes)
                .for_each(|value| *value /= spread);
            bias.values[class] = (bias.values[class] - mean) / spread;
        }
        let name = format!(
            "{}_{}_{}",
            spec.kind,
            spec.size,
            spec.ablation.map_or("whole", |ablation| ablation.name())
        )
        .replace('-', "_");
        Self {
            name: format!("m_{name}"),
            classifier: Classifier::new(&spec, &weights).unwrap(),
            eeg,
            baseline,
        }
    }

    fn export(&self, desk: &Desk) -> ModelFile {
        let (mut card, path) = (Card::default(), desk.path(&format!("{}.onnx", self.name)));
        (card.hop, card.baseline, card.classes) =
            (1.0, self.baseline.is_some(), ["a", "b", "c"].map(String::from).into());
        let file = limbic_exporter::export(&self.classifier, card, &path)
            .unwrap_or_else(|cause| panic!("{}: {cause}", self.name));
        file.write(&path).unwrap();
        file
    }

    /// Exports it, and compares tract and ort with burn at batch 1, 2 and 7. It leaves the inputs
    /// and burn's answers beside the file, for the engines that run in another process.
    fn check(&self, desk: &Desk) {
        let file = self.export(desk);
        let expected = self.classifier.predict(&self.eeg, self.baseline.as_deref());
        for &engine in Engine::ALL {
            let mut model = match Model::load(&file, Path::new(&self.name), engine) {
                Err(error) if engine == Engine::Cuda && error.is_unavailable_engine() => continue,
                opened => opened.unwrap(),
            };
            for batch in [1, 2, WINDOWS] {
                let length = self.eeg.len() / WINDOWS * batch;
                let answers = model
                    .predict(
                        &self.eeg[..length],
                        self.baseline.as_ref().map(|baseline| &baseline[..length]),
                    )
                    .unwrap();
                assert_close(
                    &answers,
                    &expected[..3 * batch],
                    TOLERANCE,
                    &format!("{} on {engine} at batch {batch}", self.name),
                );
            }
        }
        for (ending, values) in [
            ("eeg", Some(&self.eeg)),
            ("baseline", self.baseline.as_ref()),
            ("expected", Some(&expected)),
        ] {
            if let Some(values) = values {
                desk.write(
                    &format!("{}.{ending}", self.name),
                    values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>(),
                );
            }
        }
    }
}

/// Paper size gets short windows here, since its cost does not fall with fewer electrodes.
fn case(
    kind: Kind,
    size: Size,
    ablation: Option<limbic_models::Ablation>,
    with_baseline: bool,
) -> Case {
    let samples = match (kind, size) {
        (Kind::BiTcan, Size::Paper) => 32,
        (Kind::FourDAnn | Kind::StTcnn, Size::Small) => 384,
        _ => 128,
    };
    Case::new(spec(kind, size, ablation, ELECTRODES, 128.0, samples), with_baseline)
}

fn every_variant_agrees(kinds: &[Kind], sizes: &[Size]) {
    let (desk, mut count) = (Desk::new(), 0);
    for (&kind, &size) in kinds.iter().flat_map(|kind| sizes.iter().map(move |size| (kind, size))) {
        for ablation in [None].into_iter().chain(kind.ablations().iter().copied().map(Some)) {
            case(kind, size, ablation, count % 2 == 1).check(&desk);
            count += 1;
        }
    }
    assert_eq!(
        script("tests/python/plain_onnx.py", &[&desk.path("")]).trim(),
        format!("{count} models agree")
    );
    // `scripts/check-web` names the script that does the same in Chromium.
    if let Some(in_browser) = std::env::var_os("LIMBIC_BROWSER_ENGINE") {
        let mut node = std::process::Command::new("node");
        let printed = limbic_testkit::output_of(node.arg(in_browser).arg(desk.path("")));
        assert_eq!(printed.trim(), format!("{count} models agree"));
    }
}

#[test]
fn band_networks_agree_on_every_engine() {
    every_variant_agrees(&[Kind::Wearable, Kind::Linear, Kind::BiAan], Size::ALL);
}

#[test]
fn bitcan_and_its_ablations_agree_on_every_engine() {
    every_variant_agrees(&[Kind::BiTcan], Size::ALL);
}

#[test]
fn four_d_ann_and_its_ablations_agree_on_every_engine() {
    every_variant_agrees(&[Kind::FourDAnn], Size::ALL);
}

#[test]
fn st_tcnn_and_its_ablations_agree_on_every_engine() {
    every_variant_agrees(&[Kind::StTcnn], Size::ALL);
}

#[test]
fn odd_montages_rates_and_windows_agree() {
    let desk = Desk::new();
    for &kind in Kind::ALL {
        for (electrodes, rate, samples) in [("F3 FFC3h F4 T8", 200.0, 250), ("Fz Cz Iz", 125.0, 67)]
        {
            Case::new(spec(kind, Size::Small, None, electrodes, rate, samples), true).check(&desk);
        }
    }
}

#[test]
fn small_networks_keep_their_budget_on_the_widest_eight_electrodes() {
    let desk = Desk::new();
    for &kind in Kind::ALL {
        let seconds = if matches!(kind, Kind::FourDAnn | Kind::StTcnn) { 3 } else { 1 };
        let cost = |electrodes: &str, rate: usize| {
            let case = Case::new(
                spec(kind, Size::Small, None, electrodes, rate as f64, rate * seconds),
                false,
            );
            (parameters(&case.classifier.network.weights()), case.export(&desk).card.multiply_adds)
        };
        // Each of these has a row and a column of the grid to itself.
        let ((parameters, most), (_, fewer)) =
            (cost("Fp1 AF7 F7 FC3 Cz CP2 P4 PO8", 200), cost("F3 F4", 200));
        assert!(
            parameters <= 100_000 && most <= 10_000_000 && fewer < most / 3,
            "{kind}: {parameters}, {most}, {fewer}"
        );
    }
}

#[test]
fn code_from_burns_importer_agrees() {
    let desk = Desk::new();
    for (kind, &size) in
        PUBLISHED.into_iter().flat_map(|kind| Size::ALL.iter().map(move |size| (kind, size)))
    {
        let case = case(kind, size, None, false);
        case.export(&desk);
        let two = &case.eeg[..2 * case.eeg.len() / WINDOWS];
        desk.write(
            &format!("{}.txt", case.name),
            format!("{two:?}\n{:?}", case.classifier.predict(two, None)),
        );
    }
    let cargo = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO"));
        command.args(arguments).current_dir(checkout().join("tests/burn-import"));
        output_of(
            command
                .env("LIMBIC_MODELS", desk.path(""))
                .env("CARGO_TARGET_DIR", cache().join("target-burn-import")),
        )
    };
    let differences = cargo(&["run", "--locked", "--quiet", "--example", "imported"]);
    assert_eq!(differences.lines().count(), 8);
    for (name, difference) in differences.lines().filter_map(|line| line.split_once(' ')) {
        assert!(difference.parse::<f32>().unwrap() <= TOLERANCE, "{name}: {difference}");
    }
}

#[test]
#[ignore = "needs real recordings"]
fn firmware_in_qemu_prints_the_rows_of_predict() {
    let desk = Desk::with_data("--subjects 1 --trials 2 --seconds 4 --electrodes insight");
    let recording = match material("data/eyes/Closed_20sx1_201227-103149.csv") {
        Some(real) => std::fs::read_to_string(real)
            .unwrap()
            .lines()
            .take(1 + 7 * 128)
            .collect::<Vec<_>>()
            .join("\n"),
        None => desk.read(&desk.first_recording()),
    };
    desk.write("short.csv", recording);
    let options = limbic_recordings::ReadOptions { input_rate: Some(128.0), ..Default::default() };
    for &kind in Kind::ALL {
        let samples = if matches!(kind, Kind::FourDAnn | Kind::StTcnn) { 384 } else { 128 };
        let spec = spec(kind, Size::Small, None, "AF3 T7 T8 AF4", 128.0, samples);
        let mut reader =
            limbic_recordings::Reader::open(&desk.path("short.csv"), &options).unwrap();
        reader.select(&spec.electrodes).unwrap();
        let (mut windower, mut block, mut eeg) =
            (limbic_runtime::windower(spec.windowing(128.0, 64)).unwrap(), Vec::new(), Vec::new());
        while reader.read(&mut block).unwrap() > 0 {
            windower.push(&block, |window| eeg.extend(window.values));
        }
        let baseline = (kind == Kind::BiAan).then(|| vec![0.0; eeg.len()]);
        let case = Case::on(spec, eeg, baseline);
        case.export(&desk);
        let host = Table::parse(
            &desk.run(&format!("predict {}.onnx short.csv --input-rate 128", case.name)),
        );
        let board = Table::parse(&desk.run(&format!(
            "firmware {}.onnx --board qemu-m4 --out {kind} --run short.csv --input-rate 128",
            case.name
        )));
        assert_close(&board.probabilities(), &host.probabilities(), TOLERANCE, kind.name());
        for column in ["start", "end", "quality"] {
            assert_eq!(board.column(column), host.column(column));
        }
    }
}

//! Our networks against the PyTorch reference, and our entropy against its closed form.

use burn::tensor::Device;
use limbic_models::{Classifier, Features, Kind, Network, Size, constant, parameters, values};
use limbic_testkit::checkout;
use safetensors::SafeTensors;

use crate::support::{Desk, assert_close, script, spec};

#[test]
fn paper_size_networks_equal_pytorch_on_three_caps_at_two_rates() {
    let reference = checkout().join("benchmarks/networks.py");
    let desk = Desk::new();
    let cases = script("tests/python/reference_weights.py", &[&reference, &desk.path("")]);
    assert_eq!(cases.lines().count(), 24);
    for line in cases.lines() {
        let [file, network, electrodes, rate, count] = line.split(',').collect::<Vec<_>>()[..]
        else {
            panic!("{line}")
        };
        let bytes = desk.bytes(file);
        let tensors = SafeTensors::deserialize(&bytes).unwrap();
        let read = |name: &str| -> Vec<f32> {
            tensors
                .tensor(name)
                .unwrap()
                .data()
                .as_chunks()
                .0
                .iter()
                .map(|&b| f32::from_le_bytes(b))
                .collect()
        };
        let samples = tensors.tensor("eeg").unwrap().shape()[2];
        let spec = spec(
            network.parse().unwrap(),
            Size::Paper,
            None,
            electrodes,
            rate.parse().unwrap(),
            samples,
        );
        let mut weights = Network::new(&spec, 0, &Device::flex()).weights();
        assert_eq!(tensors.len(), weights.len() + 2, "{file}");
        for (index, weight) in weights.iter_mut().enumerate() {
            assert_eq!(
                tensors.tensor(&index.to_string()).unwrap().shape(),
                weight.shape,
                "{file}: {}",
                weight.name
            );
            weight.values = read(&index.to_string());
        }
        assert_eq!(parameters(&weights).to_string(), count, "{file}");
        assert_close(
            &Classifier::new(&spec, &weights).unwrap().predict(&read("eeg"), None),
            &read("probabilities"),
            1e-4,
            file,
        );
    }
}

fn features_of(kind: Kind, eeg: Vec<f32>, electrodes: &str, samples: usize) -> Vec<f32> {
    let spec = spec(kind, Size::Small, None, electrodes, 128.0, samples);
    values(
        Features::new(&spec)
            .forward(constant(eeg, [1, spec.electrodes.len(), samples], &Device::flex()), None),
    )
}

#[test]
fn the_entropy_of_a_tone_matches_the_closed_form() {
    let tone = (0..1024)
        .map(|index| 4200.0 + 10.0 * (std::f32::consts::TAU * 10.25 * index as f32 / 128.0).sin());
    let entropy = features_of(Kind::Linear, tone.collect(), "Oz", 1024);
    // A tone of amplitude a has the variance a² / 2, and a Hamming taper keeps 0.54² + 0.46² / 2 of it.
    let exact = 0.5 * (std::f32::consts::TAU * std::f32::consts::E * 50.0 * 0.3974).ln();
    assert!((entropy[1] - exact).abs() < 2e-3, "{entropy:?} against {exact}");
    assert!([0, 2, 3].iter().all(|&band| entropy[band] < exact - 3.0), "{entropy:?}");
}

#[test]
fn front_ends_match_scipy_under_an_offset_and_a_blink() {
    let cases: serde_json::Value =
        serde_json::from_str(&script("tests/python/front_ends.py", &[])).unwrap();
    let list = |name: &str| serde_json::from_value::<Vec<f32>>(cases[name].clone()).unwrap();
    for kind in [Kind::Linear, Kind::FourDAnn, Kind::Wearable] {
        let (ours, theirs) = (features_of(kind, list("eeg"), "F3 F4", 128), list(kind.name()));
        let relative: Vec<f32> = ours
            .iter()
            .zip(&theirs)
            .map(|(ours, theirs)| (ours - theirs) / theirs.abs().max(1.0))
            .collect();
        assert_close(&relative, &vec![0.0; theirs.len()], 1e-4, kind.name());
    }
}

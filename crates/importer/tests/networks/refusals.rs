use limbic_importer::import;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::{case, cases, refusal, rounds, usual};

#[test]
fn eval_is_advised_for_a_network_in_training_and_for_no_other() {
    for name in ["training-norm", "training-norm-old", "training-dropout"] {
        refusal(&case(name), &usual(), &["while training", ".eval()"]);
    }
    for (name, words) in [
        ("axis-twice", ["Transpose", "each axis once"]),
        ("lacking", ["Det", "/head/volume/Det"]),
        ("lacking-noted", ["Det", "head: my.Volume"]),
        ("interpolating", ["interpolates", "/up/Resize"]),
        ("scikit-learn", ["model of features", "LinearClassifier"]),
    ] {
        let message = refusal(&case(name), &usual(), &words);
        assert!(!message.contains(".eval()") && !message.contains("opset"), "{message}");
    }
}

#[test]
fn a_file_that_is_no_network_is_told_what_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("network.onnx");
    for (bytes, words) in [
        (
            &b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n"[..],
            "git lfs pull",
        ),
        (b"/annex/objects/SHA256E-s9--00.onnx\n", "git annex get"),
        (b"\x89HDF\r\n\x1a\n", "tf2onnx"),
        (b"PK\x03\x04", "torch.onnx.export"),
        (b"<!DOCTYPE html>", "starts with \"<!DOCTYPE html>\""),
    ] {
        std::fs::write(&path, bytes).unwrap();
        assert!(!refusal(&path, &usual(), &[words]).contains("again"));
    }
}

#[cfg(unix)]
#[test]
fn a_link_into_an_empty_annex_is_told_to_fetch_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("network.onnx");
    std::os::unix::fs::symlink(".git/annex/objects/00/SHA256E-s9--00.onnx", &path).unwrap();
    refusal(&path, &usual(), &["git annex get"]);
}

#[test]
fn a_damaged_network_of_any_kind_never_panics() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("damaged.onnx");
    let mut sources = ["opset-", "operator-", "one-", "crops", "two-heads"].map(cases).concat();
    sources.sort();
    let mut refused = 0;
    for seed in 0..rounds(1000) {
        let mut random = StdRng::seed_from_u64(seed as u64);
        let mut bytes = std::fs::read(sources.choose(&mut random).unwrap()).unwrap();
        // The nodes and their small constants come first, and the ports last.
        let place = (bytes.len() - 60 + random.random_range(0..700)) % bytes.len();
        bytes[place] = if random.random() { random.random() } else { bytes[place] ^ 1 };
        std::fs::write(&path, bytes).unwrap();
        let outcome = std::panic::catch_unwind(|| import(&path, &usual()).is_err());
        refused += usize::from(outcome.unwrap_or_else(|_| panic!("seed {seed}")));
    }
    assert!(refused > rounds(1000) / 4, "{refused}");
}

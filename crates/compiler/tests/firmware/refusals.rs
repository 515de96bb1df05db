//! Models that cannot be built get an error that says why, and never a panic.

use limbic_compiler::{Board, Error, build};
use limbic_modelfile::{Attribute, Data, FEATURES, FrontEnd, ModelFile};
use limbic_signal::Electrode;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::net::{Net, card};

fn refusal(model: &ModelFile, board: Board) -> Error {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    let error = build(model, board, &out).unwrap_err();
    assert!(!out.exists());
    error
}

fn model(outputs: usize, graph: impl FnOnce(&mut Net) -> String) -> ModelFile {
    let mut net = Net::new(8);
    let result = graph(&mut net);
    net.finish(card(FrontEnd::Waveform, 32), &result, outputs)
}

fn assert_says(error: impl std::fmt::Display, words: &[&str]) {
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
}

#[test]
fn boards_go_by_their_names() {
    assert_eq!(
        Board::ALL.map(|board| board.to_string()),
        ["qemu-m4", "qemu-m0", "qemu-rv32", "stm32f405", "nrf52840"]
    );
    assert_eq!(Board::ALL.map(|board| board.to_string().parse::<Board>().unwrap()), Board::ALL);
    assert_says(
        "esp32".parse::<Board>().unwrap_err(),
        &["esp32", "qemu-m4", "stm32f405", "nrf52840"],
    );
}

#[test]
fn an_unsupported_graph_is_named() {
    let refused = |graph: fn(&mut Net) -> String| refusal(&model(2, graph), Board::QemuM4);
    let two_lacking = refused(|net| {
        let sines = net.node("Sin", &[FEATURES]);
        net.node("Ceil", &[&sines])
    });
    assert_says(two_lacking, &["Sin", "Ceil"]);
    assert_says(refused(|net| net.node("Relu", &["eeg"])), &["`eeg`", "features"]);
    assert_says(refused(|net| net.node("Relu", &[FEATURES])), &["probabilities", "[1, 2]"]);
    assert_says(refused(|net| net.project(FEATURES, 100, 2)), &["MatMul", "[1, 128]", "[100, 2]"]);
    let dilated = refused(|net| {
        let weights = net.random(&[2, 4, 3], 1.0);
        let y = net.node("Conv", &[FEATURES, &weights]);
        net.set_list("dilations", &[0]);
        y
    });
    assert_says(dilated, &["Conv", "dilations"]);
    let rounded_up = refused(|net| {
        let y = net.node("MaxPool", &[FEATURES]);
        net.set_list("kernel_shape", &[3]);
        net.set("ceil_mode", 1);
        y
    });
    assert_says(rounded_up, &["MaxPool", "ceil_mode"]);
}

#[test]
fn an_impossible_card_is_named() {
    let sound = model(2, |net| net.project(FEATURES, 128, 2));
    let refused = |change: fn(&mut ModelFile)| {
        let mut model = sound.clone();
        change(&mut model);
        refusal(&model, Board::Nrf52840)
    };
    let nine = refused(|model| model.card.electrodes = vec![Electrode::parse("Cz").unwrap(); 9]);
    assert_says(nine, &["9 electrodes", "at most 8", "--electrodes"]);
    assert_says(refused(|model| model.card.classes[0].push('\0')), &["NUL"]);
    assert_says(refused(|model| model.card.classes[0] = "x".repeat(5000)), &["names take"]);
    let band = refused(|model| {
        model.card.front_end = FrontEnd::Entropy { bands: vec![[30.0, 70.0]], order: 5 }
    });
    assert_says(band, &["30 to 70 Hz at 128 Hz"]);
    let slices = refused(|model| {
        model.card.front_end = FrontEnd::Slices { bands: vec![[4.0, 8.0]], order: 5, slices: 0 };
    });
    assert_says(slices, &["0 slices"]);
}

/// A model with `weights` constants and one tensor of `activations` values.
fn sized(weights: usize, activations: usize) -> ModelFile {
    model(2, |net| {
        let narrow = net.project(FEATURES, 128, weights / 128);
        let narrow = net.project(&narrow, weights / 128, 1);
        let (column, row) = (net.random(&[activations / 100, 1], 1.0), net.random(&[1, 100], 1.0));
        let column = net.node("MatMul", &[&column, &narrow]);
        let wide = net.node("MatMul", &[&column, &row]);
        let axes = net.ints(&[0]);
        let sums = net.node("ReduceSum", &[&wide, &axes]);
        net.project(&sums, 100, 2)
    })
}

#[test]
fn a_model_too_large_is_refused_with_the_numbers() {
    assert_says(refusal(&sized(300_000, 100), Board::Nrf52840), &["flash", "1048576", "--int8"]);
    assert_says(refusal(&sized(128, 40_000), Board::Stm32f405), &["RAM", "131072", "--size small"]);
    // This one's weights fit, so only the linker can tell that its code does not.
    match refusal(&sized(258_000, 100), Board::Stm32f405) {
        Error::TooLarge { memory: "flash", needed, .. } => {
            assert!((1_048_577..1_150_000).contains(&needed))
        }
        other => panic!("{other}"),
    }
}

/// Compiling ends before the folder is looked at, so a foreign one stops the sound graphs early.
#[test]
fn nonsensical_nodes_never_panic() {
    let operators = "Add Div MatMul Conv Softmax LayerNormalization ReduceMean ReduceMax MaxPool \
        AveragePool Reshape Transpose Slice Concat Gather Pad QuantizeLinear DequantizeLinear Cast \
        QLinearConv MatMulInteger Elu Max";
    let operators: Vec<&str> = operators.split(' ').collect();
    let numbers = [0, 0, 1, 1, 1, -1, -1, 2, 2, 3, 4, -3, 32, 70_000, i64::MAX, i64::MIN];
    let foreign = tempfile::NamedTempFile::new().unwrap();
    let (mut refused, mut compiled) = (0, 0);
    for seed in 0..6000 {
        let mut net = Net::new(seed);
        let list = |net: &mut Net| -> Vec<i64> {
            (0..net.rng.random_range(0..5))
                .map(|_| *numbers.choose(&mut net.rng).unwrap())
                .collect()
        };
        let mut pool =
            vec![FEATURES.to_owned(), net.reshape(FEATURES, &[1, 2, 8, 8]), String::new()];
        pool.extend(
            [&[][..], &[32], &[32, 3], &[2, 4, 3], &[1, 2, 9, 1]]
                .map(|shape| net.random(shape, 1.0)),
        );
        pool.extend([
            net.constant(&[], Data::U8(vec![3])),
            net.constant(&[32, 1], Data::I8(vec![1; 32])),
        ]);
        pool.push(net.node("QuantizeLinear", &[FEATURES, &pool[3]]));
        let activation = pool[*[0, 1, 10].choose(&mut net.rng).unwrap()].clone();
        let mut inputs = vec![activation];
        for _ in 0..net.rng.random_range(0..5) {
            let values = list(&mut net);
            inputs.push(if net.rng.random() {
                net.ints(&values)
            } else {
                pool.choose(&mut net.rng).unwrap().clone()
            });
        }
        let operator = operators.choose(&mut net.rng).unwrap();
        let y = net.node(operator, &inputs.iter().map(String::as_str).collect::<Vec<_>>());
        // Any other attribute would have the node refused before its operands are looked at.
        let names: &[&str] = match *operator {
            "Conv" | "QLinearConv" => &["pads", "strides", "dilations", "kernel_shape", "group"],
            "MaxPool" | "AveragePool" => &["pads", "strides", "dilations", "kernel_shape"],
            "Softmax" | "LayerNormalization" | "Concat" | "Gather" => &["axis"],
            "Transpose" => &["perm"],
            "Cast" => &["to"],
            _ => &[],
        };
        if let Some(name) = names.choose(&mut net.rng) {
            let values = list(&mut net);
            match values.first() {
                Some(&value) if ["axis", "group", "to"].contains(name) => net.set(name, value),
                Some(_) => net.attribute(name, Attribute::Ints(values)),
                None => {}
            }
        }
        let y = net.node("Cast", &[&y]);
        net.set("to", 1);
        let y = net.node("ReduceSum", &[&y]);
        let y = net.project(&y, 1, 2);
        let model = net.finish(card(FrontEnd::Waveform, 32), &y, 2);
        match build(&model, Board::QemuM4, foreign.path()) {
            Err(Error::Operator { .. } | Error::TooLarge { .. }) => refused += 1,
            Err(Error::ForeignFolder { .. }) => compiled += 1,
            other => panic!("seed {seed}: {other:?}"),
        }
    }
    assert!(refused > 1000 && compiled > 500, "{refused} refused, {compiled} compiled");
}

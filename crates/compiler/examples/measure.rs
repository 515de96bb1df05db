//! Builds firmware for a model, runs ten seconds of noise through it if QEMU has the board,
//! and prints the figures as JSON. `benchmarks/firmware.py` reads them.
//!
//!     cargo run --release -p limbic-compiler --example measure -- MODEL BOARD OUT

use std::path::Path;

use limbic_board::{Error, Recording, replay};
use limbic_compiler::build;
use limbic_modelfile::{Card, ModelFile};

/// Keeps the cost of the model's range, but lets the noise through to the network.
fn admit_anything(card: &mut Card) {
    let Some(familiar) = &mut card.familiar else { return };
    for range in familiar.trained.iter_mut().chain(&mut familiar.calibrated) {
        for limits in range.electrodes.iter_mut().chain([&mut range.mean]) {
            limits.fill([-200.0, 200.0]);
        }
        range.least_drop = -200.0;
        range.least_fall = 0.0;
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [model, board, out] = &arguments[..] else { return Err("give MODEL BOARD OUT".into()) };
    let mut model = ModelFile::read(Path::new(model))?;
    admit_anything(&mut model.card);
    let firmware =
        build(&model, board.parse()?, Path::new(out)).map_err(|error| error.to_string())?;

    let (card, rate) = (&model.card, firmware.settings.rate);
    let mut noise = vec![
        0.0;
        ((card.window + 2.0 * card.hop).max(10.0) * rate) as usize
            * card.electrodes.len()
    ];
    limbic_signal::test_signal(1, 10.0, noise.len(), &mut noise);
    let baseline = card.baseline.then_some(noise.as_slice());
    let recording = Recording { baseline, ..Recording::new(rate, &noise) };
    let run = match replay(&firmware, recording, &mut |_| {}) {
        Err(Error::NotEmulated { .. }) => None,
        run => Some(run.map_err(|error| error.to_string())?),
    };
    println!("{}", serde_json::json!({ "firmware": firmware, "run": run }));
    Ok(())
}

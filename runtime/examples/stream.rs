//! Streams five seconds of a made-up signal through a model, as a headset's driver would.
//!
//! `cargo build --release --workspace --example stream`, then
//! `target/release/examples/stream limbic-demo/model.onnx`

use std::io::Write;

use limbic_runtime::{Engine, Model, Unfamiliar};

const RATE: f64 = 250.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("name a model file")?;
    let model = Model::open(path, Engine::Tract)?;
    let card = model.card().clone();
    let names: Vec<&str> = card.electrodes.iter().map(|electrode| electrode.name()).collect();
    let mut stream = model.stream(&names, RATE)?;
    // Pure tones are not EEG, so they would be withheld. Leave this out with a real headset.
    stream.set_unfamiliar(Unfamiliar::Answer);

    for sample in 0..5 * RATE as usize {
        // A rhythm in the alpha band at each electrode, in microvolts.
        let angle = std::f64::consts::TAU * sample as f64 / RATE;
        let frame: Vec<f32> = (0..names.len())
            .map(|e| 20.0 * (angle * (9.0 + 0.3 * e as f64)).sin() as f32)
            .collect();
        for prediction in stream.push(&frame)? {
            let answer = match prediction.class() {
                Some(class) => {
                    format!("{} {:.6}", card.classes[class], prediction.probabilities[class])
                }
                None => prediction.quality.describe(&card.electrodes).to_string(),
            };
            writeln!(std::io::stdout(), "{:.1} s: {answer}", prediction.end)?;
        }
    }
    Ok(())
}

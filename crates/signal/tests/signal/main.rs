mod answering;
mod bridging;
mod calibration;
mod electrodes;
mod filters;
mod quality;
mod resampling;
mod smoothing;

use limbic_signal::{Quality, Windower, Windowing};

/// Every window of `frames`, pushed in chunks of `chunk` frames.
fn windows(windowing: Windowing, frames: &[f32], chunk: usize) -> Vec<(Vec<f32>, Quality)> {
    let mut windower = Windower::new(
        windowing,
        vec![0.0; windowing.resampler_len()],
        vec![0.0; windowing.window_len()],
    )
    .unwrap();
    let mut found = Vec::new();
    for chunk in frames.chunks(chunk * windowing.electrodes) {
        windower.push(chunk, |window| found.push((window.values.to_vec(), window.quality)));
    }
    windower.finish(|window| found.push((window.values.to_vec(), window.quality)));
    found
}

fn sine(hz: f64, rate: f64, samples: usize) -> Vec<f32> {
    (0..samples)
        .map(|index| (std::f64::consts::TAU * hz * index as f64 / rate).sin() as f32)
        .collect()
}

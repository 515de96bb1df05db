//! The signal path, with its buffers on the heap.

use limbic_signal::{BaselineMean, Bridging, BridgingWindower, Windower, Windowing};

use crate::Error;

/// The seconds that a recording with no baseline of its own gives up for one.
pub const BASELINE_SECONDS: f64 = 3.0;

fn buffers(windowing: Windowing) -> Result<[Vec<f32>; 2], Error> {
    let rate = windowing.input_rate;
    if !(limbic_signal::MIN_RATE..=limbic_signal::MAX_RATE).contains(&rate) {
        return Err(Error::Rate(rate));
    }
    Ok([windowing.resampler_len(), windowing.window_len()].map(|length| vec![0.0; length]))
}

/// A windower that bridges nothing.
pub fn windower(windowing: Windowing) -> Result<Windower<Vec<f32>>, Error> {
    let [resampler, window] = buffers(windowing)?;
    Windower::new(windowing, resampler, window).ok_or(Error::Rate(windowing.input_rate))
}

/// The windower of a model.
pub fn bridging_windower(bridging: Bridging) -> Result<BridgingWindower<Vec<f32>>, Error> {
    let [resampler, window] = buffers(bridging.windowing)?;
    let mut windower =
        BridgingWindower::new(bridging, resampler, window, vec![0.0; bridging.bridge_len()])
            .ok_or(Error::Rate(bridging.windowing.input_rate))?;
    windower.widen(limbic_kernels::add_weighted_differences);
    Ok(windower)
}

/// The `baseline` input of a model that is fed by `bridging`, from resting frames.
pub fn baseline_waveform(bridging: Bridging, frames: &[f32]) -> Result<Vec<f32>, Error> {
    let windowing = bridging.windowing;
    let mut waveform = vec![0.0; windowing.electrodes * windowing.samples];
    let mut mean = BaselineMean::new(windowing, &mut waveform);
    let mut pieces =
        bridging_windower(Bridging { windowing: BaselineMean::windowing(windowing), ..bridging })?;
    pieces.push(frames, |piece, _| mean.add(piece, &mut waveform));
    pieces.finish(|piece, _| mean.add(piece, &mut waveform));
    if mean.finish(&mut waveform) { Ok(waveform) } else { Err(Error::BaselineSpoiled) }
}

/// A window as the front end sees it: less the baseline, if there is one.
pub fn less_baseline(window: &[f32], baseline: Option<&[f32]>) -> Vec<f32> {
    match baseline {
        Some(baseline) => window.iter().zip(baseline).map(|(value, rest)| value - rest).collect(),
        None => window.to_vec(),
    }
}

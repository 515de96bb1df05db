//! Whether a device trains and answers as the CPU does, and how fast.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use burn::tensor::Device;
use limbic_models::{Kind, Size};
use limbic_recordings::{Dataset, HeldTrial};
use limbic_signal::test_signal;
use serde::Serialize;

use crate::descent::State;
use crate::fitted::probabilities;
use crate::{Corpus, Fitted, Job, Montage, Recipe, Result, Settings};

const RATE: f64 = 128.0;
const DEAP: &str = "Fp1,AF3,F3,F7,FC5,FC1,C3,T7,CP5,CP1,P3,P7,PO3,O1,Oz,Pz,\
                    Fp2,AF4,Fz,F4,F8,FC6,FC2,Cz,C4,T8,CP6,CP2,P4,P8,PO4,O2";
/// One batch holds every window, so each epoch's loss tests the gradient of the one before.
const EPOCHS: usize = 3;
/// In losses and in probabilities.
pub const DEVICE_TOLERANCE: f32 = 1e-3;

/// One network on the CPU and then on another device.
#[derive(Serialize)]
pub struct DeviceComparison {
    /// Its name.
    pub network: Kind,
    /// The largest difference in an epoch's loss, and in a probability from the same weights.
    pub differences: [f32; 2],
    /// Windows a second, in training steps.
    pub training: [f64; 2],
    /// Windows a second, in batches.
    pub inference: [f64; 2],
}

impl DeviceComparison {
    /// Trains on generated noise: at paper size on 32 electrodes, and otherwise on four.
    pub fn measure(network: Kind, size: Size, device: &Device) -> Result<Self> {
        let corpus = noise(network, size)?;
        let (windows, labels) = (corpus.all(0..2), corpus.labels());
        let (devices, stop) = ([&Device::flex(), device], &AtomicBool::new(false));
        let (mut fits, mut answers) = (Vec::<Fitted>::new(), Vec::new());
        let (mut training, mut inference) = ([0.0; 2], [0.0; 2]);
        for (index, device) in devices.into_iter().enumerate() {
            let (corpus, windows, labels) = (&corpus, &windows[..], &labels[..]);
            let job = Job { corpus, windows, labels, lessons: None, adapts: false, device, stop };
            // A GPU compiles its kernels on first use, so only the last step is timed.
            let mut ends = Vec::new();
            fits.push(job.fit_from(State::default(), &mut |_| {
                ends.push(Instant::now());
                Ok(())
            })?);
            training[index] =
                windows.len() as f64 / (ends[EPOCHS - 1] - ends[EPOCHS - 2]).as_secs_f64();
            let trained = fits[0].network(device);
            answers.push(probabilities(&trained, corpus, windows, device).concat());
            let start = Instant::now();
            probabilities(&trained, corpus, windows, device);
            inference[index] = windows.len() as f64 / start.elapsed().as_secs_f64();
        }
        let losses = |fit: &Fitted| fit.history.iter().map(|epoch| epoch.loss).collect();
        let losses: Vec<Vec<f32>> = fits.iter().map(losses).collect();
        let differences = [losses, answers].map(|both| {
            let each = both[0].iter().zip(&both[1]).map(|(a, b)| (a - b).abs());
            each.max_by(f32::total_cmp).unwrap_or(f32::NAN)
        });
        Ok(Self { network, differences, training, inference })
    }

    /// Whether both differences are within [`DEVICE_TOLERANCE`].
    pub fn agrees(&self) -> bool {
        self.differences.iter().all(|&difference| difference <= DEVICE_TOLERANCE)
    }
}

fn noise(network: Kind, size: Size) -> Result<Corpus> {
    let (names, windows) = match size {
        Size::Paper => (DEAP, 16),
        Size::Small => ("F3,F4,T7,T8", 8),
    };
    let seconds =
        if size == Size::Paper { (network.description().defaults)(size).window } else { 1.0 };
    let (electrodes, samples) = (Montage::named(names)?, (seconds * RATE) as usize * windows / 2);
    let trial = |class: usize| {
        let mut frames = vec![0.0; samples * electrodes.len()];
        test_signal(class as u32 + 1, 10.0, frames.len(), &mut frames);
        HeldTrial { subject: "1".into(), session: "1".into(), stimulus: None, class, frames }
    };
    let classes = ["a", "b"].map(String::from);
    let dataset = Dataset::from_arrays(
        &electrodes,
        RATE,
        &classes,
        vec![trial(0), trial(1)],
        Default::default(),
    )?;
    let settings = Settings {
        model: Some(network),
        size: Some(size),
        window: Some(seconds),
        hop: Some(seconds),
        shifts: Some(1),
        batch: Some(windows),
        epochs: Some(EPOCHS),
        ..Settings::default()
    };
    Corpus::load(&dataset, &Recipe::new(&settings, &dataset)?, &|| Ok(()))
}

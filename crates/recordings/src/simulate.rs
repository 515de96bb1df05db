//! Labelled EEG with a known class effect.

use std::f64::consts::{PI, TAU};
use std::fmt::Write as _;
use std::io::Write;
use std::path::Path;

use limbic_signal::{Electrode, Side};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::Result;
use crate::error::{Attempt, blaming, list, refuse};
use crate::montage::electrodes_named;
use crate::write::CsvWriter;

const CLASSES: [&str; 2] = ["negative", "positive"];
const BASELINE_SECONDS: f64 = 3.0;
const HEADER: &str = "file,subject,session,label,start,end,baseline_start,baseline_end\n";
const FILE_PREFIX: &str = "simulated_s";
/// At effect 1, alpha's amplitude rises by e to this power on one side and falls so on the other.
const ASYMMETRY: f64 = 0.45;
/// Noise through low-pass filters at these corners, each equally strong, sums to about 1/f.
const BACKGROUND_HZ: [f64; 5] = [0.3, 1.0, 3.0, 10.0, 30.0];
const MAX_VALUES: f64 = 4e9;

/// What [`simulate`] makes.
#[derive(Clone, Debug)]
pub struct Simulation {
    /// Scales the class effect. At 0 the signal does not depend on the class at all.
    pub effect: f64,
    /// The same seed gives the same files.
    pub seed: u64,
    /// How many people.
    pub subjects: usize,
    /// Sessions for each subject.
    pub sessions: usize,
    /// Trials in each session, balanced between the classes and shuffled.
    pub trials: usize,
    /// A trial's length, after its 3 s of baseline.
    pub seconds: f64,
    /// Samples a second.
    pub rate: f64,
    /// The effect lies at F3 and F4, or at the left and right pair nearest to them.
    pub electrodes: Vec<Electrode>,
}

impl Default for Simulation {
    fn default() -> Self {
        let electrodes = electrodes_named("Fp1 Fp2 F3 F4 T7 T8 O1 O2");
        Self {
            effect: 1.0,
            seed: 0,
            subjects: 3,
            sessions: 1,
            trials: 12,
            seconds: 20.0,
            rate: 128.0,
            electrodes,
        }
    }
}

/// Writes a CSV file for each trial, and `trials.csv`.
///
/// The signal has a 1/f background, theta, alpha and beta rhythms, blinks and mains hum, and
/// differs between subjects, sessions and trials. In `positive` trials alpha is stronger over
/// the right than the left, and in `negative` ones the reverse. An earlier simulation in
/// `folder` is replaced; a folder that holds anything else is refused.
pub fn simulate(folder: &Path, simulation: &Simulation) -> Result<()> {
    blaming(folder, || {
        let pair = simulation.check()?;
        clear(folder)?;
        let Simulation { seconds, rate, ref electrodes, .. } = *simulation;
        let mut random = Random::seed_from_u64(simulation.seed);
        let mut table = HEADER.to_owned();
        for subject in 1..=simulation.subjects {
            let person = Traits::typical(electrodes.len()).varied(1.0, &mut random);
            for session in 1..=simulation.sessions {
                let day = person.varied(0.4, &mut random);
                let mut classes: Vec<usize> =
                    (0..simulation.trials).map(|t| (t + subject + session) % 2).collect();
                classes.shuffle(&mut random);
                for (trial, class) in (1..).zip(classes) {
                    let mut tilts = vec![0.0; electrodes.len()];
                    if let Some([left, right]) = pair {
                        tilts[right] = ASYMMETRY * simulation.effect * [-1.0, 1.0][class];
                        tilts[left] = -tilts[right];
                    }
                    let name = format!("{FILE_PREFIX}{subject:02}_{session}_{trial:02}.csv");
                    limbic_modelfile::atomic::stream_atomically(&folder.join(&name), |file| {
                        let csv = CsvWriter::new(file, electrodes, rate, None)?;
                        write_trial(
                            simulation,
                            &day.varied(0.4, &mut random),
                            &tilts,
                            &mut random,
                            csv,
                        )
                    })?;
                    let (class, start, end) =
                        (CLASSES[class], BASELINE_SECONDS, BASELINE_SECONDS + seconds);
                    writeln!(table, "{name},{subject},{session},{class},{start},{end},0,{start}")
                        .ok();
                }
            }
        }
        limbic_modelfile::atomic::stream_atomically(&folder.join("trials.csv"), |file| {
            Ok(file.write_all(table.as_bytes())?)
        })
    })
}

impl Simulation {
    /// Returns the positions of the left and right electrodes that carry the effect.
    fn check(&self) -> Attempt<Option<[usize; 2]>> {
        let ranges = [
            ("effect", self.effect, 0.0, 10.0),
            ("number of subjects", self.subjects as f64, 1.0, 1000.0),
            ("number of sessions", self.sessions as f64, 1.0, 100.0),
            ("number of trials", self.trials as f64, 2.0, 10_000.0),
            ("length of a trial", self.seconds, 1.0, 86_400.0),
            ("rate", self.rate, 50.0, 20_000.0),
            ("number of electrodes", self.electrodes.len() as f64, 1.0, 400.0),
        ];
        for (name, value, low, high) in ranges {
            if !(low..=high).contains(&value) {
                refuse!("cannot be simulated with {value} as the {name}; give {low} to {high}");
            }
        }
        if ranges[1..].iter().map(|range| range.1).product::<f64>() > MAX_VALUES {
            refuse!("would hold over {MAX_VALUES} values; simulate fewer or shorter trials");
        }
        let all = &self.electrodes;
        if let Some(at) = (1..all.len()).find(|&at| all[..at].contains(&all[at])) {
            refuse!("cannot be simulated with {} twice; name each electrode once", all[at]);
        }
        let f3 = electrodes_named("F3")[0];
        let lefts = (0..all.len()).filter(|&at| all[at].side() == Side::Left);
        let pairs =
            lefts.filter_map(|left| Some([left, all.iter().position(|e| e.mirrors(&all[left]))?]));
        let pair = pairs.min_by(|a, b| all[a[0]].distance(&f3).total_cmp(&all[b[0]].distance(&f3)));
        if pair.is_none() && self.effect != 0.0 {
            refuse!(
                "the class effect needs a left and right pair, and {} has none; \
                 add one, such as F3 and F4",
                list(all)
            );
        }
        Ok(pair)
    }
}

/// Whether the file is named as a simulated trial is.
pub(crate) fn made(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let numbers = name.strip_prefix(FILE_PREFIX).and_then(|rest| rest.strip_suffix(".csv"));
    numbers.is_some_and(|numbers| numbers.split('_').all(|part| part.parse::<u32>().is_ok()))
}

/// Removes an earlier simulation, whole or interrupted, and refuses anything else.
fn clear(folder: &Path) -> Attempt<()> {
    std::fs::create_dir_all(folder)?;
    let mut ours = Vec::new();
    for entry in folder.read_dir()? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let lists_ours = || {
            let text = std::fs::read_to_string(&path).unwrap_or_default();
            text.strip_prefix(HEADER)
                .is_some_and(|rows| rows.lines().all(|row| row.starts_with(FILE_PREFIX)))
        };
        if made(&path) {
            ours.push(path);
        } else if name == "trials.csv" && lists_ours() {
            ours.insert(0, path);
        } else if !name.starts_with('.') {
            refuse!("already holds {name}, which is not simulated; give a new or empty folder");
        }
    }
    Ok(ours.iter().try_for_each(std::fs::remove_file)?)
}

/// What differs between subjects, and less so between sessions and trials.
struct Traits {
    alpha_hz: f64,
    alpha: f64,
    background: f64,
    hum: f64,
    gains: Vec<f64>,
}

impl Traits {
    fn typical(electrodes: usize) -> Self {
        Self { alpha_hz: 10.3, alpha: 1.0, background: 1.0, hum: 1.0, gains: vec![1.0; electrodes] }
    }

    fn varied(&self, amount: f64, random: &mut Random) -> Self {
        let mut vary =
            |value: f64, by: f64| value * (by * amount * random.random_range(-1.0..1.0)).exp();
        Self {
            alpha_hz: vary(self.alpha_hz, 0.07),
            alpha: vary(self.alpha, 0.2),
            background: vary(self.background, 0.2),
            hum: vary(self.hum, 0.8),
            gains: self.gains.iter().map(|&gain| vary(gain, 0.1)).collect(),
        }
    }
}

/// Gaussian noise of unit variance that forgets itself at a given rate.
struct Wander {
    value: f64,
    memory: f64,
}

impl Wander {
    fn new(hz: f64, rate: f64, random: &mut Random) -> Self {
        Self { value: random.sample(StandardNormal), memory: (-TAU * hz / rate).exp() }
    }

    fn next(&mut self, random: &mut Random) -> f64 {
        let fresh: f64 = random.sample(StandardNormal);
        self.value = self.memory * self.value + (1.0 - self.memory * self.memory).sqrt() * fresh;
        self.value
    }
}

/// An oscillation that waxes and wanes, and whose pitch wavers.
struct Rhythm {
    hz: f64,
    phase: f64,
    pitch: Wander,
    swell: Wander,
}

impl Rhythm {
    fn new(hz: f64, rate: f64, random: &mut Random) -> Self {
        let (pitch, swell) = (Wander::new(1.0, rate, random), Wander::new(0.5, rate, random));
        Self { hz, phase: random.random_range(0.0..TAU), pitch, swell }
    }

    fn next(&mut self, rate: f64, random: &mut Random) -> f64 {
        self.phase += TAU * (self.hz + 0.5 * self.pitch.next(random)) / rate;
        (0.2 * self.swell.next(random)).exp() * self.phase.sin()
    }
}

fn write_trial(
    simulation: &Simulation,
    traits: &Traits,
    tilts: &[f64],
    random: &mut Random,
    mut csv: CsvWriter<'_, impl Write>,
) -> Attempt<()> {
    let rate = simulation.rate;
    // One more than there are electrodes: the last is what they all share.
    let mut generators: Vec<_> = (0..=tilts.len())
        .map(|_| {
            let noises = BACKGROUND_HZ.map(|hz| Wander::new(hz, rate, random));
            (noises, [6.0, traits.alpha_hz, 20.0].map(|hz| Rhythm::new(hz, rate, random)))
        })
        .collect();
    let (mut blink_start, hum_phase) =
        (random.random_range(0.0..6.0), random.random_range(0.0..TAU));
    let (mut parts, mut frame) = (Vec::new(), Vec::new());
    for index in 0..((BASELINE_SECONDS + simulation.seconds) * rate).round() as usize {
        let time = index as f64 / rate;
        parts.clear();
        for (noises, rhythms) in &mut generators {
            let noise =
                3.0 * traits.background * noises.iter_mut().map(|n| n.next(random)).sum::<f64>();
            let [theta, alpha, beta] = rhythms.each_mut().map(|rhythm| rhythm.next(rate, random));
            parts.push((noise + 3.0 * theta + 2.0 * beta, alpha));
        }
        if time > blink_start + 0.3 {
            blink_start = time + random.random_range(2.0..8.0);
        }
        let blink = (PI * ((time - blink_start) / 0.3).max(0.0)).sin().powi(2);
        let hum = if rate > 100.0 {
            3.0 * traits.hum * (TAU * 50.0 * time + hum_phase).sin()
        } else {
            0.0
        };
        frame.clear();
        for (at, electrode) in simulation.electrodes.iter().enumerate() {
            let front = f64::from(electrode.position()[1]).clamp(-1.0, 1.0);
            let tilt = if time < BASELINE_SECONDS { 0.0 } else { tilts[at] };
            let alpha = (14.0 - 4.0 * front) * traits.alpha * tilt.exp() * parts[at].1;
            let eyes = 110.0 * (3.5 * (front - 1.0)).exp() * blink;
            let value =
                traits.gains[at] * (parts[at].0 + 0.5 * parts[tilts.len()].0 + alpha + eyes) + hum;
            frame.push(((value * 100.0).round() / 100.0) as f32);
        }
        csv.push(&frame)?;
    }
    Ok(())
}

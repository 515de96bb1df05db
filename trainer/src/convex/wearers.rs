//! Trains `wearable`'s second last layer, on sittings that are each whitened by their own mean, and
//! measures on held-out ones how far a new wearer should be re-centred.

use limbic_modelfile::Adaptation;
use limbic_recordings::grouped_by;
use limbic_runtime::calibration::{balanced_shares, mean, slices, whiteners};
use rayon::prelude::*;

use super::embedding::{Embedding, Scaling, tangents};
use super::held_out::{HeldOut, weighted};
use super::{Heads, Layer, MAX_WINDOWS, Tuning, UNCHOSEN_GAINS, blended, joined};
use crate::inner::{FOLDS, trials_of};
use crate::{Job, Result, WindowId, deal, spread};

/// However many sittings there are, each gives this many windows for its centre.
const LEAST_WINDOWS: usize = 64;
/// A held-out sitting is re-centred on the first of up to this many parts, and scored on the rest.
const PARTS: usize = 3;
/// Band power's shares that are tried, the usual one first. Re-centring leaves it less to add.
const POWER_SHARES: [f32; 4] = [0.25, 0.0, 0.6, 1.0];
const STRENGTHS: [f32; 3] = [1.0, 0.5, 0.0];

/// One subject's session, in the tangent space of its own mean.
struct Sitting {
    windows: Vec<WindowId>,
    rows: Vec<Vec<f32>>,
    /// With every class counting the same. A sitting of one class has no centre between classes.
    centre: Option<Vec<f32>>,
}

impl Sitting {
    fn new(job: &Job<'_>, windows: Vec<WindowId>) -> Result<Self> {
        let classes = job.classes_of(&windows);
        let (size, shares) = (job.corpus.spec.electrodes.len(), balanced_shares(&classes));
        let whiteners = whiteners(size, &slices(&job.corpus.rows(&windows)), &shares);
        let rows = tangents(job, &windows, &whiteners)?;
        let mixed = classes.iter().any(|&class| class != classes[0]);
        let centre = mixed.then(|| mean(&slices(&rows), &shares, rows[0].len()));
        Ok(Self { windows, rows, centre })
    }

    /// The places of the windows that a wearer would be re-centred on, and of the later ones.
    fn opening_and_rest(&self, job: &Job<'_>) -> [Vec<usize>; 2] {
        let dealer = crate::Dealer { seed: None, ..job.dealer() };
        let units = dealer.design.units(&trials_of(&self.windows));
        let hands = dealer.trials(&units, dealer.usual_folds(&units, PARTS));
        let mut parts = [Vec::new(), Vec::new()];
        for trial in grouped_by(0..self.windows.len(), |&at| self.windows[at].0) {
            let opening = match hands.len() {
                1 => trial.len().div_ceil(PARTS),
                _ if hands[0].binary_search(&self.windows[trial[0]].0).is_ok() => trial.len(),
                _ => 0,
            };
            parts[0].extend(&trial[..opening]);
            parts[1].extend(&trial[opening..]);
        }
        parts
    }
}

struct Study<'a> {
    job: &'a Job<'a>,
    embedding: &'a Embedding,
    scaling: &'a Scaling,
    tuning: &'a Tuning,
}

/// The layer for a re-centred wearer, where several sittings can teach one, and what to expect of it.
pub fn adapt(
    job: &Job<'_>,
    embedding: &Embedding,
    scaling: &Scaling,
    tuning: &Tuning,
) -> Result<(Option<Layer>, Option<Adaptation>)> {
    let groups = job.sittings();
    if groups.len() < 2 {
        return Ok((None, None));
    }
    let most = (MAX_WINDOWS / groups.len()).max(LEAST_WINDOWS);
    let sittings = groups.iter().map(|windows| Sitting::new(job, spread(windows, most)));
    let (sittings, study) =
        (sittings.collect::<Result<Vec<_>>>()?, Study { job, embedding, scaling, tuning });
    let all: Vec<&Sitting> = sittings.iter().collect();
    let Some(heads) = study.fit_centred(&all, usize::MAX) else { return Ok((None, None)) };
    let (gains, adaptation) = study.cross_validate(&all)?.unzip();
    let tangent = [heads.tangent.weight(), heads.tangent.bias()];
    Ok((Some(blended(tangent, &heads.power, gains.unwrap_or(UNCHOSEN_GAINS))), adaptation))
}

impl Study<'_> {
    fn scaled(&self, row: &[f32], centre: &[f32]) -> Vec<f32> {
        let mut row = row.to_vec();
        self.scaling.apply(&mut row, centre);
        row
    }

    fn fit(&self, windows: &[WindowId], rows: &[&[f32]]) -> Heads {
        Heads::fit(self.job, windows, rows, self.embedding.width, self.tuning.l2)
    }

    /// On at most `most` windows of those sittings that have a centre.
    fn fit_centred(&self, sittings: &[&Sitting], most: usize) -> Option<Heads> {
        let mut all = Vec::new();
        for sitting in sittings {
            let Some(centre) = &sitting.centre else { continue };
            all.extend(sitting.windows.iter().zip(&sitting.rows).map(|own| (own, centre)));
        }
        let few = all.iter().step_by(all.len().div_ceil(most).max(1));
        let (windows, rows): (Vec<_>, Vec<_>) =
            few.map(|((window, row), centre)| (**window, self.scaled(row, centre))).unzip();
        (!windows.is_empty()).then(|| self.fit(&windows, &slices(&rows)))
    }

    /// The scored windows of the `held` sittings, and four lists of logits for them: from the plain
    /// model, its mean over each one's opening, and from the two re-centred classifiers.
    fn hold_out(
        &self,
        all: &[&Sitting],
        held: &[&Sitting],
    ) -> Option<(Vec<WindowId>, Vec<Vec<f32>>)> {
        let is_held = |sitting: &&Sitting| held.iter().any(|own| std::ptr::eq(*own, *sitting));
        let others: Vec<&Sitting> =
            all.iter().copied().filter(|sitting| !is_held(sitting)).collect();
        let centred = self.fit_centred(&others, self.job.inner_windows())?;
        let training: Vec<_> = others.iter().flat_map(|sitting| sitting.windows.clone()).collect();
        let training = spread(&training, self.job.inner_windows());
        let plain = self.fit(&training, &slices(&self.embedding.rows(&training)));
        let (mut scored, mut lists) = (Vec::new(), vec![Vec::new(); 4]);
        for sitting in held {
            let [opening, rest] = sitting.opening_and_rest(self.job);
            let windows =
                |places: &[usize]| places.iter().map(|&at| sitting.windows[at]).collect::<Vec<_>>();
            let stranger = |places: &[usize]| {
                let [tangent, power] =
                    plain.logits(&slices(&self.embedding.rows(&windows(places))));
                weighted([&tangent, &power], self.tuning.gains)
            };
            let (shares, classes) =
                (vec![1.0 / opening.len() as f32; opening.len()], self.job.corpus.classes.len());
            let lean =
                mean(&stranger(&opening).chunks(classes).collect::<Vec<_>>(), &shares, classes);
            let early: Vec<&[f32]> =
                opening.iter().map(|&at| sitting.rows[at].as_slice()).collect();
            let centre = mean(&early, &shares, early[0].len());
            let rows: Vec<_> =
                rest.iter().map(|&at| self.scaled(&sitting.rows[at], &centre)).collect();
            let [tangent, power] = centred.logits(&slices(&rows));
            let own = [stranger(&rest), lean.repeat(rest.len()), tangent, power];
            lists.iter_mut().zip(own).for_each(|(list, own)| list.extend(own));
            scored.extend(windows(&rest));
        }
        Some((scored, lists))
    }

    /// The factors on the two re-centred classifiers, and how far to re-centre.
    fn cross_validate(&self, all: &[&Sitting]) -> Result<Option<([f32; 2], Adaptation)>> {
        let subject = |sitting: &&Sitting| &self.job.corpus.trials[sitting.windows[0].0].subject;
        let mut wearers = grouped_by(all.iter().copied(), subject);
        let by_subject = wearers.len() > 1;
        if !by_subject {
            wearers = all.iter().map(|&sitting| vec![sitting]).collect();
        }
        let count = wearers.len();
        let hands = deal(vec![wearers], FOLDS.min(count), None);
        let of_hand = |hand: &Vec<Vec<&Sitting>>| {
            self.job.go_on().map(|()| self.hold_out(all, &hand.concat()))
        };
        let folds = hands.par_iter().map(of_hand).collect::<Result<Vec<_>>>()?;
        let (windows, lists): (Vec<_>, Vec<_>) = folds.into_iter().flatten().unzip();
        let windows = windows.concat();
        if self.job.design().classes(&trials_of(&windows)).len() < 2 {
            return Ok(None);
        }
        let (held_out, lists) = (HeldOut::new(self.job, windows, by_subject), joined(lists));
        let blends = POWER_SHARES.map(|share| held_out.blend([&lists[2], &lists[3]], share));
        let blend = &blends[held_out.choose(&blends, 0)];
        let [before, chance] = held_out.headline(&lists[0]);
        let score = |strength: f32| match strength {
            0.0 => before,
            _ => held_out.headline(&weighted([&blend.logits, &lists[1]], [1.0, 1.0 - strength]))[0],
        };
        // A new wearer often differs more than the training ones do, in their headset too. So it takes
        // a clear loss to hold back, and a clearer one among few wearers.
        let (margin, full) = (0.01 + 0.1 / count as f64, score(1.0));
        let better = STRENGTHS.into_iter().filter(|&strength| score(strength) > full + margin);
        let strength = better.max_by(|&a, &b| score(a).total_cmp(&score(b))).unwrap_or(1.0);
        let rounded = |score: f64| (score * 1e4).round() / 1e4;
        let adaptation = Adaptation {
            strength,
            before: rounded(before),
            after: rounded(if strength > 0.0 { score(strength) } else { full }),
            chance: rounded(chance),
            protocol: format!(
                "{count} held-out {}",
                if by_subject { "subjects" } else { "sessions" }
            ),
        };
        Ok(Some((blend.gains, adaptation)))
    }
}

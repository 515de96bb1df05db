//! Seeded shuffling, and the dealing of trials and subjects into folds.

use std::collections::BTreeMap;

use limbic_recordings::{Design, grouped_by};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

/// A generator for one purpose under one seed, so that no purpose disturbs another.
pub fn random(seed: u64, purpose: &str, number: usize) -> Xoshiro256PlusPlus {
    let mix =
        |hash: u64, value: u64| (hash ^ value).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29);
    Xoshiro256PlusPlus::seed_from_u64(
        purpose.bytes().map(u64::from).chain([number as u64]).fold(mix(0, seed), mix),
    )
}

/// `items` in a random order.
pub fn shuffled<T>(mut items: Vec<T>, random: &mut Xoshiro256PlusPlus) -> Vec<T> {
    items.shuffle(random);
    items
}

/// Deals each stratum round the folds, so that every fold gets a fair share of each. With a
/// generator, each is shuffled first.
pub fn deal<T>(
    mut strata: Vec<Vec<T>>,
    folds: usize,
    random: Option<&mut Xoshiro256PlusPlus>,
) -> Vec<Vec<T>> {
    if let Some(random) = random {
        strata.iter_mut().for_each(|stratum| stratum.shuffle(random));
    }
    let mut hands: Vec<Vec<T>> = (0..folds).map(|_| Vec::new()).collect();
    for (turn, item) in strata.into_iter().flatten().enumerate() {
        hands[turn % folds].push(item);
    }
    hands
}

/// Divides trials into hands, each of which one fold holds out. No hand is empty.
#[derive(Clone, Copy)]
pub struct Dealer<'a> {
    /// The trials and their classes.
    pub design: Design<'a>,
    /// With a seed the dealing is random, and without one it follows the order of recording.
    pub seed: Option<u64>,
}

impl Dealer<'_> {
    /// The most folds, up to `most`, that give each a unit of every class that has several.
    pub fn usual_folds(&self, units: &[Vec<usize>], most: usize) -> usize {
        let rarest = |units: Vec<&Vec<usize>>| {
            let classes = grouped_by(units, |unit| self.design.labels[unit[0]]);
            let counts: Vec<usize> = classes.iter().map(Vec::len).filter(|&n| n > 1).collect();
            counts.iter().copied().min().filter(|_| counts.len() > 1)
        };
        let subjects = grouped_by(units, |unit| &self.design.trials[unit[0]].subject);
        let within = subjects.into_iter().filter_map(rarest).max();
        within.or_else(|| rarest(units.iter().collect())).unwrap_or(1).min(most)
    }

    /// Hands of whole [units](Design::units). In recording order, a hand is one stretch of each
    /// subject's trials of each class, so that rounds of the classes stay whole.
    pub fn trials(&self, units: &[Vec<usize>], folds: usize) -> Vec<Vec<usize>> {
        let Design { trials, labels } = self.design;
        let mut strata = grouped_by(units, |unit| (labels[unit[0]], &trials[unit[0]].subject));
        if let Some(seed) = self.seed {
            strata.sort_by_key(|stratum| labels[stratum[0][0]]);
            let first = units.first().map_or(0, |unit| unit[0]);
            return flattened(deal(strata, folds, Some(&mut random(seed, "folds", first))));
        }
        let one_subject = grouped_by(units, |unit| &trials[unit[0]].subject).len() == 1;
        if one_subject && strata.iter().all(|stratum| stratum.len() < folds) {
            strata = vec![units.iter().collect()];
        }
        let (mut hands, mut turns) = (vec![Vec::new(); folds], BTreeMap::new());
        for stratum in strata {
            // Subjects with too few trials to fill every hand take turns.
            let turn: &mut usize = turns.entry(labels[stratum[0][0]]).or_default();
            let shift = if stratum.len() < folds { *turn } else { 0 };
            for (place, &unit) in stratum.iter().enumerate() {
                hands[(place * folds / stratum.len() + shift) % folds].push(unit);
            }
            *turn += 1;
        }
        flattened(hands)
    }

    /// At most this many hands of whole stimuli, each with its share of those of every class.
    pub fn stimuli(&self, among: &[usize], most: usize) -> Vec<Vec<usize>> {
        let stimuli = self.design.stimuli(among);
        let strata = grouped_by(&stimuli, |shown| self.design.commonest_class(shown));
        let rarest = strata.iter().map(Vec::len).filter(|&count| count > 1).min();
        let mut random = self.seed.map(|seed| random(seed, "stimuli", 0));
        flattened(deal(strata, rarest.unwrap_or(2).min(most), random.as_mut()))
    }

    /// Hands of whole subjects. Where each has one class, every hand gets its share of each.
    pub fn subjects(&self, among: &[usize], folds: usize) -> Vec<Vec<usize>> {
        let subjects = self.design.subjects(among);
        if folds >= subjects.len() {
            return subjects;
        }
        let only_class = |own: &&Vec<usize>| {
            (self.design.classes(own).len() == 1).then_some(self.design.labels[own[0]])
        };
        let mut random = self.seed.map(|seed| random(seed, "folds", 0));
        flattened(deal(grouped_by(&subjects, only_class), folds, random.as_mut()))
    }
}

fn flattened(hands: Vec<Vec<&Vec<usize>>>) -> Vec<Vec<usize>> {
    let sorted = |hand: Vec<&Vec<usize>>| {
        let mut trials: Vec<usize> = hand.into_iter().flatten().copied().collect();
        trials.sort_unstable();
        trials
    };
    hands.into_iter().filter(|hand| !hand.is_empty()).map(sorted).collect()
}

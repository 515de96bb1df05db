//! Seeded shuffling and dealing.

use std::collections::BTreeMap;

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

/// The items that share a key, group by group in the order of each key's first item.
pub fn grouped_by<T, K: Ord>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut places, mut groups) = (BTreeMap::new(), Vec::new());
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(item);
    }
    groups
}

/// Shuffles each stratum and deals it round the folds, so that every fold gets a fair share of each.
pub fn deal<T>(strata: Vec<Vec<T>>, folds: usize, random: &mut Xoshiro256PlusPlus) -> Vec<Vec<T>> {
    let mut hands: Vec<Vec<T>> = (0..folds).map(|_| Vec::new()).collect();
    for (turn, item) in strata.into_iter().flat_map(|stratum| shuffled(stratum, random)).enumerate()
    {
        hands[turn % folds].push(item);
    }
    hands
}

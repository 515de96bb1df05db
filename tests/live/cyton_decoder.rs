//! Properties of the Cyton's decoder, over seeded random streams.

use limbic_live::CytonDecoder;
use limbic_signal::Fault;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// From OpenBCI's description of the format.
pub const MICROVOLTS_A_COUNT: f64 = 0.022_351_744_455_307_063;

pub fn packet(counter: usize, counts: &[i32]) -> Vec<u8> {
    let values = counts.iter().flat_map(|count| count.to_be_bytes().into_iter().skip(1));
    [0xA0, counter as u8]
        .into_iter()
        .chain(values)
        .chain([0; 6])
        .chain([0xC0 + (counter % 7) as u8])
        .collect()
}

/// Values in which the bytes that frame a packet are common. The first is the packet's number.
fn counts(number: usize, random: &mut StdRng) -> Vec<i32> {
    let mut byte = || match random.random_range(0..8) {
        0 => 0xA0,
        1 => 0xC0,
        _ => random.random(),
    };
    let rest = (1..8).map(|_| i32::from_be_bytes([byte(), byte(), byte(), 0]) >> 8);
    [number as i32].into_iter().chain(rest).collect()
}

/// Decodes in random chunks, and gives each frame's counts, or `None` for a gap.
fn decode(mut bytes: &[u8], daisy: bool, random: &mut StdRng) -> Vec<Option<Vec<i32>>> {
    let (mut decoder, mut values) = (CytonDecoder::new(daisy), Vec::new());
    let longest = random.random_range(1..300);
    while !bytes.is_empty() {
        let chunk = bytes.split_off(..random.random_range(1..=longest.min(bytes.len()))).unwrap();
        values.extend(decoder.push(chunk));
    }
    let count = |&value: &f32| match Fault::of(value) {
        None => Some((f64::from(value) / MICROVOLTS_A_COUNT).round() as i32),
        Some(Fault::Gap) => None,
        Some(other) => panic!("{other:?}"),
    };
    values
        .chunks(if daisy { 16 } else { 8 })
        .map(|frame| frame.iter().map(count).collect())
        .collect()
}

/// What the frames should be, from the packets that start at an even counter, as a Daisy's do.
fn frames_of(packets: &[Vec<i32>], daisy: bool) -> Vec<Vec<i32>> {
    packets
        .chunks_exact(1 + usize::from(daisy))
        .map(|frame| frame.iter().rev().flatten().copied().collect())
        .collect()
}

#[test]
fn a_sound_stream_decodes_exactly_in_any_chunks_across_wraps() {
    for seed in 0..100 {
        let (mut random, daisy) = (StdRng::seed_from_u64(seed), seed % 2 == 1);
        let first = 2 * random.random_range(0..128);
        let sent: Vec<Vec<i32>> = (0..701).map(|number| counts(number, &mut random)).collect();
        let bytes: Vec<u8> =
            (first..).zip(&sent).flat_map(|(at, counts)| packet(at, counts)).collect();
        let expected: Vec<_> = frames_of(&sent[..700], daisy).into_iter().map(Some).collect();
        assert_eq!(decode(&bytes, daisy, &mut random), expected, "seed {seed}");
    }
}

#[test]
fn damage_costs_only_its_neighbours_and_shifts_no_time() {
    // In the last seeds, the remains of two packets look like a sound one.
    for seed in (0..500).chain([8721, 18413, 25122]) {
        let (mut random, daisy) = (StdRng::seed_from_u64(seed), seed % 2 == 1);
        let sent: Vec<Vec<i32>> = (0..1201).map(|number| counts(number, &mut random)).collect();
        let mut packets: Vec<Vec<u8>> =
            (2..).zip(&sent).map(|(at, counts)| packet(at, counts)).collect();
        let mut touched = vec![false; sent.len()];
        for at in
            (50..1000).step_by(250).map(|at| at + random.random_range(0..40)).collect::<Vec<_>>()
        {
            let (inside, mut length) = (random.random_range(1..33), 1);
            match random.random_range(0..6) {
                0 => {
                    let garbage: Vec<u8> =
                        (0..random.random_range(1..80)).map(|_| random.random()).collect();
                    packets[at].splice(inside..inside, garbage);
                }
                1 => packets[at].truncate(inside),
                2 => drop(packets[at].drain(..inside)),
                3 => packets[at][1] ^= random.random_range(1..=255),
                4 => {
                    packets[at] =
                        [&packets[at][..], &packets[at - inside % 20..=at].concat()].concat()
                }
                _ => {
                    length = random.random_range(1..200);
                    packets[at..at + length].iter_mut().for_each(Vec::clear);
                }
            }
            touched[at - 1..=at + length].fill(true);
        }
        let found = decode(&packets.concat(), daisy, &mut random);
        let expected = frames_of(&sent[..1200], daisy);
        assert_eq!(found.len(), expected.len(), "seed {seed}");
        for ((found, expected), touched) in
            found.iter().zip(&expected).zip(touched.chunks(1 + usize::from(daisy)))
        {
            assert!(
                found.as_ref().map_or(touched.contains(&true), |found| found == expected),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn noise_gives_no_frames() {
    let mut random = StdRng::seed_from_u64(1);
    let noise: Vec<u8> = (0..200_000).map(|_| random.random()).collect();
    assert_eq!(decode(&noise, false, &mut random), []);
}

#[test]
fn silence_tells_how_often_the_counter_turned() {
    let run = |counters: std::ops::Range<usize>| -> Vec<u8> {
        counters.flat_map(|at| packet(at, &[at as i32; 8])).collect()
    };
    for (lost, silence) in [(0, 1.5), (40, 0.5), (300, 1.1), (600, 2.4)] {
        let mut decoder = CytonDecoder::new(false);
        let mut values = decoder.push(&run(0..100));
        decoder.wait(silence);
        values.extend(decoder.push(&run(100 + lost..201 + lost)));
        assert_eq!(values.len(), 8 * (200 + lost), "{lost} lost");
    }
}

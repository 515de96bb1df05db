//! Random links and random bytes. `LIMBIC_FUZZ_ROUNDS` asks for a longer run.

use limbic_muse::{Decoder, MAX_LOST_SECONDS, RATE};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::headset::{Headset, Sent, absent_values, decode, ramp};

fn rounds() -> impl Iterator<Item = (Headset, StdRng)> {
    let count = std::env::var("LIMBIC_FUZZ_ROUNDS").map_or(1500, |text| text.parse().unwrap());
    Headset::ALL.into_iter().cycle().zip((0..count).map(StdRng::seed_from_u64))
}

#[test]
fn no_bad_link_moves_a_sample() {
    let truth = ramp(20);
    for (headset, mut random) in rounds() {
        let outage_start = random.random_range(2.0..8.0);
        let outage = outage_start..outage_start + random.random_range(0.0..8.0);
        let loss = random.random_range(0.0..0.2);
        let (mut arrived, mut dropped) = (Vec::new(), 0);
        for packet in headset.pack(&truth, random.random(), 0.0) {
            // The two ends stay whole, so that the length is known.
            if !(0.5..19.0).contains(&packet.seconds) {
                arrived.push(packet);
            } else if outage.contains(&packet.seconds) || random.random_bool(loss) {
                dropped += 1;
            } else {
                for _ in 0..1 + usize::from(random.random_bool(0.05)) {
                    let seconds = packet.seconds + random.random_range(0.0..0.15);
                    arrived.push(Sent { seconds, ..packet.clone() });
                }
            }
        }
        arrived.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let absent = absent_values(headset, &decode(&[&arrived]), &truth);
        // Packets that overtake each other at an outage's edge may be given up too.
        let least = dropped * 48 / headset.packets_a_counter();
        assert!((least..=least + 16 * 48).contains(&absent), "{headset:?}: {absent} for {least}");
    }
}

#[test]
fn no_bytes_or_times_give_impossible_frames() {
    let truth = ramp(5);
    for (headset, mut random) in rounds() {
        let mut decoder = Decoder::default();
        let (harm, mut bytes_sent) = (random.random_range(0.0..1.0), 0);
        for mut packet in headset.pack(&truth, random.random(), 0.0) {
            if random.random_bool(harm) {
                damage(&mut packet, &mut random);
            }
            if random.random_bool(0.01) {
                decoder.interrupt();
            }
            bytes_sent += packet.bytes.len();
            decoder.decode(packet.characteristic, &packet.bytes, packet.seconds).ok();
        }
        decoder.interrupt();
        let mut frames = 0;
        while let Some(block) = decoder.next_block() {
            assert!(block.lost as f64 <= MAX_LOST_SECONDS * RATE && !block.frames.is_empty());
            let mut values = block.frames.iter().flatten();
            assert!(values.all(|value| value.is_nan() || value.abs() <= 1000.0));
            frames += block.frames.len();
        }
        assert!(frames <= bytes_sent);
    }
}

fn damage(packet: &mut Sent, random: &mut StdRng) {
    let at = random.random_range(0..packet.bytes.len());
    match random.random_range(0..7) {
        0 => packet.bytes[at] = random.random(),
        1 => packet.bytes[at % 3] = random.random(),
        2 => packet.bytes.truncate(at),
        3 => random.fill(&mut packet.bytes[at..]),
        4 => packet.characteristic = random.random_range(0..0x15),
        5 => packet.seconds += random.random_range(-100.0..100.0),
        _ => packet.seconds = f64::from_bits(random.random()),
    }
}

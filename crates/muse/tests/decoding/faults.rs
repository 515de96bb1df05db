//! One test for each thing that a radio link or a headset does to packets.

use limbic_muse::{Decoder, Error, RATE};

use crate::headset::{Headset, absent_values, decode, ramp};

#[test]
fn counters_that_wrap_lose_nothing() {
    for headset in Headset::ALL {
        let truth = ramp(20);
        let decoded = decode(&[&headset.pack(&truth, 65_400, 5.0)]);
        assert_eq!(absent_values(headset, &decoded, &truth), 0);
    }
}

#[test]
fn one_electrodes_lost_packet_leaves_the_others_in_place() {
    let truth = ramp(3);
    let mut sent = Headset::Classic.pack(&truth, 0, 0.0);
    assert_eq!(sent.remove(4 * 10 + 2).characteristic, 3);
    let decoded = decode(&[&sent]);
    assert_eq!(absent_values(Headset::Classic, &decoded, &truth), 12);
    assert!(decoded[120..132].iter().all(|frame| frame.unwrap()[0].is_nan()));
}

#[test]
fn a_silent_electrode_does_not_hold_the_others_up() {
    let mut decoder = Decoder::default();
    for sent in Headset::Classic.pack(&ramp(3), 0, 0.0) {
        if sent.characteristic != 4 {
            decoder.decode(sent.characteristic, &sent.bytes, sent.seconds).unwrap();
        }
    }
    assert_eq!(decoder.next_block().unwrap().frames.len(), 3 * 256 - 8 * 12);
}

/// The Athena's EEG counter wraps after 43 or 85 of these packets, and the other after 65,536.
#[test]
fn losses_of_any_length_keep_time_to_the_frame() {
    for headset in Headset::ALL {
        for counters in [1, 7, 15, 16, 17, 42, 43, 85, 86, 128, 256, 1000, 65_536 + 40] {
            let truth = ramp(6 + counters * 12 / 256);
            let mut sent = headset.pack(&truth, 65_500, 0.0);
            let each = headset.packets_a_counter();
            sent.drain(30 * each..(30 + counters) * each);
            assert_eq!(absent_values(headset, &decode(&[&sent]), &truth), counters * 48);
        }
    }
}

#[test]
fn late_and_repeated_packets_change_nothing() {
    for headset in Headset::ALL {
        let truth = ramp(6);
        let mut sent = headset.pack(&truth, 65_520, 0.0);
        let each = headset.packets_a_counter();
        sent[14 * each..19 * each].rotate_left(1);
        for (from, to) in [(30, 30), (31, 33), (5, 60), (6, 60), (7, 60)] {
            let mut repeat = sent[from * each].clone();
            repeat.seconds = sent[to * each].seconds;
            sent.insert(to * each + 1, repeat);
        }
        assert_eq!(absent_values(headset, &decode(&[&sent]), &truth), 0);
    }
}

#[test]
fn a_packet_that_comes_too_late_is_lost() {
    for headset in Headset::ALL {
        let truth = ramp(4);
        let mut sent = headset.pack(&truth, 0, 0.0);
        let each = headset.packets_a_counter();
        sent[10 * each..30 * each].rotate_left(1);
        assert_eq!(absent_values(headset, &decode(&[&sent]), &truth), 48 / each);
    }
}

#[test]
fn a_busy_receiver_is_not_taken_for_a_loss() {
    for headset in Headset::ALL {
        let truth = ramp(20);
        let mut sent = headset.pack(&truth, 0, 0.0);
        for packet in sent.iter_mut().filter(|packet| (3.0..11.0).contains(&packet.seconds)) {
            packet.seconds = 11.0;
        }
        assert_eq!(absent_values(headset, &decode(&[&sent]), &truth), 0);
    }
}

#[test]
fn a_counter_that_restarts_is_placed_by_the_clock() {
    for headset in Headset::ALL {
        let truth = ramp(15);
        let (stop, resume) = (12 * 100, 12 * 164);
        let before = headset.pack(&truth[..stop], 500, 0.0);
        // The last of these carries on where the first connection stopped.
        for counter in [0, 560, 40_000, 600] {
            let after = headset.pack(&truth[resume..], counter, resume as f64 / RATE);
            let mut outcomes = vec![decode(&[&before, &after])];
            if counter != 600 {
                outcomes.push(decode(&[&[before.clone(), after].concat()]));
            }
            for decoded in outcomes {
                assert_eq!(absent_values(headset, &decoded, &truth), 4 * (resume - stop));
            }
        }
    }
}

#[test]
fn a_counter_that_ran_on_through_a_disconnection_overrules_a_late_arrival() {
    for headset in Headset::ALL {
        let truth = ramp(15);
        let mut sent = headset.pack(&truth, 0, 0.0);
        let each = headset.packets_a_counter();
        for packet in &mut sent[200 * each..] {
            packet.seconds += 0.2;
        }
        let decoded = decode(&[&sent[..50 * each], &sent[200 * each..]]);
        assert_eq!(absent_values(headset, &decoded, &truth), 150 * 48);
    }
}

#[test]
fn a_slow_or_fast_headset_keeps_its_own_time() {
    for headset in Headset::ALL {
        for pace in [0.997, 1.003] {
            let truth = ramp(900);
            let mut sent = headset.pack(&truth, 0, 0.0);
            for packet in &mut sent {
                packet.seconds *= pace;
            }
            let each = headset.packets_a_counter();
            sent.drain(18_000 * each..18_500 * each);
            assert_eq!(absent_values(headset, &decode(&[&sent]), &truth), 500 * 48);
        }
    }
}

#[test]
fn an_unknown_part_costs_only_the_rest_of_its_packet() {
    let (headset, truth) = (Headset::Athena { channels: 4 }, ramp(3));
    let mut sent = headset.pack(&truth, 0, 0.0);
    sent[20].bytes[9 + 25 + 33] = 0x7E;
    assert_eq!(absent_values(headset, &decode(&[&sent]), &truth), 2 * 16);
}

#[test]
fn bad_packets_are_refused_and_other_sensors_ignored() {
    let mut decoder = Decoder::default();
    let length = |found, expected| Err(Error::Length { found, expected });
    assert_eq!(decoder.decode(3, &[0; 19], 0.0), length(19, 20));
    assert_eq!(decoder.decode(0x13, &[], 0.0), length(0, 9));
    assert_eq!(decoder.decode(0x13, &[240; 20], 0.0), length(20, 240));
    assert_eq!(decoder.decode(3, &[0; 20], f64::INFINITY), Err(Error::Time(f64::INFINITY)));
    assert_eq!(decoder.decode(7, &[0; 20], 0.0), Ok(()));
    decoder.interrupt();
    assert_eq!(decoder.next_block(), None);
}

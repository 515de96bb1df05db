//! A cascade of band-pass sections in one pass over the signal.

use limbic_signal::Biquad;

use super::{View, unrolled};

/// Filters each row of `input` from rest, as [`Biquad::filter`] would for each section in turn.
///
/// A section's outputs are the next one's inputs, so they share their history, and the gains are
/// applied once. That leaves three instructions a section, all on registers. A host
/// multiplies by the filter's matrix instead, which a microcontroller has no room for.
#[inline(always)]
pub fn band_pass<const SECTIONS: usize>(
    sections: [Biquad<f32>; SECTIONS],
    input: View<'_, f32, 2>,
    output: View<'_, f32, 2, true>,
) {
    let gain: f32 = sections.iter().map(|section| section.gain).product();
    let [rows, samples] = input.shape;
    for row in 0..rows {
        // The input's history, then each section's, for even and for odd samples.
        let (mut even, mut odd) = ((0.0, [0.0; SECTIONS]), (0.0, [0.0; SECTIONS]));
        for pair in 0..samples / 2 {
            let index = [row, 2 * pair];
            output.set(index, step(&sections, gain * input.get(index), &mut even, &odd.1));
            let index = [row, 2 * pair + 1];
            output.set(index, step(&sections, gain * input.get(index), &mut odd, &even.1));
        }
        if samples % 2 == 1 {
            let index = [row, samples - 1];
            output.set(index, step(&sections, gain * input.get(index), &mut even, &odd.1));
        }
    }
}

/// Replaces `older`, the values of two samples ago, with those of `sample`.
#[inline(always)]
fn step<const SECTIONS: usize>(
    sections: &[Biquad<f32>; SECTIONS],
    sample: f32,
    older: &mut (f32, [f32; SECTIONS]),
    previous: &[f32; SECTIONS],
) -> f32 {
    let (mut x, mut x2) = (sample, core::mem::replace(&mut older.0, sample));
    unrolled::<SECTIONS>(
        #[inline(always)]
        |section| {
            let (Biquad { a1, a2, .. }, y2) = (sections[section], older.1[section]);
            (x, x2) = (x - x2 - a2 * y2 - a1 * previous[section], y2);
            older.1[section] = x;
        },
    );
    x
}

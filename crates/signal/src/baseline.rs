//! The waveform that a model with a baseline subtracts from every window.

use crate::{Quality, Window, Windowing};

/// Averages a resting recording second by second, and repeats that mean to fill a window.
///
/// Cut the recording with [`BaselineMean::windowing`], [`add`](Self::add) each piece, then
/// [`finish`](Self::finish). Spoiled pieces are left out.
pub struct BaselineMean {
    samples: usize,
    piece: usize,
    pieces: u32,
}

impl BaselineMean {
    /// How to cut the baseline of a model that is fed by `model`: into whole seconds, or whole
    /// windows where those are shorter.
    pub const fn windowing(model: Windowing) -> Windowing {
        let second = (model.rate + 0.5) as usize;
        let piece = if second < model.samples { second } else { model.samples };
        Windowing { samples: piece, hop: piece, ..model }
    }

    /// Starts a mean in `waveform`, which is laid out like a window: `[electrode][sample]`.
    pub fn new(model: Windowing, waveform: &mut [f32]) -> Self {
        waveform.fill(0.0);
        Self { samples: model.samples, piece: Self::windowing(model).samples, pieces: 0 }
    }

    /// Adds one piece to the sum in `waveform`.
    pub fn add(&mut self, piece: Window<'_>, waveform: &mut [f32]) {
        if piece.quality != Quality::Ok {
            return;
        }
        self.pieces += 1;
        let rows = waveform.chunks_exact_mut(self.samples);
        for (sums, samples) in rows.zip(piece.values.chunks_exact(self.piece)) {
            // The offset goes first, to keep f32 precision.
            sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample - samples[0]);
        }
    }

    /// Turns the sum into the model's `baseline` input. Gives `false` if no piece was sound.
    #[must_use]
    pub fn finish(self, waveform: &mut [f32]) -> bool {
        if self.pieces == 0 {
            return false;
        }
        let count = self.piece as f32;
        let time = |index: usize| index as f32 - (count - 1.0) / 2.0;
        for row in waveform.chunks_exact_mut(self.samples) {
            // Repeated, any drift would become a sawtooth that cleaning cannot remove.
            let piece = &mut row[..self.piece];
            let mean = piece.iter().sum::<f32>() / count;
            let moment: f32 = piece.iter().enumerate().map(|(index, sum)| time(index) * sum).sum();
            let slope = 12.0 * moment / (count * (count * count - 1.0));
            for (index, sum) in piece.iter_mut().enumerate() {
                *sum = (*sum - mean - slope * time(index)) / self.pieces as f32;
            }
            for index in self.piece..self.samples {
                row[index] = row[index - self.piece];
            }
        }
        true
    }
}

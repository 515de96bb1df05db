//! The front end that a card describes, with biquads in place of the graph's filter matrices.

use std::f64::consts::{E, TAU};

use limbic_modelfile::names::ALIGNMENT;
use limbic_modelfile::{Card, FrontEnd, ModelFile};
use limbic_signal::{CLEANING_SHAPES, band_pass, cleaning_basis, hamming};

use super::builder::{Builder, checked_len};
use super::{Lowered, ensure};
use crate::program::{Binary, Buffer, Expression, Kind, Reduction, Unary, View, Work};

/// Keeps the entropy of a silent band finite.
const VARIANCE_FLOOR: f64 = 1e-6;

impl Builder {
    /// The features, with a batch of one.
    pub fn front_end(&mut self, ModelFile { card, graph }: &ModelFile) -> Lowered<View> {
        let (electrodes, samples) = (card.electrodes.len(), card.samples());
        if let FrontEnd::Imported { clean, band, order } = card.front_end {
            let mut x = if clean {
                self.cleaned(card)?
            } else {
                self.window(card).and_then(|x| self.store(x))?
            };
            if let Some(band) = band {
                x = self.filtered(&x, band, order, card.rate)?;
            }
            let features = self.reshaped(x.into(), &[1, electrodes, samples])?;
            return self.share(features);
        }
        let mut cleaned = self.cleaned(card)?;
        if card.aligned {
            // Cleaning works along time and alignment across electrodes, so their order is free.
            let matrix = graph.constants.get(ALIGNMENT).and_then(|own| own.as_floats());
            let matrix = matrix.filter(|values| values.len() == electrodes * electrodes);
            let values = matrix.ok_or("it lacks its alignment")?.iter().map(|&x| f64::from(x));
            let matrix = self.constant(Kind::F32, &[electrodes, electrodes], values.collect());
            let aligned = self.product(matrix, cleaned, None)?;
            cleaned = self.share(aligned.into())?;
        }
        let banded = card.front_end == FrontEnd::Waveform || !card.front_end.bands().is_empty();
        ensure(banded, || "its front end has no bands".into())?;
        // One band is filtered and summed up before the next, so they share one buffer.
        let mut parts = Vec::new();
        let features = match &card.front_end {
            FrontEnd::Waveform => cleaned.into(),
            FrontEnd::Entropy { bands, order } => {
                let taper = (0..samples).map(|index| hamming(index, samples)).collect();
                let taper = self.constant(Kind::F32, &[samples], taper);
                for &band in bands {
                    let filtered = self.filtered(&cleaned, band, *order, card.rate)?;
                    let tapered =
                        self.binary(Binary::Mul, filtered.into(), taper.clone().into())?;
                    parts.push(self.entropy(tapered)?);
                }
                self.joined(parts, 1)?
            }
            FrontEnd::Slices { bands, order, slices } => {
                let divides = samples.is_multiple_of(*slices);
                ensure(divides, || format!("{slices} slices do not divide its {samples} samples"))?;
                let mut powers = Vec::new();
                for &band in bands {
                    let filtered = self.filtered(&cleaned, band, *order, card.rate)?;
                    let cut = self
                        .reshaped(filtered.into(), &[electrodes, 1, *slices, samples / slices])?;
                    parts.push(self.entropy(cut.clone())?);
                    let squares = self.unary(Unary::Square, cut)?;
                    powers.push(self.reduced(Reduction::Mean, squares, &[3])?.into());
                }
                self.joined([parts, powers].concat(), 1)?
            }
            FrontEnd::Covariance { bands, order } => {
                for &band in bands {
                    let filtered = self.filtered(&cleaned, band, *order, card.rate)?;
                    let sums = self.product(filtered.clone(), filtered.permuted(&[1, 0]), None)?;
                    parts.push(self.with_number(Binary::Div, sums.into(), samples as f64)?);
                }
                self.joined(parts, 0)?
            }
            other => return Err(format!("firmware has no kernels for the front end {other:?}")),
        };
        let shape = [vec![1], card.front_end.shape(electrodes, samples)].concat();
        let features = self.reshaped(features, &shape)?;
        self.share(features)
    }

    /// The window, less any baseline.
    fn window(&mut self, card: &Card) -> Lowered {
        let shape = [card.electrodes.len(), card.samples()];
        checked_len(&shape)?;
        let x = self.program.add(Buffer::Argument("window"), Kind::F32, &shape).into();
        if !card.baseline {
            return Ok(x);
        }
        let baseline = self.program.add(Buffer::Argument("baseline"), Kind::F32, &shape);
        self.binary(Binary::Sub, x, baseline.into())
    }

    fn cleaned(&mut self, card: &Card) -> Lowered<View> {
        let (x, samples) = (self.window(card)?, card.samples());
        let mean = self.reduced(Reduction::Mean, x.clone(), &[1])?;
        let centred = self.binary(Binary::Sub, x, mean.into())?;
        let centred = self.share(centred)?;

        let mut basis = vec![0.0; CLEANING_SHAPES * samples];
        let shapes = cleaning_basis(samples, card.rate, &mut basis);
        let basis = self.constant(Kind::F32, &[shapes, samples], basis);
        let overlaps = self.product(centred.clone(), basis.permuted(&[1, 0]), None)?;
        // Negating the overlaps, and not the basis, keeps one copy of the basis in flash.
        let overlaps = self.share(overlaps.into())?;
        let removal = self.with_number(Binary::Mul, overlaps.into(), -1.0)?;
        let removal = self.share(removal)?;
        let cleaned = self.product(removal, basis, Some(centred))?;
        self.share(cleaned.into())
    }

    fn filtered(
        &mut self,
        input: &View,
        [low, high]: [f64; 2],
        order: usize,
        rate: f64,
    ) -> Lowered<View> {
        let sections = band_pass(order, low, high, rate).ok_or_else(|| {
            format!("no filter of order {order} passes {low} to {high} Hz at {rate} Hz")
        })?;
        let work = Work::BandPass { input: input.clone(), sections: sections.to_vec() };
        self.compute(work, Kind::F32, &input.shape)
    }

    /// The differential entropy along the last axis.
    fn entropy(&mut self, x: Expression) -> Lowered {
        let last = x.shape().len() - 1;
        let (_, variance) = self.moments(x, &[last])?;
        let floored = self.with_number(Binary::Add, variance.into(), VARIANCE_FLOOR)?;
        let spread = self.with_number(Binary::Mul, floored, TAU * E)?;
        let logarithm = self.unary(Unary::Log, spread)?;
        self.with_number(Binary::Mul, logarithm, 0.5)
    }
}

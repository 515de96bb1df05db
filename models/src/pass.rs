//! What one forward pass carries beside its tensors.

use burn::tensor::Tensor;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::layers::constant;

/// A place inside a network that can be looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    /// BiTCAN's weight for each cell of its grid.
    CellAttention,
    /// 4D-aNN's last convolutional maps, `[slices, maps, cells]`.
    LastMaps,
    /// Bi-AAN's attention in the left hemisphere, `[band that asks, band that is attended]`.
    LeftAttention,
    /// The same in the right hemisphere.
    RightAttention,
}

/// Dropout's random numbers, and the tensor that the caller asked to see.
///
/// burn's own generator is one for the whole process, so folds that train side by side would
/// not repeat with it.
#[derive(Default)]
pub struct Pass {
    random: Option<Xoshiro256PlusPlus>,
    wanted: Option<Probe>,
    probed: Option<Tensor<1>>,
}

impl Pass {
    /// A pass with dropout. The default has none.
    pub fn training(seed: u64) -> Self {
        Self { random: Some(Xoshiro256PlusPlus::seed_from_u64(seed)), ..Self::default() }
    }

    /// A pass without dropout whose gradients end at `probe`.
    pub fn differentiating(probe: Probe) -> Self {
        Self { wanted: Some(probe), ..Self::default() }
    }

    /// The flattened tensor at the probe, if the network has it.
    pub fn probed(self) -> Option<Tensor<1>> {
        self.probed
    }

    pub(crate) fn probe<const D: usize>(&mut self, probe: Probe, x: Tensor<D>) -> Tensor<D> {
        if self.wanted != Some(probe) {
            return x;
        }
        let shape = x.shape();
        let flat = x.reshape([shape.num_elements()]).detach().autodiff().require_grad();
        self.probed.insert(flat).clone().reshape(shape)
    }

    pub(crate) fn dropout<const D: usize>(&mut self, x: Tensor<D>, share: f32) -> Tensor<D> {
        let Some(random) = self.random.as_mut().filter(|_| share > 0.0) else { return x };
        let mut noise = vec![[0u8; 2]; x.shape().num_elements()];
        random.fill_bytes(noise.as_flattened_mut());
        let (threshold, gain) = ((share * 65536.0) as u16, 1.0 / (1.0 - share));
        let mask = noise
            .into_iter()
            .map(|bits| gain * f32::from(u16::from_le_bytes(bits) >= threshold))
            .collect();
        let mask = constant(mask, x.dims(), &x.device());
        x * mask
    }
}

//! `wearable`'s geometry outside the graph: the mean of covariances, its whitener, and the
//! logarithm of a whitened covariance. All of it is made of matrix products.

/// Added to the whitened covariance, whose mean is the identity. It bounds what a bridged or
/// re-referenced electrode can contribute.
pub const RIDGE: f32 = 0.03;
/// Each squaring halves the smallest eigenvalue that the logarithm resolves.
pub const SQUARINGS: usize = 12;
/// The first term's weight, in units of `ln 2`, that cancels the error of first order.
pub const FIRST_TERM: f32 = 1.279;
/// Keeps the logarithm of a silent band finite.
pub const POWER_FLOOR: f32 = 1e-6;
/// The share of the mean power that is added to every direction before whitening.
const SHRINKAGE: f32 = 0.05;
/// Enough for the smallest eigenvalue that shrinkage leaves among a few hundred electrodes.
const ROOT_STEPS: usize = 18;

/// Square matrices of one size, and how to multiply them.
#[derive(Clone, Copy)]
pub struct Geometry {
    /// Rows and columns: the electrodes.
    pub size: usize,
    /// From one row to the next in the scratch. What lies beyond `size` is zero.
    pub pitch: usize,
    /// Writes the product of the first two matrices to the third.
    pub multiply: fn(&Self, &[f32], &[f32], &mut [f32]),
}

impl Geometry {
    /// With plain loops.
    pub const fn new(size: usize) -> Self {
        Self { size, pitch: size, multiply: plain_product }
    }

    /// The entries on and above the diagonal.
    pub const fn pairs(&self) -> usize {
        self.size * (self.size + 1) / 2
    }

    /// The length of the scratch that the methods take.
    pub const fn scratch_len(&self) -> usize {
        4 * self.size * self.pitch
    }

    /// The length of a running mean: the summed shapes, and then the summed log power.
    pub const fn mean_len(&self) -> usize {
        self.size * self.size + 1
    }

    /// The sum of a covariance's diagonal.
    pub fn power(&self, covariance: &[f32]) -> f32 {
        covariance.iter().step_by(self.size + 1).sum::<f32>().max(1e-12)
    }

    /// Adds a covariance to a running mean, whose shares must sum to 1. The mean is the mean shape
    /// times the geometric mean power, which a few large windows barely move.
    pub fn add_to_mean(&self, mean: &mut [f32], covariance: &[f32], share: f32) {
        let power = self.power(covariance);
        mean.iter_mut().zip(covariance).for_each(|(sum, x)| *sum += share * x / power);
        mean[self.size * self.size] += share * libm::logf(power);
    }

    /// The inverse square root of a mean, by the coupled Newton-Schulz iteration.
    pub fn whitener(&self, mean: &[f32], scratch: &mut [f32], whitener: &mut [f32]) {
        let [mut root, mut inverse, step, mut spare] = self.divide(scratch);
        self.load(mean, root);
        self.add_identity(root, SHRINKAGE / self.size as f32);
        inverse.fill(0.0);
        self.add_identity(inverse, 1.0);
        for _ in 0..ROOT_STEPS {
            (self.multiply)(self, inverse, root, step);
            step.iter_mut().for_each(|x| *x *= -0.5);
            self.add_identity(step, 1.5);
            (self.multiply)(self, root, step, spare);
            core::mem::swap(&mut root, &mut spare);
            (self.multiply)(self, step, inverse, spare);
            core::mem::swap(&mut inverse, &mut spare);
        }
        let gain = libm::expf(-0.5 * mean[self.size * self.size]);
        for (to, from) in whitener.chunks_exact_mut(self.size).zip(inverse.chunks(self.pitch)) {
            to.iter_mut().zip(from).for_each(|(to, from)| *to = gain * from);
        }
    }

    /// Adds `share` times the upper triangle of the whitened covariance's logarithm to `sums`.
    ///
    /// With the eigenvalues scaled into (0, 1], `log a = -Σ (1 - a)ⁿ / n`. That sum is close to
    /// `ln 2` times the terms whose `n` is a power of two, and `a ← a (2 - a)` steps from one of
    /// those to the next.
    pub fn add_tangent(
        &self,
        covariance: &[f32],
        whitener: &[f32],
        share: f32,
        scratch: &mut [f32],
        sums: &mut [f32],
    ) {
        let [a, square, sum, white] = self.divide(scratch);
        self.load(whitener, white);
        self.load(covariance, a);
        (self.multiply)(self, white, a, square);
        (self.multiply)(self, square, white, a);
        self.add_identity(a, RIDGE);
        let trace: f32 = a.iter().step_by(self.pitch + 1).sum();
        for (a, sum) in a.iter_mut().zip(&mut *sum) {
            *a /= trace;
            *sum = *a * FIRST_TERM;
        }
        for _ in 0..SQUARINGS {
            (self.multiply)(self, a, a, square);
            for ((a, sum), square) in a.iter_mut().zip(&mut *sum).zip(&*square) {
                *a = 2.0 * *a - square;
                *sum += *a;
            }
        }
        let ln_2 = core::f32::consts::LN_2;
        self.add_identity(sum, libm::logf(trace) / ln_2 - (SQUARINGS as f32 + FIRST_TERM));
        let upper = (0..self.size).flat_map(|row| &sum[row * self.pitch..][row..self.size]);
        sums.iter_mut().zip(upper).for_each(|(to, from)| *to += share * ln_2 * from);
    }

    fn divide<'a>(&self, scratch: &'a mut [f32]) -> [&'a mut [f32]; 4] {
        let mut matrices = scratch.chunks_exact_mut(self.size * self.pitch);
        core::array::from_fn(|_| matrices.next().expect("the scratch holds four matrices"))
    }

    fn load(&self, matrix: &[f32], into: &mut [f32]) {
        for (to, from) in into.chunks_exact_mut(self.pitch).zip(matrix.chunks_exact(self.size)) {
            to[..self.size].copy_from_slice(from);
            to[self.size..].fill(0.0);
        }
    }

    fn add_identity(&self, matrix: &mut [f32], scale: f32) {
        matrix.iter_mut().step_by(self.pitch + 1).for_each(|x| *x += scale);
    }
}

fn plain_product(geometry: &Geometry, a: &[f32], b: &[f32], product: &mut [f32]) {
    let pitch = geometry.pitch;
    for (row, sums) in a.chunks_exact(pitch).zip(product.chunks_exact_mut(pitch)) {
        sums.fill(0.0);
        for (factor, other) in row.iter().zip(b.chunks_exact(pitch)) {
            sums.iter_mut().zip(other).for_each(|(sum, x)| *sum += factor * x);
        }
    }
}

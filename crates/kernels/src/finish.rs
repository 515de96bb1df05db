//! The end of a layer.

/// What follows the sums: each output's bias, and then a floor such as a ReLU's.
#[derive(Clone, Copy)]
pub struct Finish<'a> {
    pub biases: &'a [f32],
    pub floor: f32,
}

impl Finish<'_> {
    pub const NONE: Self = Self { biases: &[], floor: f32::NEG_INFINITY };

    /// Finishes one sum for each bias.
    #[inline]
    pub fn apply(self, sums: &mut [f32]) {
        let pairs = sums.iter_mut().zip(self.biases);
        pairs.for_each(|(sum, bias)| *sum = at_least(self.floor, *sum + bias));
    }
}

/// Not `max`, which would hide a NaN from the checks that look for one.
#[inline]
pub fn at_least(floor: f32, value: f32) -> f32 {
    if value < floor { floor } else { value }
}

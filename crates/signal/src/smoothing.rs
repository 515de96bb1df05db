//! Steadier probabilities, at the price of a slower answer.

/// Keeps rounding from deciding about a window that ended exactly on the edge.
const MARGIN_SECONDS: f64 = 1e-6;

/// How answers are averaged over time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Smoothing {
    /// Windows that ended less than this long ago count. Up to one hop, nothing is smoothed.
    pub seconds: f64,
    /// The time between windows, in seconds.
    pub hop: f64,
    /// Probabilities in an answer.
    pub classes: usize,
}

impl Smoothing {
    /// The longest that answers are averaged over.
    #[doc(hidden)]
    pub const MOST_SECONDS: f64 = 600.0;

    /// The most windows in one mean.
    pub const fn windows(&self) -> usize {
        (((self.seconds - MARGIN_SECONDS) / self.hop) as usize).saturating_add(1)
    }

    /// The length of the buffer that [`Smoother::new`] takes.
    pub const fn storage_len(&self) -> usize {
        self.windows().saturating_mul(self.classes)
    }
}

/// Replaces each answer by the mean of the answered windows that ended within the last few
/// seconds. `S` is its storage: an array, a slice or a `Vec`.
pub struct Smoother<S> {
    /// A ring of the latest windows' own answers, with NaNs where one was withheld.
    storage: S,
    classes: usize,
    windows: usize,
    /// The ring's row for the window with the index `next`.
    head: usize,
    next: u64,
}

impl<S: AsMut<[f32]>> Smoother<S> {
    /// Gives `None` for no classes, a negative time, an empty hop, or storage shorter than
    /// [`Smoothing::storage_len`].
    pub fn new(smoothing: Smoothing, mut storage: S) -> Option<Self> {
        let Smoothing { seconds, hop, classes } = smoothing;
        let ring = storage.as_mut().get_mut(..smoothing.storage_len())?;
        ring.fill(f32::NAN);
        let valid = classes > 0 && seconds >= 0.0 && hop > 0.0;
        valid.then(|| Self { storage, classes, windows: smoothing.windows(), head: 0, next: 0 })
    }

    /// Forgets every answer, as at the start of a new trial.
    pub fn reset(&mut self) {
        self.storage.as_mut().fill(f32::NAN);
    }

    /// Smooths the answer of the window with this index, in place.
    ///
    /// A withheld answer, which has no probabilities, stays so and counts for nothing later;
    /// passing it is optional. An index that does not rise starts afresh.
    pub fn apply(&mut self, index: u64, probabilities: &mut [f32]) {
        if probabilities.len() != self.classes {
            return;
        }
        let skipped = index.checked_sub(self.next).unwrap_or(u64::MAX).min(self.windows as u64);
        for _ in 0..skipped {
            self.next_row().fill(f32::NAN);
        }
        self.next_row().copy_from_slice(probabilities);
        self.next = index.saturating_add(1);

        let ring = &self.storage.as_mut()[..self.windows * self.classes];
        let (newer, older) = ring.split_at(self.head * self.classes);
        for (class, probability) in probabilities.iter_mut().enumerate() {
            let (mut sum, mut count) = (0.0, 0_u32);
            for answer in older.chunks_exact(self.classes).chain(newer.chunks_exact(self.classes)) {
                if !answer[class].is_nan() {
                    sum += f64::from(answer[class]);
                    count += 1;
                }
            }
            *probability = (sum / f64::from(count)) as f32;
        }
    }

    fn next_row(&mut self) -> &mut [f32] {
        let start = self.head * self.classes;
        self.head = (self.head + 1) % self.windows;
        &mut self.storage.as_mut()[start..start + self.classes]
    }
}

//! Whether a model can keep up with its hop, estimated without running it.

use limbic_firmware::application::WATCHDOG_SECONDS;
use limbic_modelfile::Card;
use limbic_signal::Resampler;
use limbic_signal::familiar::Spectrum;

use crate::program::{Expression, Program, Step, Work};
use crate::{Board, Error, Result, Settings, Target};

/// Above this share of the processor, the estimate's error could be the whole margin.
const DOUBTFUL_LOAD: f64 = 0.6;
/// Above this, no error of the estimate saves it.
const HOPELESS_LOAD: f64 = 2.0;
/// The queue of frames covers this many times a window's estimated time, and at least this long.
const QUEUE_MARGIN: f64 = 4.0;
const LEAST_QUEUE_SECONDS: f64 = 0.5;
/// Instructions for a multiplication and an addition in software.
const SOFT_MULTIPLY_ADD: f64 = 130.0;

/// What some work takes on a Cortex-M4F.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    instructions: f64,
    /// Those of them that are floating-point arithmetic.
    float_operations: f64,
}

impl Cost {
    /// The cost of one window.
    pub fn of(program: &Program, card: &Card, settings: &Settings) -> Self {
        let check = if settings.withholds(card) { Self::of_range(card) } else { Self::default() };
        program.steps.iter().map(Self::of_step).fold(check, |sum, step| Self {
            instructions: sum.instructions + step.instructions,
            float_operations: sum.float_operations + step.float_operations,
        })
    }

    fn of_step(Step { work, output }: &Step) -> Self {
        let outputs = output.len();
        let taps = |weights: &crate::program::View| weights.len() / weights.shape[0];
        // How often the inner loop runs, and its float operations and other instructions.
        let (turns, floats, others) = match work {
            Work::Map(x) => (outputs, operations(x), 3.0 + x.views().len() as f64),
            Work::Reduce(_, x) => (x.shape().iter().product(), operations(x) + 1.0, 2.0),
            Work::Gather { .. } => (outputs, 0.0, 6.0),
            Work::BandPass { sections, .. } => (outputs * sections.len(), 4.0, 2.0),
            Work::Product { left, .. } => (outputs * left.shape[left.rank() - 1], 1.0, 1.0),
            Work::Convolution { conv, .. } => (outputs * taps(&conv.weights), 1.0, 0.4),
            Work::QuantisedProduct { weights, .. } => (outputs * weights.shape[0], 0.0, 2.0),
            Work::QuantisedConvolution { conv, .. } => (outputs * taps(&conv.weights), 0.0, 1.0),
        };
        let turns = turns as f64;
        Self { instructions: turns * (floats + others), float_operations: turns * floats }
    }

    /// The cost of comparing a window with the model's range.
    fn of_range(card: &Card) -> Self {
        let each = Spectrum::new(card.samples(), card.rate).operations();
        let float_operations = (card.electrodes.len() * each) as f64;
        Self { instructions: 1.4 * float_operations, float_operations }
    }

    /// The cost of a second of signal.
    fn of_signal(card: &Card, rate: f64) -> Self {
        let taps = 2.0 * rate * Resampler::delay_seconds(rate, card.rate);
        let electrodes = card.electrodes.len() as f64;
        let float_operations = electrodes * (1.5 * taps * card.rate + 3.0 * rate);
        Self { instructions: 3.5 * float_operations, float_operations }
    }

    pub fn instructions(self, target: Target) -> f64 {
        match target {
            Target::CortexM4f | Target::CortexM33f => self.instructions,
            _ => self.instructions + SOFT_MULTIPLY_ADD * self.float_operations,
        }
    }

    /// On an emulated board every instruction takes one. On a Cortex-M4 a multiply-add takes
    /// three, and a load up to two.
    fn cycles(self, board: Board) -> f64 {
        if board.is_real() {
            1.3 * self.instructions + 1.5 * self.float_operations
        } else {
            self.instructions(board.facts().target)
        }
    }
}

fn operations(x: &Expression) -> f64 {
    match x {
        Expression::Load(_) => 0.0,
        Expression::Unary(function, x) => function.operations() + operations(x),
        Expression::Binary(_, pair) => 1.0 + pair.iter().map(operations).sum::<f64>(),
    }
}

/// The share of the board's processor that a live signal takes. It refuses a real board that has
/// no hope; an emulated one can still replay at any speed.
pub fn share(window: Cost, card: &Card, board: Board, settings: &Settings) -> Result<f64> {
    let hertz = f64::from(board.facts().hertz);
    // A window must also end before the watchdog's time.
    let allowed = card.hop.min(WATCHDOG_SECONDS.into());
    let signal = Cost::of_signal(card, settings.rate).cycles(board);
    match (window.cycles(board) / allowed + signal) / hertz {
        load if load > HOPELESS_LOAD && board.is_real() => Err(Error::TooSlow { board, load }),
        load => Ok(load),
    }
}

/// The frames that may wait for the processor at this load. The queue never needs more than a hop,
/// since a model that takes longer cannot keep up anyway.
pub fn queued_frames(load: f64, card: &Card, settings: &Settings) -> usize {
    let seconds = (QUEUE_MARGIN * load * card.hop).max(LEAST_QUEUE_SECONDS).min(card.hop);
    (seconds.clamp(0.1, WATCHDOG_SECONDS.into()) * settings.rate) as usize
}

pub fn warning(load: f64, board: Board) -> Option<String> {
    (load > DOUBTFUL_LOAD).then(|| {
        format!(
            "by an estimate, a live signal takes {:.0}% of {board}'s processor, so it may lose frames. \
             `limbic board` says if it does. Train with a longer `--hop` or `--size small`",
            100.0 * load
        )
    })
}

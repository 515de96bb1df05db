//! What the templates are filled with.

use limbic_firmware::Adaptable;
use limbic_firmware::ads1299::Config;
use limbic_firmware::application::gathered_len;
use limbic_modelfile::{Card, Familiar};
use limbic_signal::MAX_RATE;
use limbic_signal::familiar::{Limits, Noise, Range};

use super::text::{Values, c_list, floats};
use super::{NOTES_BYTES, STACK_BYTES};
use crate::emit::Code;
use crate::{Board, Settings, Target};

/// What a `limbic_stream` has room for unless its user says otherwise: most headsets.
const USUAL_MAX_RATE: f64 = 512.0;

pub fn of_library(card: &Card, code: &Code, target: Target, settings: &Settings) -> Values {
    let windowing = card.windowing(card.rate);
    let electrodes: Vec<String> = card.electrodes.iter().map(ToString::to_string).collect();
    let room = StreamRoom::new(card, settings);
    vec![
        ("TARGET", target.to_string()),
        ("CORE", target.core().description.into()),
        ("CORTEX_M4", (target == Target::CortexM4f).to_string()),
        ("MAX_INPUT_RATE", settings.rate.max(USUAL_MAX_RATE).ceil().to_string()),
        ("LEAST_ROOM_RATE", room.least_rate.to_string()),
        ("STREAM_WORDS", (code.lasting_words(card) + room.words).to_string()),
        ("WORDS_PER_16_HERTZ", room.words_per_16_hertz.to_string()),
        ("AMPLIFIER_RATE", format!("{:?}", settings.rate)),
        ("BRIDGE", format!("{:?}", card.bridge)),
        ("SMOOTH", format!("{:?}", settings.smooth)),
        ("ELECTRODES", electrodes.len().to_string()),
        ("SAMPLES", windowing.samples.to_string()),
        ("HOP", windowing.hop.to_string()),
        ("RATE", format!("{:?}", card.rate)),
        ("CLASSES", card.classes.len().to_string()),
        ("BASELINE", u8::from(card.baseline).to_string()),
        ("ELECTRODE_NAMES", c_list(&electrodes)),
        ("CLASS_NAMES", c_list(&card.classes)),
        ("ARENA_WORDS", code.arena_words.to_string()),
        ("CALIBRATES", u8::from(code.wearer.is_some()).to_string()),
        ("WITHHOLDS", u8::from(settings.withholds(card)).to_string()),
        ("FAMILIAR", familiar(card, settings)),
        ("ADAPTABLE", adaptable(card, code)),
        (
            "WEARER",
            floats(&code.wearer.as_ref().map_or(Vec::new(), |constants| constants.concat())),
        ),
        ("FEATURES_WORD", code.features_word.to_string()),
        ("RESULT_WORD", code.result_word.to_string()),
        ("NETWORK_TEXT", format!("{:?}", card.network)),
        ("ELECTRODES_TEXT", format!("{:?}", electrodes.join("\0") + "\0")),
        ("CLASSES_TEXT", format!("{:?}", card.classes.join("\0") + "\0")),
        ("SEED", card.test_vector.seed.to_string()),
        ("MICROVOLTS", floats(&[card.test_vector.microvolts])),
        ("PROBABILITIES", floats(&card.test_vector.probabilities)),
        ("TOLERANCE", floats(&[card.test_vector.tolerance])),
    ]
}

fn adaptable(card: &Card, code: &Code) -> String {
    let Some(Adaptable { bands, strength, lens, .. }) = code.adaptable(card) else {
        return "None".into();
    };
    let strength = floats(&[strength]);
    format!(
        "Some(Adaptable {{ bands: {bands}, strength: {strength}, lens: {lens:?}, initial: WEARER }})"
    )
}

fn familiar(card: &Card, settings: &Settings) -> String {
    let Some(Range { electrodes, mean, noise }) = card.familiar.as_ref().and_then(Familiar::range)
    else {
        return "None".into();
    };
    let literal =
        |limits: &Limits| format!("[[{}]]", limits.map(|pair| floats(&pair)).join("], ["));
    let electrodes: String =
        electrodes.iter().map(|limits| format!("\n            {},", literal(limits))).collect();
    let Noise { flat, least_fall, least_drop } = noise;
    let [flat, least_fall, least_drop] = [flat, least_fall, least_drop].map(|x| floats(&[x]));
    format!(
        "Some(Familiar {{
    range: limbic_signal::familiar::Range {{
        electrodes: &[{electrodes}
        ],
        mean: &{mean},
        noise: limbic_signal::familiar::Noise {{ flat: {flat}, least_fall: {least_fall}, least_drop: {least_drop} }},
    }},
    withholds: {withholds},
}})",
        mean = literal(mean),
        withholds = settings.withholds(card),
    )
}

pub fn of_board(
    card: &Card,
    board: Board,
    settings: &Settings,
    amplifier: Config,
    load: f64,
) -> Values {
    let (facts, offset) = (board.facts(), settings.flash_offset);
    let scratch_len =
        settings.scratch_len(card, settings.rate) + gathered_len(card.electrodes.len());
    vec![
        ("BOARD", board.to_string()),
        ("BOARD_DEPENDENCIES", board.dependencies()),
        ("RUNNER", board.runner()),
        ("FLASH_START", format!("{:#010x}", facts.flash_start + offset)),
        ("FLASH_BYTES", board.flash_bytes(offset).to_string()),
        ("RAM_START", format!("{:#010x}", facts.ram_start)),
        ("RAM_BYTES", facts.ram_bytes.to_string()),
        ("STACK_BYTES", STACK_BYTES.to_string()),
        ("NOTES_BYTES", NOTES_BYTES.to_string()),
        ("SCRATCH_BYTES", (4 * scratch_len).to_string()),
        ("QUEUED_FRAMES", crate::load::queued_frames(load, card, settings).to_string()),
        ("AMPLIFIER_RATE_NAME", format!("{:?}", amplifier.rate)),
        ("GAIN_NAME", format!("{:?}", amplifier.gain)),
        ("LEAD_OFF_NAME", format!("{:?}", amplifier.lead_off)),
        ("CRYSTAL_HERTZ", format!("{:?}", settings.crystal.map(|megahertz| 1_000_000 * megahertz))),
    ]
}

/// A bound on a stream's scratch memory that C's preprocessor can work out: at any rate up to
/// `rate`, it takes at most `words + words_per_16_hertz * (max(rate, least_rate) / 16)`.
struct StreamRoom {
    least_rate: usize,
    words: usize,
    words_per_16_hertz: usize,
}

impl StreamRoom {
    fn new(card: &Card, settings: &Settings) -> Self {
        // Above the model's rate the need only grows, and it is no larger anywhere below.
        let least_rate = (card.rate as usize + 1).min(MAX_RATE as usize);
        let need = |rate: usize| settings.scratch_len(card, rate as f64);
        let words_per_16_hertz = (16 * need(MAX_RATE as usize)).div_ceil(MAX_RATE as usize);
        let rest = |rate: usize| need(rate).saturating_sub(words_per_16_hertz * (rate / 16));
        let words = (least_rate..=MAX_RATE as usize).map(rest).max().unwrap_or(0);
        Self { least_rate, words, words_per_16_hertz }
    }
}

//! Electrode names of the 10-20, 10-10 and 10-5 systems, and where they sit on the scalp.

use core::f32::consts::PI;
use core::fmt;

/// Row names from nasion to inion in 5% steps: near the midline, then near the ears.
#[rustfmt::skip]
const ROWS: [(&str, &str); 21] = [
    ("N", "N"), ("NFp", "NFp"), ("Fp", "Fp"), ("AFp", "AFp"), ("AF", "AF"), ("AFF", "AFF"),
    ("F", "F"), ("FFC", "FFT"), ("FC", "FT"), ("FCC", "FTT"), ("C", "T"), ("CCP", "TTP"),
    ("CP", "TP"), ("CPP", "TPP"), ("P", "P"), ("PPO", "PPO"), ("PO", "PO"), ("POO", "POO"),
    ("O", "O"), ("OI", "OI"), ("I", "I"),
];
/// The cerebellar pair of the SEED cap, which sits beside the inion.
const CEREBELLAR: &str = "CB";
#[rustfmt::skip]
const OLD_NAMES: [(&str, &str); 8] = [
    ("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8"),
    ("FC7", "FT7"), ("FC8", "FT8"), ("O9", "I1"), ("O10", "I2"),
];
const PREFIXES: [&str; 2] = ["EEG", "RAW"];
/// References and units. Any other suffix, a scalp electrode above all, makes it another signal.
const SUFFIXES: [&str; 27] = [
    "A1", "A2", "A1A2", "A12", "M1", "M2", "M1M2", "LM", "LE", "RE", "REF", "AR", "AV", "AVE",
    "AVG", "AVERAGE", "CAR", "CMS", "COM", "GND", "EEG", "RAW", "uV", "µV", "μV", "mV", "V",
];

/// The hemisphere that an electrode lies over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Odd numbers.
    Left,
    /// Names that end in `z`.
    Midline,
    /// Even numbers.
    Right,
}

/// One scalp electrode. Every spelling of the same position compares equal.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Electrode {
    /// 5% steps from the nasion.
    row: u8,
    /// 5% steps from the midline, negative on the left.
    column: i8,
    name: [u8; 6],
}

impl Electrode {
    /// Reads a channel label such as `fp1`, `EEG Fp1`, `Fp1-A1`, `Fc5.` or `T3`.
    ///
    /// Gives `None` for anything else, including a derivation such as `Fp1-F3` and the ear and
    /// mastoid references.
    pub fn parse(label: &str) -> Option<Self> {
        let among = |list: &[&str], word: &str| list.iter().any(|w| w.eq_ignore_ascii_case(word));
        let mut words = label
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .skip_while(|word| among(&PREFIXES, word));
        let word = words.next()?;
        if !words.all(|suffix| among(&SUFFIXES, suffix)) {
            return None;
        }
        let renamed = OLD_NAMES.iter().find(|(old, _)| old.eq_ignore_ascii_case(word));
        Self::from_name(renamed.map_or(word, |(_, new)| new))
    }

    fn from_name(name: &str) -> Option<Self> {
        let (stem, number, half) = match name.strip_suffix(['z', 'Z']) {
            Some(stem) => (stem, 0, false),
            None => {
                let whole = name.strip_suffix(['h', 'H']).unwrap_or(name);
                let (stem, digits) = whole.split_at(whole.find(|c: char| c.is_ascii_digit())?);
                let number: i8 = digits.parse().ok()?;
                if !(1..=10).contains(&number) || digits.starts_with('0') {
                    return None;
                }
                (stem, number, whole.len() < name.len())
            }
        };
        let steps = number + number % 2 - i8::from(half);
        let column = if number % 2 == 1 { -steps } else { steps };
        if stem.eq_ignore_ascii_case(CEREBELLAR) {
            return (steps == 2).then(|| Self::at(CEREBELLAR, 20, 2 * column, number, false));
        }
        ROWS.iter().enumerate().find_map(|(row, (inner, outer))| {
            let spelling = if steps >= 7 { outer } else { inner };
            let exists = steps <= 2 || (3..=17).contains(&row);
            (exists && spelling.eq_ignore_ascii_case(stem))
                .then(|| Self::at(spelling, row as u8, column, number, half))
        })
    }

    fn at(stem: &str, row: u8, column: i8, number: i8, half: bool) -> Self {
        const NUMBERS: [&str; 11] = ["z", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10"];
        let letters = stem.bytes().chain(NUMBERS[number as usize].bytes());
        let mut name = [0; 6];
        for (slot, letter) in name.iter_mut().zip(letters.chain(half.then_some(b'h'))) {
            *slot = letter;
        }
        Self { row, column, name }
    }

    /// The standard spelling, such as `Fp1`.
    pub fn name(&self) -> &str {
        core::str::from_utf8(&self.name).unwrap_or_default().trim_end_matches('\0')
    }

    /// The hemisphere.
    pub fn side(&self) -> Side {
        match self.column {
            ..0 => Side::Left,
            0 => Side::Midline,
            1.. => Side::Right,
        }
    }

    /// Whether `other` is the same position over the opposite hemisphere.
    pub fn mirrors(&self, other: &Self) -> bool {
        self.column != 0 && self.row == other.row && self.column == -other.column
    }

    /// `[right, front]` seen from above. The ring through Fpz, T7 and Oz has radius 1.
    pub fn position(&self) -> [f32; 2] {
        let (row, steps) = (f32::from(self.row), f32::from(self.column.abs()));
        let midline = (10.0 - row) / 8.0;
        let on_ring =
            |radius: f32, angle: f32| [radius * libm::sinf(angle), radius * libm::cosf(angle)];
        let [x, y] = match self.row {
            ..=2 => on_ring(midline, steps * PI / 20.0),
            18.. => on_ring(-midline, PI - steps * PI / 20.0),
            _ if steps >= 8.0 => on_ring(steps / 8.0, row * PI / 20.0),
            _ => {
                let ([x, y], share) = (on_ring(1.0, row * PI / 20.0), steps / 8.0);
                [x * share, midline + (y - midline) * share * share]
            }
        };
        [x * f32::from(self.column.signum()), y]
    }

    /// The distance between two [positions](Self::position).
    pub fn distance(&self, other: &Self) -> f32 {
        let ([x, y], [other_x, other_y]) = (self.position(), other.position());
        libm::hypotf(x - other_x, y - other_y)
    }
}

impl fmt::Display for Electrode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Electrode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

//! Timestamps: plain numbers, dates, and times of day.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::cells::{finite, number, text_of};

/// Reads one column's timestamps in order.
#[derive(Default)]
pub(super) struct Timestamps {
    /// Whether any was a date or a time of day, whose unit is known to be seconds.
    pub in_seconds: bool,
    previous: f64,
    /// Whole days or hours that a clock without a date has run past.
    wrapped: f64,
}

impl Timestamps {
    /// Gives NaN for a cell that is no time.
    pub(super) fn read(&mut self, cell: &[u8]) -> f64 {
        if memchr::memchr(b':', cell).is_none() {
            return number(cell).filter(|time| time.is_finite()).unwrap_or(f64::NAN);
        }
        let text = text_of(cell);
        let time = date(&text).or_else(|| {
            let (time, cycle) = time_of_day(&text)?;
            if time < self.previous - cycle / 2.0 {
                self.wrapped += cycle;
            }
            self.previous = time;
            Some(time + self.wrapped)
        });
        self.in_seconds |= time.is_some();
        time.unwrap_or(f64::NAN)
    }
}

fn date(text: &str) -> Option<f64> {
    if text.as_bytes().get(4) != Some(&b'-') {
        return None;
    }
    let zoned = text.ends_with(['Z', 'z']) || text.get(11..)?.contains(['+', '-']);
    let instant = match zoned {
        true => text.parse::<Timestamp>().ok()?,
        false => TimeZone::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()?,
    };
    Some(instant.as_duration().as_secs_f64())
}

/// Seconds, and the length of the cycle that they wrap in. Any date is passed over, so that the
/// order of its day and month never has to be guessed.
fn time_of_day(text: &str) -> Option<(f64, f64)> {
    let mut words = text.split([' ', 'T', '_', '\u{202F}']).skip_while(|word| !word.contains(':'));
    let parts = words.next()?.trim_end_matches('Z').split(':').map(finite);
    let parts: Vec<f64> = parts.collect::<Option<_>>()?;
    let (hours, minutes, seconds) = match parts[..] {
        [minutes, seconds] => return Some((minutes * 60.0 + seconds, 3600.0)),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        [hours, minutes, seconds, millis] => (hours, minutes, seconds + millis / 1e3),
        _ => return None,
    };
    let hours = match words.next().map(str::to_lowercase).as_deref() {
        Some("am") => hours % 12.0,
        Some("pm") => hours % 12.0 + 12.0,
        _ => hours,
    };
    Some((hours * 3600.0 + minutes * 60.0 + seconds, 86_400.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_a_second_passes_between_each_pair() {
        let pairs = [
            ("2024-02-28 23:59:59.750", "2024-02-29 00:00:00.250"),
            ("2024-03-31T01:59:59.75+01:00", "2024-03-31T03:00:00.25+02:00"),
            ("31.12.2024 23:59:59,75", "01.01.2025 00:00:00,25"),
            ("1/2/2024 11:59:59.75 AM", "1/2/2024 12:00:00.25 PM"),
            ("59:59.7", "00:00.2"),
            ("1700000000.25", "1700000000,75"),
        ];
        for (first, second) in pairs {
            let mut column = Timestamps::default();
            let (start, end) = (column.read(first.as_bytes()), column.read(second.as_bytes()));
            assert!((end - start - 0.5).abs() < 1e-6, "{first}: {start} to {end}");
        }
    }
}

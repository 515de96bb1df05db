//! BrainVision: a `.vhdr` header, with the samples and the markers in files beside it.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::matrix::{Held, Matrix, MatrixFile};
use super::{companion, join_epochs};
use crate::arrays::Scalar;
use crate::channel::{Channel, Pick};
use crate::context::Context;
use crate::error::{Attempt, blaming, damaged, quoted, refuse};
use crate::limits::{MAX_HELD_VALUES, check_channels};
use crate::montage::Montage;
use crate::source::{Opened, Source, sample};
use crate::text::{decode, finite, key, read_small};

const COMMON: &str = "Common Infos";

/// The entries of a header or marker file, by section and name, in any case and spacing.
struct Entries(HashMap<(String, String), String>);

impl Entries {
    fn read(path: &Path) -> Attempt<Self> {
        // The recording computer's code page is this format's default, so it needs no warning.
        let text = read_small(path, &mut Vec::new())?;
        let (mut entries, mut section) = (HashMap::new(), String::new());
        for line in text.lines().map(str::trim).filter(|line| !line.starts_with(';')) {
            if line.starts_with('[') {
                section = key(line).chars().take(32).collect();
            } else if let Some((name, value)) = line.split_once('=') {
                entries
                    .entry((section.clone(), key(name)))
                    .or_insert(value.trim().trim_matches('"').to_owned());
            }
        }
        Ok(Self(entries))
    }

    fn get(&self, section: &str, name: &str) -> Option<&str> {
        self.0.get(&(key(section), key(name))).map(String::as_str).filter(|value| !value.is_empty())
    }

    fn is(&self, section: &str, name: &str, value: &str) -> bool {
        self.get(section, name).is_some_and(|own| own.eq_ignore_ascii_case(value))
    }

    fn number(&self, section: &str, name: &str) -> Attempt<Option<f64>> {
        let parse = |text| match finite(text).filter(|number| *number >= 0.0) {
            Some(number) => Ok(number),
            None => refuse!("gives {} as its {name}; write a plain number there", quoted(text)),
        };
        self.get(section, name).map(parse).transpose()
    }
}

fn fields(entry: &str) -> impl Iterator<Item = String> {
    entry
        .split(',')
        .map(|field| field.trim().replace("\\1", ","))
        .chain(std::iter::repeat(String::new()))
}

pub(super) fn open(path: &Path, context: &mut Context) -> Attempt<Opened> {
    let header = Entries::read(path)?;
    let Some(count) = header.number(COMMON, "NumberOfChannels")? else {
        refuse!(
            "has no NumberOfChannels under [{COMMON}]; give the .vhdr file as the recorder wrote it"
        );
    };
    let count = count as usize;
    check_channels(count)?;
    if header.get(COMMON, "DataType").is_some_and(|kind| key(kind) != "timedomain") {
        refuse!("holds spectra or complex values; export the raw signal");
    }
    let entry = |channel: usize| {
        fields(header.get("Channel Infos", &format!("Ch{}", channel + 1)).unwrap_or(""))
    };
    let field = |channel: usize, at: usize| entry(channel).nth(at).unwrap_or_default();
    let label = |at: usize| {
        Some(field(at, 0)).filter(|name| !name.is_empty()).unwrap_or(format!("Ch{}", at + 1))
    };
    let channels: Vec<Channel> =
        (0..count).map(|at| Channel::new(label(at), field(at, 3))).collect();
    let mut montage = Montage::new(channels, context)?;
    for pick in &mut montage.picks {
        let resolution = field(pick.channel, 2);

        pick.scale *= match finite(&resolution) {
            _ if resolution.is_empty() => 1.0,
            Some(resolution) if resolution != 0.0 => resolution,
            _ => refuse!(
                "gives {} as the resolution of {}; write a number such as 0.1",
                quoted(&resolution),
                pick.electrode
            ),
        };
    }
    for line in &mut context.triggers.lines {
        line.calibration = (finite(&field(line.channel, 2)).unwrap_or(1.0), 0.0);
    }
    let interval = header.number(COMMON, "SamplingInterval")?.filter(|interval| *interval > 0.0);
    let rate = context.rate(interval.map(rate_of))?;
    let data = companion(path, header.get(COMMON, "DataFile"), &["eeg", "dat"], context)?;
    let source = samples(&header, &data, count, montage.picks.clone(), rate, context)?;
    if let Some(points) = header.number(COMMON, "SegmentDataPoints")?.filter(|n| *n >= 1.0) {
        let epochs = source.length().unwrap_or(0).div_ceil(points as u64);
        join_epochs(epochs, points as u64, rate, context)?;
    }
    if let Some(written) = header.get(COMMON, "MarkerFile") {
        let markers = companion(path, Some(written), &["vmrk"], context)
            .and_then(|path| Entries::read(&path));
        match markers {
            Ok(markers) => annotate(&markers, rate, context)?,
            Err(_) => context
                .warn(format!("its marker file, {}, is missing or unreadable", quoted(written))),
        }
    }
    Ok(Opened { format: "BrainVision".to_owned(), montage, rate, source })
}

/// Some programs round the microseconds, and write 3906 for 256 Hz.
fn rate_of(interval: f64) -> f64 {
    let (rate, whole) = (1e6 / interval, (1e6 / interval).round());
    if (1e6 / whole - interval).abs() <= 0.5 && (whole - rate).abs() < 1e-3 * rate {
        whole
    } else {
        rate
    }
}

fn samples(
    header: &Entries,
    path: &Path,
    channels: usize,
    picks: Vec<Pick>,
    rate: f64,
    context: &mut Context,
) -> Attempt<Box<dyn Source>> {
    let by_channel = match header.get(COMMON, "DataOrientation").map(key).as_deref() {
        None | Some("multiplexed") => false,
        Some("vectorized") => true,
        Some(other) => damaged!("its DataOrientation is {}", quoted(other)),
    };
    let file = blaming(path, || Ok(File::open(path)?))?;
    if header.is(COMMON, "DataFormat", "ASCII") {
        let skips = [
            header.number("ASCII Infos", "SkipLines")?,
            header.number("ASCII Infos", "SkipColumns")?,
        ];
        let values = blaming(path, || {
            read_ascii(file, skips.map(|skip| skip.unwrap_or(0.0) as usize), channels, by_channel)
        })?;
        let frames = values.len() / channels;
        let value = move |frame: usize, channel: usize, scale: f64| {
            let at = if by_channel { channel * frames + frame } else { frame * channels + channel };
            sample(f64::from(values[at]) * scale)
        };
        return Ok(Box::new(Held { value, frames: 0..frames, picks, rate }));
    }
    let scalar = match header.get("Binary Infos", "BinaryFormat").map(key).as_deref() {
        Some("int16") => Scalar::I16,
        Some("uint16") => Scalar::U16,
        Some("int32") => Scalar::I32,
        Some("ieeefloat32") => Scalar::F32,
        other => refuse!(
            "its BinaryFormat is {}; export it as INT_16, INT_32 or IEEE_FLOAT_32",
            other.map_or("absent".to_owned(), quoted)
        ),
    };
    let (size, frame_bytes) = (file.metadata()?.len(), (channels * scalar.bytes()) as u64);
    let frames = size / frame_bytes;
    let promised = header.number(COMMON, "DataPoints")?.filter(|points| *points > 0.0);
    if size % frame_bytes != 0 || promised.is_some_and(|promised| promised != frames as f64) {
        if by_channel {
            damaged!("its data file of {size} bytes does not match its channels and DataPoints");
        }
        context.warn(format!(
            "its data file was cut or does not match the header; {frames} whole samples are read"
        ));
    }
    let big_endian = header.is("Binary Infos", "UseBigEndianOrder", "YES");
    let matrix = Matrix { start: 0, scalar, big_endian, channels, frames, by_channel };
    Ok(Box::new(MatrixFile::new(file, matrix, picks, rate)))
}

/// A line may hold a whole channel, so no limit on its length applies but that on values.
fn read_ascii(
    file: File,
    [lines, columns]: [usize; 2],
    channels: usize,
    by_channel: bool,
) -> Attempt<Vec<f32>> {
    let (mut values, mut widths) = (Vec::new(), Vec::new());
    let input = BufReader::new(file.take(4 * MAX_HELD_VALUES as u64));
    if input.get_ref().get_ref().metadata()?.len() > input.get_ref().limit() {
        refuse!("is too large for ASCII samples; export it in binary");
    }
    for (number, line) in input.split(b'\n').enumerate().skip(lines) {
        let (line, before) = (line?, values.len());
        for word in decode(&line).split_whitespace().skip(columns) {
            let Some(value) = finite(word).or(word.eq_ignore_ascii_case("nan").then_some(f64::NAN))
            else {
                refuse!(
                    "line {} has {} for a sample; check SkipLines and SkipColumns in the header",
                    number + 1,
                    quoted(word)
                );
            };
            values.push(value as f32);
        }
        let width = values.len() - before;
        if width > 0 && widths.last() != Some(&width) {
            widths.push(width);
        }
    }
    match widths[..] {
        [width] if by_channel && width * channels == values.len() => Ok(values),
        [width] if !by_channel && width == channels => Ok(values),
        _ => damaged!("its lines do not hold the header's {channels} channels"),
    }
}

fn annotate(markers: &Entries, rate: f64, context: &mut Context) -> Attempt<()> {
    let section = key("Marker Infos");
    let mut entries: Vec<_> = markers.0.iter().filter(|((own, _), _)| *own == section).collect();
    entries.sort_by_key(|((_, name), _)| (name.len(), name));
    for (_, entry) in entries {
        let fields: Vec<String> = fields(entry).take(4).collect();
        let Some(position) = finite(&fields[2]) else { continue };
        let length = finite(&fields[3]).filter(|length| *length > 1.0).unwrap_or(0.0);
        let text = format!("{}/{}", fields[0], fields[1]);
        let onset = (position - 1.0) / rate;
        context.heed_join(onset, &text, rate)?;
        if key(&fields[0]) != "newsegment" {
            context.annotate(onset, length / rate, text.trim_matches('/'))?;
        }
    }
    Ok(())
}

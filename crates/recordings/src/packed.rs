//! Zip and gzip, within a limit on what they unpack to.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use zip::ZipArchive;
use zip::result::ZipError;

use crate::error::{Attempt, Problem, refuse};
use crate::limits::{MAX_ARCHIVED_FILES, MAX_UNPACKED_BYTES};

pub(crate) const GZIP_START: [u8; 2] = [0x1F, 0x8B];
pub(crate) const ZIP_START: [u8; 4] = *b"PK\x03\x04";

/// The bytes that one file may still unpack to.
pub(crate) struct Allowance(u64);

impl Default for Allowance {
    fn default() -> Self {
        Self(MAX_UNPACKED_BYTES)
    }
}

impl Allowance {
    pub(crate) fn spend(&mut self, bytes: u64) -> Attempt<()> {
        let Some(left) = self.0.checked_sub(bytes) else {
            refuse!(
                "unpacks to over {} GiB; unpack it first, or save it in parts",
                MAX_UNPACKED_BYTES >> 30
            );
        };
        self.0 = left;
        Ok(())
    }

    /// Counts the bytes as they come, since the size in a header may be false.
    pub(crate) fn copy(&mut self, from: impl Read, to: &mut impl Write) -> Attempt<()> {
        self.spend(io::copy(&mut from.take(self.0 + 1), to)?)
    }
}

pub(crate) struct Zip {
    archive: ZipArchive<BufReader<File>>,
    /// Each entry's path in the archive.
    pub names: Vec<String>,
}

impl Zip {
    pub(crate) fn open(path: &Path) -> Attempt<Self> {
        let mut archive = ZipArchive::new(BufReader::new(File::open(path)?))?;
        if archive.len() > MAX_ARCHIVED_FILES {
            refuse!("holds over {MAX_ARCHIVED_FILES} files; unpack it first");
        }
        let (mut names, mut promised) = (Vec::new(), Allowance::default());
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index)?;
            promised.spend(entry.size())?;
            names.push(crate::text::decode(entry.name_raw()).into_owned());
        }
        Ok(Self { archive, names })
    }

    pub(crate) fn entry(&mut self, index: usize) -> Attempt<impl Read> {
        Ok(self.archive.by_index(index)?)
    }
}

impl From<ZipError> for Problem {
    fn from(cause: ZipError) -> Self {
        match cause {
            ZipError::Io(cause) => cause.into(),
            ZipError::InvalidArchive(_) => Self::damaged(cause),
            _ => Self::Invalid(format!(
                "is a zip archive that cannot be opened here ({cause}); unpack it first"
            )),
        }
    }
}

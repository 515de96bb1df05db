//! Rows of features, in memory as far as a budget allows and after that in a temporary file.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use limbic_modelfile::setting::{HOP, MEMORY};

use crate::{Error, Result};

const VALUE_BYTES: usize = size_of::<f32>();

/// Numbered blocks of rows of one width. Where a block lies changes none of its values.
#[derive(Clone)]
pub struct Shelf {
    width: usize,
    /// If rows are symmetric matrices, their size. Only half of each is then written.
    symmetric: Option<usize>,
    /// The bytes that blocks may still take in memory.
    room: usize,
    blocks: Vec<Block>,
    file: Option<Arc<Mutex<File>>>,
    failure: Option<String>,
}

#[derive(Clone)]
enum Block {
    Held(Vec<f32>),
    Filed { start: u64, rows: usize },
}

impl Shelf {
    pub fn new(width: usize, symmetric: Option<usize>, gigabytes: f64) -> Self {
        let room = (gigabytes * 1e9) as usize;
        Self { width, symmetric, room, blocks: Vec::new(), file: None, failure: None }
    }

    /// Sets a block, in place of any with that number. If the file cannot take it, it stays in
    /// memory and [`Self::check`] tells why.
    pub fn put(&mut self, number: usize, mut values: Vec<f32>) {
        self.blocks.resize(self.blocks.len().max(number + 1), Block::Held(Vec::new()));
        let earlier = std::mem::replace(&mut self.blocks[number], Block::Held(Vec::new()));
        let rows = values.len() / self.width;
        let place = match earlier {
            Block::Filed { start, rows: most } if rows <= most => SeekFrom::Start(start),
            Block::Filed { .. } => SeekFrom::End(0),
            Block::Held(earlier) => {
                self.room = self.room.saturating_add(earlier.len() * VALUE_BYTES);
                SeekFrom::End(0)
            }
        };
        if values.len() * VALUE_BYTES > self.room {
            match self.write(place, &values) {
                Ok(start) => return self.blocks[number] = Block::Filed { start, rows },
                Err(cause) => self.failure = Some(cause.to_string()),
            }
        }
        values.shrink_to_fit();
        self.room = self.room.saturating_sub(values.len() * VALUE_BYTES);
        self.blocks[number] = Block::Held(values);
    }

    /// Changes a block's values where it lies.
    pub fn change(&mut self, number: usize, change: impl FnOnce(&mut [f32])) {
        if let Block::Held(values) = &mut self.blocks[number] {
            return change(values);
        }
        let mut values = self.block(number).into_owned();
        change(&mut values);
        self.put(number, values);
    }

    pub fn check(&self) -> Result<()> {
        let failed = |cause: &String| {
            Error::file(
                &folder(),
                format!(
                    "the features that do not fit in memory cannot be kept here ({cause}). Set TMPDIR (on \
                 Windows, TMP) to a folder with more room, or raise {MEMORY} or {HOP}"
                ),
            )
        };
        self.failure.as_ref().map(failed).map_or(Ok(()), Err)
    }

    pub fn block(&self, number: usize) -> Cow<'_, [f32]> {
        match self.blocks.get(number) {
            None => Cow::Borrowed(&[]),
            Some(Block::Held(values)) => values.into(),
            Some(&Block::Filed { start, rows }) => self.read(start, rows).into(),
        }
    }

    pub fn row(&self, number: usize, row: usize) -> Cow<'_, [f32]> {
        match &self.blocks[number] {
            Block::Held(values) => values[row * self.width..][..self.width].into(),
            Block::Filed { start, .. } => {
                self.read(start + (row * self.row_bytes()) as u64, 1).into()
            }
        }
    }

    fn row_bytes(&self) -> usize {
        VALUE_BYTES * self.symmetric.map_or(self.width, |size| self.width / size * (size + 1) / 2)
    }

    fn write(&mut self, place: SeekFrom, values: &[f32]) -> io::Result<u64> {
        let mut bytes = Vec::with_capacity(values.len() / self.width * self.row_bytes());
        for (index, line) in values.chunks(self.symmetric.unwrap_or(self.width)).enumerate() {
            let diagonal = self.symmetric.map_or(0, |size| index % size);
            bytes.extend(line[diagonal..].iter().flat_map(|value| value.to_ne_bytes()));
        }
        let file = match &mut self.file {
            Some(file) => file,
            // It has no name, so nobody else can open it and it goes with the process.
            none => none.insert(Arc::new(Mutex::new(tempfile::tempfile_in(folder())?))),
        };
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        let start = file.seek(place)?;
        file.write_all(&bytes).map(|()| start)
    }

    fn read(&self, start: u64, rows: usize) -> Vec<f32> {
        let mut bytes = vec![0; rows * self.row_bytes()];
        if let Some(file) = &self.file {
            let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
            (file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut bytes)))
                .expect("the disk gives back the features that were written to it");
        }
        let mut stored = bytes.as_chunks().0.iter().map(|&value| f32::from_ne_bytes(value));
        let Some(size) = self.symmetric else { return stored.collect() };
        let mut values = vec![0.0; rows * self.width];
        for matrix in values.chunks_exact_mut(size * size) {
            for row in 0..size {
                for (column, value) in (row..size).zip(&mut stored) {
                    (matrix[row * size + column], matrix[column * size + row]) = (value, value);
                }
            }
        }
        values
    }
}

/// `/tmp` is often held in memory, and `/var/tmp` is not.
fn folder() -> PathBuf {
    let on_disk = Path::new("/var/tmp");
    let usable = || cfg!(unix) && tempfile::tempfile_in(on_disk).is_ok();
    match std::env::var_os("TMPDIR").is_none() && usable() {
        true => on_disk.into(),
        false => std::env::temp_dir(),
    }
}

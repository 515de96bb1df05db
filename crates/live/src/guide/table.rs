//! A folder's `trials.csv`, which gains rows and columns and loses nothing.

use std::fs::File;
use std::path::{Path, PathBuf};

use limbic_modelfile::atomic::write_atomically;
use limbic_recordings::spreadsheet::guarded;
use limbic_recordings::{key, read_text, trial_column};

use crate::error::{Result, unusable};

const BYTE_ORDER_MARK: &str = "\u{FEFF}";

/// A row's cells, each under its column's name.
pub(super) type Cells = Vec<(String, String)>;

pub(super) struct Table {
    path: PathBuf,
    delimiter: u8,
    /// Whether to mark the file as UTF-8, which a spreadsheet would not otherwise assume.
    marked: bool,
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// Reads the folder's table, which is empty if there is none.
    pub(super) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join("trials.csv");
        let mut table =
            Self { path, delimiter: b',', marked: false, header: Vec::new(), rows: Vec::new() };
        if !table.path.exists() {
            if folder.join("trials.tsv").exists() {
                let problem =
                    "a new trials.csv would hide its trials.tsv; rename that to trials.csv";
                return Err(unusable(folder.display(), problem));
            }
            return Ok(table);
        }
        let text = read_text(&table.path)?;
        let is_plain = |bytes: Vec<u8>| {
            String::from_utf8(bytes)
                .is_ok_and(|raw| !raw.starts_with(BYTE_ORDER_MARK) && !raw.contains('\0'))
        };
        table.marked = !std::fs::read(&table.path).is_ok_and(is_plain);
        let Some(first) = text.lines().find(|line| !line.trim().is_empty()) else {
            return Ok(table);
        };
        let count = |delimiter: &u8| first.bytes().filter(|byte| byte == delimiter).count();
        table.delimiter = b"\t;,".iter().copied().max_by_key(count).unwrap_or(b',');
        let mut reader = csv::ReaderBuilder::new();
        reader.delimiter(table.delimiter).has_headers(false).flexible(true);
        for record in reader.from_reader(text.trim_start().as_bytes()).records() {
            let record = record
                .map_err(|cause| unusable(table.path.display(), format!("{cause}; correct it")))?;
            table.rows.push(record.iter().map(str::to_owned).collect());
        }
        table.header = table.rows.remove(0);
        let overflows =
            |row: &Vec<String>| row.iter().skip(table.header.len()).any(|cell| !cell.is_empty());
        if table.column("file").and(table.column("subject")).is_none()
            || table.rows.iter().any(overflows)
        {
            let problem = "cannot be added to; make its first row name every column, \
                           with file and subject among them, or record into another folder";
            return Err(unusable(table.path.display(), problem));
        }
        Ok(table)
    }

    /// Adds a row, or replaces the one with the same file and start.
    pub(super) fn store(folder: &Path, cells: &Cells) -> Result<()> {
        // Two wearers may be recorded at once. Where a folder cannot be locked, we go on without.
        let _lock = File::open(folder).and_then(|folder| folder.lock().map(|()| folder));
        let mut table = Self::read(folder)?;
        let mut row = Vec::new();
        for (name, cell) in cells {
            let column = table.column(name).unwrap_or_else(|| {
                table.header.push(guarded(name));
                table.header.len() - 1
            });
            row.resize(table.header.len(), String::new());
            row[column] = guarded(cell);
        }
        let identity = ["file", "start"].map(|name| table.column(name).unwrap_or(0));
        let same =
            |other: &&mut Vec<String>| identity.iter().all(|&at| other.get(at) == row.get(at));
        match table.rows.iter_mut().find(same) {
            Some(earlier) => *earlier = row,
            None => table.rows.push(row),
        }
        table.write().map_err(|cause| {
            let fix =
                "check its permissions and the free space, and close programs that hold it open";
            unusable(table.path.display(), format!("cannot be written: {cause}; {fix}"))
        })
    }

    /// The subject and session of each row.
    pub(super) fn sessions(&self) -> impl Iterator<Item = (&str, &str)> {
        let columns = ["subject", "session"].map(|name| self.column(name));
        let cells = self.rows.iter().map(move |row| {
            columns.map(|column| column.and_then(|at| row.get(at)).map_or("", |cell| cell.trim()))
        });
        cells
            .filter(|[subject, _]| !subject.is_empty())
            .map(|[subject, session]| (subject, session))
    }

    fn column(&self, name: &str) -> Option<usize> {
        let spellings = trial_column(name).unwrap_or_else(|| vec![key(name)]);
        spellings
            .iter()
            .find_map(|spelling| self.header.iter().position(|name| key(name) == *spelling))
    }

    fn write(&mut self) -> std::io::Result<()> {
        let mut bytes = Vec::from(if self.marked { BYTE_ORDER_MARK } else { "" });
        let mut writer =
            csv::WriterBuilder::new().delimiter(self.delimiter).from_writer(&mut bytes);
        writer.write_record(&self.header)?;
        for row in &mut self.rows {
            row.resize(self.header.len(), String::new());
            writer.write_record(row)?;
        }
        writer.flush()?;
        drop(writer);
        write_atomically(&self.path, &bytes)
    }
}

//! Electrodes laid out as an image, for the convolutional networks.

use limbic_signal::Electrode;

/// The papers' 9 x 9 map. AF7, AFz, AF8, TP9 and TP10, which their caps lack, take free cells.
const MAP: &str = "
    .   .   .   Fp1 Fpz Fp2 .   .   .
    .   AF7 .   AF3 AFz AF4 .   AF8 .
    F7  F5  F3  F1  Fz  F2  F4  F6  F8
    FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8
    T7  C5  C3  C1  Cz  C2  C4  C6  T8
    TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8
    P7  P5  P3  P1  Pz  P2  P4  P6  P8
    TP9 PO7 PO5 PO3 POz PO4 PO6 PO8 TP10
    .   .   CB1 O1  Oz  O2  CB2 .   .";
const SIDE: usize = 9;

/// Where each electrode sits in an image of `rows` by `columns`.
#[derive(Clone, Debug)]
pub struct Grid {
    pub rows: usize,
    pub columns: usize,
    /// Each electrode's `[row, column]` on the full map.
    homes: Vec<[usize; 2]>,
    /// For each row and column of the full map, its place in the image.
    places: [[Option<usize>; SIDE]; 2],
}

impl Grid {
    /// The 9 x 9 map.
    pub fn full(electrodes: &[Electrode]) -> Self {
        Self {
            rows: SIDE,
            columns: SIDE,
            homes: homes(electrodes),
            places: [std::array::from_fn(Some); 2],
        }
    }

    /// The 19 x 19 map, with an empty cell on every side of each electrode.
    pub fn spread(electrodes: &[Electrode]) -> Self {
        let places = [std::array::from_fn(|index| Some(2 * index + 1)); 2];
        Self { rows: 2 * SIDE + 1, columns: 2 * SIDE + 1, homes: homes(electrodes), places }
    }

    /// The map without its empty rows and columns.
    pub fn cropped(electrodes: &[Electrode]) -> Self {
        let homes = homes(electrodes);
        let mut used = [0; 2];
        let places = [0, 1].map(|axis| {
            std::array::from_fn(|index| {
                let occupied = homes.iter().any(|home| home[axis] == index);
                used[axis] += usize::from(occupied);
                occupied.then(|| used[axis] - 1)
            })
        });
        Self { rows: used[0], columns: used[1], homes, places }
    }

    pub fn cells(&self) -> usize {
        self.rows * self.columns
    }

    fn cell(&self, [row, column]: [usize; 2]) -> Option<usize> {
        Some(self.places[0][row]? * self.columns + self.places[1][column]?)
    }

    /// Each electrode's cell, counted along the rows.
    pub fn electrode_cells(&self) -> Vec<usize> {
        self.homes.iter().filter_map(|&home| self.cell(home)).collect()
    }

    /// `[electrodes, cells]`: puts each electrode in its cell.
    pub fn placement(&self) -> Vec<f32> {
        self.matrix(|home| vec![(home, 1.0)])
    }

    /// `[electrodes, cells]`: puts left minus right in both cells of each mirrored pair.
    pub fn asymmetry(&self) -> Vec<f32> {
        self.matrix(|[row, column]| {
            let sign = ((SIDE / 2) as f32 - column as f32).clamp(-1.0, 1.0);
            vec![([row, column], sign), ([row, SIDE - 1 - column], sign)]
        })
    }

    fn matrix(&self, targets: impl Fn([usize; 2]) -> Vec<([usize; 2], f32)>) -> Vec<f32> {
        let mut matrix = vec![0.0; self.homes.len() * self.cells()];
        for (row, home) in matrix.chunks_exact_mut(self.cells()).zip(&self.homes) {
            let sharing = self.homes.iter().filter(|other| *other == home).count();
            for (target, weight) in targets(*home) {
                if let Some(cell) = self.cell(target) {
                    row[cell] = weight / sharing as f32;
                }
            }
        }
        matrix
    }
}

/// An electrode that the map lacks takes the cell of the nearest one that it has. Electrodes
/// that share a cell are averaged.
fn homes(electrodes: &[Electrode]) -> Vec<[usize; 2]> {
    let named = MAP
        .split_whitespace()
        .enumerate()
        .filter_map(|(cell, name)| Some((Electrode::parse(name)?, cell)));
    let named: Vec<_> = named.collect();
    let home = |electrode: &Electrode| {
        let nearest = named
            .iter()
            .min_by(|a, b| electrode.distance(&a.0).total_cmp(&electrode.distance(&b.0)));
        nearest.map_or([0; 2], |(_, cell)| [cell / SIDE, cell % SIDE])
    };
    electrodes.iter().map(home).collect()
}

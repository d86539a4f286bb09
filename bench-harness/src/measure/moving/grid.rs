//! A uniform grid that finds all close pairs: the baseline of the simulation.
//!
//! Each step sorts the points by cell, with a counting sort. Cells that follow each other on the first axis are
//! then one run of points. A point is compared with the runs beside it, of which half will do, and no
//! comparison branches.

use bitskd_adapter::distance_squared;

/// Where points are clustered, cells of one radius would far outnumber them.
const MOST_CELLS_PER_POINT: f64 = 16.0;

/// Its buffers last from step to step.
#[derive(Default)]
pub(super) struct Grid<const K: usize> {
    /// The cell of each point, by its id.
    cells: Vec<u32>,
    /// Where each cell starts in `sorted`.
    starts: Vec<u32>,
    sorted: Vec<[f64; K]>,
    ids: Vec<u32>,
    pairs: Vec<[u32; 2]>,
}

impl<const K: usize> Grid<K> {
    /// The two ids of each pair within `radius`, one pair after another.
    pub fn pairs(&mut self, points: &[[f64; K]], radius: f64) -> &[u32] {
        let strides = self.sort(points, radius);
        let rows_ahead = rows_ahead(&strides);
        let mut found = 0;
        for (place, (point, &id)) in self.sorted.iter().zip(&self.ids).enumerate() {
            let cell = self.cells[id as usize] as usize;
            let start = |cell: usize| self.starts[cell] as usize;
            let own_row = place + 1..start(cell + 2);
            let other_rows = rows_ahead.iter().map(|ahead| start(cell + ahead - 1)..start(cell + ahead + 2));
            for run in [own_row].into_iter().chain(other_rows) {
                if self.pairs.len() < found + run.len() {
                    self.pairs.resize(2 * (found + run.len()), [0; 2]);
                }
                for (other, &other_id) in self.sorted[run.clone()].iter().zip(&self.ids[run]) {
                    self.pairs[found] = [id, other_id];
                    found += usize::from(distance_squared(point, other) <= radius * radius);
                }
            }
        }
        self.pairs[..found].as_flattened()
    }

    /// Sorts the points into cells, with a layer of empty ones all round. Returns the stride of each axis.
    fn sort(&mut self, points: &[[f64; K]], radius: f64) -> [usize; K] {
        let mut least = [f64::INFINITY; K];
        let mut greatest = [f64::NEG_INFINITY; K];
        for point in points {
            for axis in 0..K {
                least[axis] = least[axis].min(point[axis]);
                greatest[axis] = greatest[axis].max(point[axis]);
            }
        }
        let volume: f64 = (0..K).map(|axis| greatest[axis] - least[axis]).product();
        let least_side = (volume / points.len() as f64 / MOST_CELLS_PER_POINT).powf(1.0 / K as f64);
        let scale = 1.0 / least_side.max(radius * (1.0 + 1e-9));
        let layer = |axis: usize, value: f64| ((value - least[axis]) * scale) as usize + 1;
        let mut strides = [0; K];
        let mut cell_count = 1;
        for axis in 0..K {
            strides[axis] = cell_count;
            cell_count *= layer(axis, greatest[axis]) + 2;
        }

        let cell =
            |point: &[f64; K]| (0..K).map(|axis| layer(axis, point[axis]) * strides[axis]).sum::<usize>();
        self.cells.clear();
        self.cells.extend(points.iter().map(|point| cell(point) as u32));
        self.starts.clear();
        self.starts.resize(cell_count + 1, 0);
        self.cells.iter().for_each(|&cell| self.starts[cell as usize] += 1);
        let mut end = 0;
        for count in &mut self.starts {
            end += *count;
            *count = end;
        }
        self.sorted.resize(points.len(), [0.0; K]);
        self.ids.resize(points.len(), 0);
        for ((point, &cell), id) in points.iter().zip(&self.cells).zip(0..) {
            let start = &mut self.starts[cell as usize];
            *start -= 1;
            self.sorted[*start as usize] = *point;
            self.ids[*start as usize] = id;
        }
        strides
    }
}

/// How far ahead those neighbouring rows of cells lie that come after a cell's own.
fn rows_ahead(strides: &[usize]) -> Vec<usize> {
    let widen = |offsets: Vec<isize>, &stride: &usize| {
        offsets.iter().flat_map(|offset| [-1, 0, 1].map(|step| offset + step * stride as isize)).collect()
    };
    let offsets = strides[1..].iter().fold(vec![0], widen);
    offsets.into_iter().filter(|&offset| offset > 0).map(isize::unsigned_abs).collect()
}

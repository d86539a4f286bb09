//! Splitting a tile of queries into compact packets.

use super::grid::Grid;
use crate::coord::{Coord, greater, lesser};
use crate::kernel::{Backend, Eight, LANES, PACKET, PacketJob, PacketKernel, Reals};

const PACKETS: usize = LANES / PACKET;

/// Up to 64 queries, eight to a packet. A query's *position* is eight times its packet, plus its lane.
pub(super) struct Packets<const K: usize> {
    /// The number of queries.
    pub len: usize,
    /// For each position, which of the tile's queries is there.
    pub order: [u8; LANES],
    /// The places of each packet, by axis. Spare lanes repeat the last query.
    pub places: [[Eight; K]; PACKETS],
    /// Lane p of `low` and `high` bounds packet p.
    pub low: [Eight; K],
    pub high: [Eight; K],
}

impl<const K: usize> Packets<K> {
    pub const EMPTY: Self = Self {
        len: 0,
        order: [0; LANES],
        places: [[Eight::INFINITE; K]; PACKETS],
        low: [Eight::INFINITE; K],
        high: [Eight::INFINITE; K],
    };

    /// Splits up to 64 points, which are not NaN.
    pub fn split<C: Coord>(&mut self, backend: Backend, grid: &Grid<C, K>, points: &[[C; K]]) {
        let places = &mut [Reals::UNUSED; K];
        grid.place(backend, points, places);
        backend.run_packets(Split { places, len: points.len(), out: self });
    }

    pub fn count(&self) -> usize {
        self.len.div_ceil(PACKET)
    }

    /// Which of the tile's queries a packet holds.
    #[inline(always)]
    pub fn members(&self, packet: usize) -> &[u8] {
        &self.order[PACKET * packet..self.len.min(PACKET * (packet + 1))]
    }
}

/// Halves the first `len` of the `places` along their widest axis, again and again, as a k-d tree would.
struct Split<'a, const K: usize> {
    places: &'a [Reals; K],
    len: usize,
    out: &'a mut Packets<K>,
}

impl<const K: usize> PacketJob for Split<'_, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: PacketKernel>(self, v: V) {
        let Self { places, len, out } = self;
        // The cell of each run of packets is kept at the first of them.
        let mut cells = [[(0.0, 0.0); K]; PACKETS];
        // Spare positions stay last.
        let mut order = IN_ORDER;
        let mut whole = cells[0];
        let mut widest = 0.0;
        // The width of the widest axis on which the two halves of the tile are already apart.
        let mut halved_width = 0.0;
        for (axis, column) in places.iter().enumerate() {
            let (lower, upper) = (ends(v, column, 0, len), ends(v, column, LANES / 2, len));
            (cells[0][axis], cells[PACKETS / 2][axis]) = (lower, upper);
            whole[axis] = (lesser(lower.0, upper.0), greater(lower.1, upper.1));
            let width = whole[axis].1 - whole[axis].0;
            widest = greater(widest, width);
            if lower.1 - upper.0 <= width / 8.0 {
                halved_width = greater(halved_width, width);
            }
        }
        // Tiling leaves a block nearly sorted on one axis. If that is wide enough, the first cut is made.
        if halved_width < widest / 2.0 {
            cells[0] = whole;
            halve::<V, 8, K>(v, places, len, &mut order, &mut cells);
        }
        halve::<V, 4, K>(v, places, len, &mut order, &mut cells);
        halve::<V, 2, K>(v, places, len, &mut order, &mut cells);

        let last = order[len - 1];
        order[len..].fill(last);
        out.len = len;
        out.order = order;
        for (axis, column) in places.iter().enumerate() {
            let (mut low, mut high) = (v.float(f32::INFINITY), v.float(f32::NEG_INFINITY));
            for lane in 0..PACKET {
                let mut across = [0.0; PACKETS];
                for (packet, place) in across.iter_mut().enumerate() {
                    *place = column.0[usize::from(order[PACKET * packet + lane]) % LANES];
                    out.places[packet][axis].0[lane] = *place;
                }
                (low, high) = (v.lower(low, v.floats(&across)), v.higher(high, v.floats(&across)));
            }
            v.store(low, &mut out.low[axis].0);
            v.store(high, &mut out.high[axis].0);
        }
    }
}

/// The least and the greatest of the 32 lanes from `start` on, of those below `len`.
#[inline(always)]
fn ends<V: PacketKernel>(v: V, column: &Reals, start: usize, len: usize) -> (f32, f32) {
    let (mut low, mut high) = (v.float(f32::INFINITY), v.float(f32::NEG_INFINITY));
    for start in (start..start + LANES / 2).step_by(PACKET) {
        // Unused lanes are infinite, and the padding makes them as low.
        let values = v.floats(&column.0[start..]);
        low = v.lower(low, values);
        high = v.higher(high, v.minus(v.lower(values, v.float(f32::MAX)), v.padding(start, len)));
    }
    (v.least(low), v.greatest(high))
}

const IN_ORDER: [u8; LANES] = {
    let (mut order, mut query) = ([0; LANES], 0);
    while query < LANES {
        order[query] = query as u8;
        query += 1;
    }
    order
};

/// Sorts each run of `RUN` packets along the widest axis of its cell. Ranks come from counting,
/// which takes no branch.
#[inline(always)]
fn halve<V: PacketKernel, const RUN: usize, const K: usize>(
    v: V,
    places: &[Reals; K],
    len: usize,
    order: &mut [u8; LANES],
    cells: &mut [[(f32, f32); K]; PACKETS],
) {
    for first in (0..PACKETS).step_by(RUN).take_while(|first| PACKET * (first + RUN / 2) < len) {
        let (run, cell) = (&mut order[PACKET * first..][..PACKET * RUN], cells[first]);
        let width = |axis: usize| cell[axis].1 - cell[axis].0;
        let axis = (1..K).fold(0, |widest, axis| {
            core::hint::select_unpredictable(width(axis) > width(widest), axis, widest)
        });
        let (column, mut keys) = (&places[axis].0, [Eight::INFINITE; RUN]);
        let mut registers = [v.float(0.0); RUN];
        for ((queries, keys), register) in
            run.as_chunks::<PACKET>().0.iter().zip(&mut keys).zip(&mut registers)
        {
            // The query in the low bits makes the keys distinct. Those of spare lanes are the greatest.
            let values = v.floats(&queries.map(|query| column[usize::from(query) % LANES]));
            let tags = v.floats(&queries.map(|query| f32::from_bits(query.into())));
            *register = v.tagged(
                v.lower(v.minus(values, v.float(cell[axis].0)), v.float(f32::MAX)),
                1 << 31 | 63,
                tags,
            );
            v.store(*register, &mut keys.0);
        }
        let mut ranks = [v.float(0.0); RUN];
        // Seen through `black_box`, the keys stay in memory, from where a broadcast is one load. Otherwise
        // the compiler picks each out of its register by shuffles. The same goes for the ranks below.
        for others in core::hint::black_box(&keys) {
            for &other in &others.0 {
                for (rank, &key) in ranks.iter_mut().zip(&registers) {
                    *rank = v.count_below(*rank, v.float(other), key);
                }
            }
        }
        for (rank, keys) in ranks.into_iter().zip(&keys) {
            let mut ranks = Eight::INFINITE;
            v.store(rank, &mut ranks.0);
            for (rank, key) in core::hint::black_box(&ranks).0.iter().zip(keys.0) {
                run[rank.to_bits() as usize % (PACKET * RUN)] = key.to_bits() as u8 & 63;
            }
        }
        let fence = column[usize::from(run[PACKET * RUN / 2]) % LANES];
        cells[first + RUN / 2] = cell;
        (cells[first][axis].1, cells[first + RUN / 2][axis].0) = (fence, fence);
    }
}

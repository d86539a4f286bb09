//! Looking at a few points in place of all.

/// Up to `count` of the `len` points in `runs`, one from each equal stretch. The place within a
/// stretch is hashed, so that periodic input does not show every sample the same phase.
pub(crate) fn sample<'a, P: 'a>(
    mut runs: impl Iterator<Item = &'a [P]>,
    len: usize,
    count: usize,
) -> impl Iterator<Item = &'a P> {
    let count = count.min(len) as u64;
    let (mut run, mut passed): (&[P], _) = (&[], 0);
    (0..count).map_while(move |i| {
        let (start, end) = (i * len as u64 / count, (i + 1) * len as u64 / count);
        let hash = (i + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (hash ^ hash >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32;
        let position = (start + ((hash * (end - start)) >> 32)) as usize;
        while position - passed >= run.len() {
            passed += run.len();
            run = runs.next()?;
        }
        run.get(position - passed)
    })
}

//! Any bytes either are refused, or load into two valid trees that survive another save.
#![no_main]

use bitskd_core::internals::Metered;
use bitskd_core::{BitsKdTree, BlockedBitsTree};

type Blocked = BlockedBitsTree<f64, u32, 2>;
type Paper = BitsKdTree<f64, u32, 2>;

fn check(blocked: Option<Blocked>, paper: Option<Paper>) {
    assert_eq!(blocked.as_ref().map(Blocked::len), paper.as_ref().map(Paper::len));
    let (Some(blocked), Some(paper)) = (blocked, paper) else { return };
    Metered::check(&blocked);
    Metered::check(&paper);
    let copy: Blocked =
        postcard::from_bytes(&postcard::to_allocvec(&blocked).expect("saving works")).expect("it loads");
    assert_eq!(copy.shape(), blocked.shape());
    let saved = postcard::to_allocvec(&paper).expect("saving to memory works");
    let again: Paper = postcard::from_bytes(&saved).expect("what was saved loads");
    assert!(again.iter().eq(paper.iter()));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(postcard::from_bytes(bytes).ok(), postcard::from_bytes(bytes).ok());
    check(serde_json::from_slice(bytes).ok(), serde_json::from_slice(bytes).ok());
});

//! The bounds that Table 1 prints, and those that the tuned tree's docs state.

use bitskd_core::internals::LEAF_LEN;

use crate::indexes::{PAPER, TUNED};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Storage,
    Construction,
    Update,
    Insert,
    Delete,
    Search,
}

impl Subject {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// The operations of the rows that bear on it.
    pub fn operations(self) -> &'static [&'static str] {
        match self {
            Self::Storage => &["memory"],
            Self::Construction => &["build"],
            Self::Update => &["insert", "delete"],
            Self::Insert => &["insert"],
            Self::Delete => &["delete"],
            Self::Search => &["query", "query-grown", "query-removed"],
        }
    }

    pub fn is_update(self) -> bool {
        matches!(self, Self::Update | Self::Insert | Self::Delete)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub structure: &'static str,
    pub subject: Subject,
    pub text: &'static str,
    /// The bound from n, log n and k, without its t. Storage and construction are for each point.
    shape: Shape,
}

type Shape = fn(f64, f64, f64) -> f64;

impl Claim {
    /// What the claim allows up to a constant, while t stays fixed.
    pub fn bound(&self, n: usize, k: usize) -> f64 {
        (self.shape)(n as f64, (n as f64 + 1.0).log2(), k as f64)
    }

    /// The claim as it reads in `k` dimensions, for `k` of 2 or 3.
    pub fn text_in(&self, k: usize) -> String {
        let forms = [
            ("n^(1-1/k)", ["√n", "∛n²"]),
            ("log^(1/k)", ["√log", "∛log"]),
            ("log^(k-1)", ["log", "log²"]),
            ("log^k", ["log²", "log³"]),
        ];
        let in_k = |text: String, (general, special): (&str, [&str; 2])| {
            text.replace(general, special[usize::from(k > 2)])
        };
        forms.into_iter().fold(self.text.into(), in_k)
    }

    /// The structure's name in words.
    pub fn title(&self) -> &'static str {
        match self.structure {
            "kd" => "k-d tree",
            "divided-kd" => "divided k-d tree",
            "range" => "range tree",
            "range-dsl" => "Range DSL, on skip lists",
            "layered-range" => "layered range tree",
            PAPER => "BITS kd-tree",
            _ => "our tuned tree, not in the paper",
        }
    }

    /// Whether it is about a structure that the paper only cites, and that we have rebuilt.
    pub fn is_reconstructed(&self) -> bool {
        ![PAPER, TUNED].contains(&self.structure)
    }

    pub fn is_ours(&self) -> bool {
        self.structure == TUNED
    }
}

/// The claim on `structure` that the rows of `operation` bear on.
pub fn find(structure: &str, operation: &str) -> Option<Claim> {
    all()
        .into_iter()
        .find(|claim| claim.structure == structure && claim.subject.operations().contains(&operation))
}

const ONE: Shape = |_, _, _| 1.0;
const LOG: Shape = |_, log, _| log;
const LOG_K: Shape = |_, log, k| log.powf(k);
const LOG_K_LESS_1: Shape = |_, log, k| log.powf(k - 1.0);
const ROOT: Shape = |n, _, k| n.powf(1.0 - 1.0 / k);
/// The tuned tree has no nodes to search until it outgrows one leaf, so its depth is the logarithm of
/// its leaves. That is Θ(log n) too, but against log n itself the late start would look like growth.
const LOG_LEAVES: Shape = |n, _, _| (n / LEAF_LEN as f64 + 2.0).log2();

#[rustfmt::skip]
pub fn all() -> Vec<Claim> {
    use Subject::{Construction, Delete, Insert, Search, Storage, Update};
    let table: [(&str, Subject, &str, Shape); 29] = [
        ("kd", Storage, "O(n)", ONE),
        ("kd", Construction, "O(n log n)", LOG),
        ("kd", Update, "O(log^k n)", LOG_K),
        ("kd", Search, "O(n^(1-1/k) + t)", ROOT),
        ("divided-kd", Storage, "O(n)", ONE),
        ("divided-kd", Construction, "O(n log n)", LOG),
        ("divided-kd", Update, "O(log^(k-1) n)", LOG_K_LESS_1),
        ("divided-kd", Search, "O(n^(1-1/k) log^(1/k) n + t)", |n, log, k| ROOT(n, log, k) * log.powf(1.0 / k)),
        ("range", Storage, "O(n log^(k-1) n)", LOG_K_LESS_1),
        ("range", Construction, "O(n log^(k-1) n)", LOG_K_LESS_1),
        ("range", Update, "O(log^k n)", LOG_K),
        ("range", Search, "O(log^k n + t)", LOG_K),
        ("range-dsl", Storage, "O(n log^(k-1) n)", LOG_K_LESS_1),
        ("range-dsl", Construction, "O(n log^k n)", LOG_K),
        ("range-dsl", Update, "O(n log^(k-1) n)", |n, log, k| n * LOG_K_LESS_1(n, log, k)),
        ("range-dsl", Search, "O(log^k n + t)", LOG_K),
        ("layered-range", Storage, "O(n log^(k-1) n)", LOG_K_LESS_1),
        ("layered-range", Construction, "O(n log^(k-1) n)", LOG_K_LESS_1),
        ("layered-range", Update, "O(log^k n)", LOG_K),
        ("layered-range", Search, "O(log^(k-1) n + t)", LOG_K_LESS_1),
        (PAPER, Storage, "O(n)", ONE),
        (PAPER, Construction, "O(n)", ONE),
        (PAPER, Insert, "θ(1)", ONE),
        (PAPER, Delete, "O(log n)", LOG),
        (PAPER, Search, "θ(t)", ONE),
        (TUNED, Storage, "O(n)", ONE),
        (TUNED, Construction, "O(n log n)", LOG),
        (TUNED, Update, "O(log n) amortised", LOG_LEAVES),
        (TUNED, Search, "O(n^(1-1/k) log n + t)", |n, log, k| ROOT(n, log, k) * LOG_LEAVES(n, log, k)),
    ];
    table.into_iter().map(|(structure, subject, text, shape)| Claim { structure, subject, text, shape }).collect()
}

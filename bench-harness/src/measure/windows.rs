//! The contender that puts a set of windows to an index.

use std::hint::black_box;

use bitskd_catalogue::{Index, Role};

use super::benchmark::Contender;
use super::fixture::{Built, Fixture, checked_contender};
use crate::rows::Metric;
use crate::workload::oracle::Digest;
use crate::workload::windows::Windows;

#[derive(Clone, Copy)]
pub enum Form {
    Collect,
    Count,
    Fold,
}

pub fn contender<'a>(
    fixture: &'a Fixture<'_>,
    built: &'a Built,
    windows: &'a Windows,
    operation: &str,
    form: Form,
) -> Contender<'a> {
    let check = move |index: &mut dyn Index, at: usize| {
        let (window, answer) = (windows.get(at), windows.answers[at]);
        Ok(match form {
            Form::Collect => Digest::of(index.search(window).ids()) == answer,
            Form::Count => index.count(window) == answer.count,
            Form::Fold => index.sum(window)? == answer.sum,
        })
    };
    let ask_first = move |index: &mut dyn Index, count: usize| {
        let windows = windows.iter().take(count);
        match form {
            Form::Collect => windows.for_each(|window| _ = black_box(index.search(window))),
            Form::Count => windows.for_each(|window| _ = black_box(index.count(window))),
            Form::Fold => windows.for_each(|window| _ = black_box(index.sum(window))),
        }
    };
    let row = windows.label(&fixture.base).of(built.entry.name, operation, Metric::Ns);
    // The indexes that are far from the fastest would otherwise take most of the run.
    let is_slow = matches!(built.entry.role, Role::Scan | Role::Paper | Role::Classic);
    let allowance = fixture.budget.pass
        / if is_slow {
            8
        } else if ["box", "cube"].contains(&&*windows.variant) {
            1
        } else {
            4
        };
    checked_contender(row, built, allowance, windows.answers.len(), check, ask_first)
}

//! What each part of the planner is worth: the paper's table again, with that part taken out.

use serde::Serialize;

use super::paper::{self, Rates};
use super::table::{Quantiles, Table};
use super::trial::{attempts, ms_per_plan};

/// A change of one setting.
pub(super) struct Variant {
    pub name: &'static str,
    pub setting: Option<&'static str>,
    pub paper: Option<&'static Rates>,
}

pub(super) const UNCHANGED: Variant =
    Variant { name: "whole planner", setting: None, paper: Some(&paper::WHOLE) };

pub(super) const VARIANTS: [Variant; 5] = [
    Variant {
        name: "no reuse",
        setting: Some("planner.reuse_distance=0"),
        paper: Some(&paper::WITHOUT_REUSE),
    },
    Variant { name: "no hot start", setting: Some("planner.hot_start=false"), paper: None },
    Variant { name: "one sample", setting: Some("corridor.batch=1"), paper: None },
    Variant { name: "paper's score", setting: Some("corridor.score=paper"), paper: None },
    Variant { name: "paper's trigger", setting: Some("planner.replan_ratio=0.4"), paper: None },
];

#[derive(Clone, Debug, Serialize)]
pub(super) struct Ablation {
    pub name: &'static str,
    pub setting: Option<&'static str>,
    pub failed_plans_percent: f64,
    /// Measured while all cores are busy, so only the ratios between variants mean much.
    pub optimizer_ms_per_plan: f64,
    pub sphere_m3: Option<Quantiles>,
    pub overlap_m3: Option<Quantiles>,
    #[serde(flatten)]
    pub table: Table,
}

impl Ablation {
    pub fn new(variant: &Variant, table: Table) -> Self {
        let failed: u64 = table.trials().map(|trial| trial.statistics.failed_replans).sum();
        Self {
            name: variant.name,
            setting: variant.setting,
            failed_plans_percent: 100.0 * failed as f64 / attempts(table.trials()).max(1.0),
            optimizer_ms_per_plan: ms_per_plan(table.trials(), |timing| timing.optimizer),
            sphere_m3: Quantiles::of(table.trials().flat_map(|trial| &trial.sphere_volumes).copied()),
            overlap_m3: Quantiles::of(table.trials().flat_map(|trial| &trial.overlap_volumes).copied()),
            table,
        }
    }
}

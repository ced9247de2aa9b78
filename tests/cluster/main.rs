//! Tests the chart and the operator on a real cluster, as a platform team would use them.
//!
//! The tests install and remove the chart, so give them a cluster of their own. CONTRIBUTING.md
//! says what they need.

mod chart;
mod faults;
mod harness;
mod life_cycle;
mod nodes;
mod outage;
mod release;
mod runs;
mod schedule;
mod schema;
mod stalls;
mod submit;
mod webhook;
mod workers;

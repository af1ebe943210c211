//! The tables of a report. Each is described once here, and the text, the HTML page, CSV and the dashboard draw it.

pub mod access;
pub mod calls;
pub mod days;
pub mod lists;
pub mod outcomes;
pub mod psaps;
pub mod rules;
pub mod true_cell;

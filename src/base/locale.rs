//! How times and nodes are written for people, and read from them. It never changes a verdict.

use super::names::Names;
use super::zone::Zone;

#[derive(Clone, Debug, Default)]
pub struct Locale {
    pub zone: Zone,
    pub names: Names,
}

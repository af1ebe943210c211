//! The size of the large tables. A debug build can shrink them, so that a short test reaches every cap.

use std::sync::LazyLock;

/// A table's cap in entries or bytes. In a debug build, it is divided by the number in `PANISCOPE_TEST_CAP_DIVISOR`.
#[inline]
pub fn cap(size: usize) -> usize {
    static DIVISOR: LazyLock<usize> = LazyLock::new(|| {
        std::env::var("PANISCOPE_TEST_CAP_DIVISOR").ok().and_then(|text| text.parse().ok()).unwrap_or(1).max(1)
    });
    if cfg!(debug_assertions) { size / *DIVISOR } else { size }
}

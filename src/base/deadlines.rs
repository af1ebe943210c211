//! A priority queue for deadlines.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

/// Gives its items back in rising order, as a heap does.
///
/// Nearly every deadline is the current time plus one of a few timers, so the items come in a few rising series. Each
/// series has a plain queue, and only an item that fits none goes to the heap.
pub struct Deadlines<T> {
    series: [VecDeque<T>; 3],
    others: BinaryHeap<Reverse<T>>,
}

impl<T: Ord> Default for Deadlines<T> {
    fn default() -> Self {
        Self { series: Default::default(), others: BinaryHeap::new() }
    }
}

impl<T: Ord> Deadlines<T> {
    #[inline]
    pub fn push(&mut self, item: T) {
        match self.series.iter_mut().find(|series| series.back().is_none_or(|last| *last <= item)) {
            Some(series) => series.push_back(item),
            None => self.others.push(Reverse(item)),
        }
    }

    /// The least item, with its series unless it is in the heap.
    #[inline]
    fn least(&self) -> Option<(&T, Option<usize>)> {
        let mut least = self.others.peek().map(|Reverse(item)| (item, None));
        for (index, series) in self.series.iter().enumerate() {
            if let Some(item) = series.front().filter(|item| least.is_none_or(|(known, _)| *item < known)) {
                least = Some((item, Some(index)));
            }
        }
        least
    }

    #[inline]
    pub fn first(&self) -> Option<&T> {
        self.least().map(|(item, _)| item)
    }

    /// Takes the least item out if it is due.
    #[inline]
    pub fn pop_if(&mut self, is_due: impl FnOnce(&T) -> bool) -> Option<T> {
        match self.least().filter(|(item, _)| is_due(item))? {
            (_, Some(index)) => self.series[index].pop_front(),
            (_, None) => self.others.pop().map(|Reverse(item)| item),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.series.iter().map(VecDeque::len).sum::<usize>() + self.others.len()
    }

    pub fn retain(&mut self, keep: impl Fn(&T) -> bool) {
        self.series.iter_mut().for_each(|series| series.retain(&keep));
        self.others.retain(|Reverse(item)| keep(item));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn items_come_out_as_from_a_heap(steps in proptest::collection::vec(0..60u8, 0..200)) {
            let mut deadlines = Deadlines::default();
            let mut heap = BinaryHeap::new();
            for step in steps {
                match step {
                    0..40 => {
                        deadlines.push(step);
                        heap.push(Reverse(step));
                    }
                    40 => {
                        deadlines.retain(|item| item % 3 > 0);
                        heap.retain(|Reverse(item)| item % 3 > 0);
                    }
                    41 => assert_eq!(deadlines.pop_if(|_| false), None),
                    _ => assert_eq!(deadlines.pop_if(|_| true).map(Reverse), heap.pop()),
                }
                assert_eq!((deadlines.first(), deadlines.len()), (heap.peek().map(|Reverse(item)| item), heap.len()));
            }
        }
    }
}

//! A queue that is emptied in rounds, each in the order in which its items were made.

use std::cell::Cell;

use crate::memory::List;

/// A twentieth of the code of `sort_unstable`.
fn shell_sort<T>(items: &mut [(u64, T)]) {
    let mut gap = items.len();
    while gap > 1 {
        gap = (gap * 5 / 11) | 1;
        for mut at in gap..items.len() {
            while let Some([earlier, .., later]) = items.get_mut(at.wrapping_sub(gap)..=at)
                && earlier.0 > later.0
            {
                std::mem::swap(earlier, later);
                at -= gap;
            }
        }
    }
}

pub(crate) struct Ordered<T> {
    /// Each after its order.
    items: List<(u64, T)>,
    /// The order of the last item pushed, to notice when sorting is needed.
    latest: Cell<u64>,
    unsorted: Cell<bool>,
    /// The clock when its items' reruns began to be counted.
    pub(crate) epoch: Cell<u64>,
}

impl<T> Default for Ordered<T> {
    fn default() -> Self {
        let (items, latest, unsorted, epoch) = Default::default();
        Self { items, latest, unsorted, epoch }
    }
}

impl<T: Copy> Ordered<T> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> T {
        self.items.get(index).1
    }

    #[inline]
    pub(crate) fn push(&self, order: u64, item: T) {
        if self.latest.replace(order) > order {
            self.unsorted.set(true);
        }
        self.items.push((order, item));
    }

    /// Puts the items in order, and gives their number. Those that are pushed from now on wait for the next.
    #[inline]
    pub(crate) fn begin_round(&self) -> usize {
        if self.unsorted.take() {
            self.sort();
        }
        self.latest.set(0);
        self.len()
    }

    #[inline]
    pub(crate) fn end_round(&self, count: usize) {
        self.items.remove_first(count);
    }

    #[inline(never)]
    fn sort(&self) {
        let mut items = self.items.replace(Vec::new());
        if cfg!(target_arch = "wasm32") {
            shell_sort(&mut items);
        } else {
            items.sort_unstable_by_key(|item| item.0);
        }
        self.items.replace(items);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_browsers_sort_sorts() {
        for length in (0..40).chain([1000]) {
            let mut items = Vec::from_iter((0..length).map(|at| ((at + 1) * 7919 % 1009, at)));
            let mut expected = items.clone();
            expected.sort_unstable();
            super::shell_sort(&mut items);
            assert_eq!(items, expected);
        }
    }
}

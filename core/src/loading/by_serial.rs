//! Items in the order of their serial numbers, in far less wasm than a `BTreeMap`.

/// A removal leaves a gap, and the gaps are closed once they are half of the list.
pub(super) struct BySerial<V> {
    slots: Vec<(u64, Option<V>)>,
    gaps: usize,
}

impl<V> Default for BySerial<V> {
    fn default() -> Self {
        Self { slots: Vec::new(), gaps: 0 }
    }
}

impl<V> BySerial<V> {
    fn position(&self, serial: u64) -> usize {
        self.slots.partition_point(|slot| slot.0 < serial)
    }

    /// `serial` must be new. It is cheapest if that is the highest so far.
    pub(super) fn insert(&mut self, serial: u64, item: V) {
        self.slots.insert(self.position(serial), (serial, Some(item)));
    }

    pub(super) fn get(&self, serial: u64) -> Option<&V> {
        self.slots.get(self.position(serial)).filter(|slot| slot.0 == serial)?.1.as_ref()
    }

    pub(super) fn remove(&mut self, serial: u64) -> Option<V> {
        let at = self.position(serial);
        let item = self.slots.get_mut(at).filter(|slot| slot.0 == serial)?.1.take()?;
        self.gaps += 1;
        if self.gaps * 2 > self.slots.len() {
            self.slots.retain(|slot| slot.1.is_some());
            self.slots.shrink_to(self.slots.len() * 2 + 4);
            self.gaps = 0;
        }
        Some(item)
    }

    /// Those with this number or a higher one.
    pub(super) fn from(&self, serial: u64) -> impl Iterator<Item = (u64, &V)> {
        let later = self.slots[self.position(serial)..].iter();
        later.filter_map(|(serial, item)| Some((*serial, item.as_ref()?)))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::BySerial;

    #[test]
    fn it_agrees_with_an_ordered_map_and_keeps_few_gaps() {
        let (mut list, mut model) = (BySerial::default(), BTreeMap::new());
        let mut random = fastrand::Rng::with_seed(1);
        for serial in 1..3000 {
            list.insert(serial, serial * 2);
            model.insert(serial, serial * 2);
            for _ in 0..random.usize(..4) {
                let some = random.u64(serial.saturating_sub(20)..serial + 2);
                assert_eq!(list.get(some), model.get(&some));
                assert_eq!(list.remove(some), model.remove(&some));
                assert!(list.from(some).eq(model.range(some..).map(|(at, item)| (*at, item))));
            }
            assert!(list.slots.len() <= 2 * model.len());
        }
    }
}

//! The data and the operations, which all the tables share.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wasm_bindgen::prelude::wasm_bindgen;

#[derive(Clone, Default, PartialEq, scopeloom::Fields)]
pub struct Item {
    #[fields(key)]
    pub id: u32,
    pub label: String,
    pub selected: bool,
}

/// What a button does. A row has links that select it and remove it.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// Puts new rows in place of any that are there.
    Create,
    /// Adds a tenth as many.
    Append,
    Push,
    /// Changes the row in the middle.
    EditOne,
    EditTenth,
    /// Swaps the second row and the last but one.
    Swap,
    Clear,
}

pub const OPERATIONS: [Operation; 7] = {
    use Operation::*;
    [Create, Append, Push, EditOne, EditTenth, Swap, Clear]
};

#[wasm_bindgen]
extern "C" {
    /// How many rows `Create` makes.
    #[wasm_bindgen(js_name = tableSize)]
    fn table_size() -> u32;
}

impl Operation {
    pub fn id(self) -> String {
        format!("{self:?}")
    }

    /// The rows that it adds.
    pub fn items(self) -> impl ExactSizeIterator<Item = Item> {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        let count = match self {
            Self::Create => table_size(),
            Self::Append => table_size() / 10,
            _ => 1,
        };
        let first = NEXT.fetch_add(count, Relaxed);
        (first..first + count).map(|id| Item {
            id,
            label: format!("the row of {id}"),
            selected: false,
        })
    }

    /// The positions that it edits, among `length` rows.
    pub fn positions(self, length: usize) -> impl Iterator<Item = usize> {
        let (first, step) = if let Self::EditOne = self { (length / 2, length) } else { (0, 10) };
        (first..length).step_by(step)
    }
}

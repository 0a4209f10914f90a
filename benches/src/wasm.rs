//! The workloads, for `js/bench.js` to time.

use wasm_bindgen::prelude::wasm_bindgen;

use crate::{ENGINES, SHAPES, Workload};

#[wasm_bindgen]
pub fn engines() -> Vec<String> {
    ENGINES.iter().map(|engine| engine.name.to_owned()).collect()
}

#[wasm_bindgen]
pub fn shapes() -> Vec<String> {
    SHAPES.map(str::to_owned).into()
}

#[wasm_bindgen]
pub struct Built(Workload);

#[wasm_bindgen]
impl Built {
    #[wasm_bindgen(constructor)]
    pub fn new(engine: usize, shape: &str) -> Self {
        Self((ENGINES[engine].build)(shape))
    }

    pub fn run(&mut self, steps: u32) -> f64 {
        self.0(steps) as f64
    }
}

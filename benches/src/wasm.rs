//! The workloads, for `js/bench.js` and `js/cache.js` to time.

use wasm_bindgen::prelude::wasm_bindgen;

use crate::{ENGINES, SHAPES, Workload, cache};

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

#[wasm_bindgen]
pub struct Cache(scopeloom::Scope);

#[wasm_bindgen]
impl Cache {
    #[wasm_bindgen(constructor)]
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        scopeloom_browser::offer_environment();
        Self(scopeloom::Scope::new())
    }

    pub fn fill(&self) {
        cache::fill(&self.0);
    }

    pub fn read(&self) -> u32 {
        cache::read(&self.0)
    }

    pub fn mount(&self) -> u32 {
        cache::mount(&self.0)
    }

    pub fn invalidate(&self) {
        cache::MEMBER.invalidate_all(&self.0);
    }
}

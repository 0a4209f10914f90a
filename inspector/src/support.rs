//! What the core's random tests need of their crate, to run in this one.

#[allow(dead_code, reason = "the core's other tests use the rest")]
#[macro_use]
#[path = "../../core/tests/suite/support.rs"]
mod of_core;

pub(crate) use of_core::*;

use crate::{
    catalog::Types,
    panel::{Action, Panel, Tab},
    recorder::Recorder,
};

/// The core has run all the seeds.
pub(crate) fn scaled(rounds: usize) -> usize {
    rounds / 10
}

/// Draws one tab, with one value selected. The models allow for no difference that this might make.
pub(crate) fn look_at(scope: &scopeloom::Scope) {
    let catalog: fn() -> _ = crate::__catalog!();
    let recorder = Recorder::of(scope, Types::new(catalog()));
    let state = recorder.state();
    let turn = state.timeline.newest_first().next().map_or(0, |event| event.0.number as usize);
    let selected = state.order.keys().nth(turn % state.order.len().max(1)).copied();
    drop(state);
    let tab = [Tab::State, Tab::Queries, Tab::Why][turn % 3];
    let mut panel = Panel::default();
    panel.recorder = Some(recorder);
    for action in [Action::Open(true), Action::Show(tab), Action::Select(selected)] {
        panel.act(action)();
    }
    panel.view();
}

//! The core's behaviour, through its public API. One binary, so that it links once.

#[macro_use]
mod support;

mod across_scopes;
mod adapters;
mod api;
mod damaged_input;
mod data;
mod definitions;
mod early_writes;
mod effects;
mod families;
mod faults;
mod fields;
mod graph;
mod hydration;
mod interop;
mod json;
mod json_reader;
mod lazy;
mod lenses;
mod lifetime;
mod lists;
mod loading;
mod logout;
mod middleware;
mod mixed;
mod model;
mod panics;
mod persistence;
mod plain_atoms;
mod reentry;
mod requests;
mod results;
mod simulation;
mod snapshots;
mod stored_text;
mod stress;
mod subscribers;
mod threads;
mod transitions;
mod undo;

/// `mixed` and `simulation` call this between their steps. The inspector runs them too, and looks here.
fn look_at(_: &scopeloom::Scope) {}

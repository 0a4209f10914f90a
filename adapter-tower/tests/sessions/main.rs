//! Sessions: requests that overlap or fail, their cookies, and the real stores.

mod commits;
mod cookies;
mod idempotency;
mod log;
mod site;
mod slow_store;
mod stores;

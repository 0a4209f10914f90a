//! What the adapters must do without a browser. It is one binary, since each takes long to link.

mod compile_fail;
mod context;
mod dioxus_cache;
mod dioxus_data;
mod dioxus_handles;
mod dioxus_status;
mod manual;
mod misuse;
mod server;
mod threads;

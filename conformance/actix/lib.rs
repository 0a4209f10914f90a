//! Compiles and runs the code in the manual's page on actix-web.

#[cfg(all(doctest, feature = "ssr"))]
#[doc = include_str!("../../docs/actix.md")]
mod manual {}

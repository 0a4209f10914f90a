//! Sessions and cookies, with two server processes on each real store.

mod faults;
mod site;
mod users;
mod visits;

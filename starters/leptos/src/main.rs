fn main() {
    #[cfg(feature = "ssr")]
    starter::server::serve().expect("the server has failed");
}

//! The manual shows the code that the browser tests run.

#[test]
fn each_block_of_the_page_on_loading_is_in_the_app_that_is_tested() {
    let sources = [
        include_str!("../../tasks/src/state.rs"),
        include_str!("../../tasks/src/in_leptos/manual.rs"),
        include_str!("../../tasks/src/in_dioxus/manual.rs"),
        include_str!("../../tasks/src/in_yew/manual.rs"),
        include_str!("../../tasks/src/in_yew/server.rs"),
    ];
    let blocks = include_str!("../../../docs/loading.md").split("```rust\n").skip(1);
    let blocks: Vec<_> = blocks.map(|rest| rest.split("\n```").next().unwrap()).collect();
    assert!(!blocks.is_empty());
    for item in blocks.iter().flat_map(|block| block.split("\n\n")) {
        assert!(
            sources.iter().any(|source| source.contains(item)),
            "the app does not have:\n{item}"
        );
    }
}

//! What a reader is told that they will see.

use anyhow::{Result, ensure};
use harness::{Browser, Page, Server, eventually, http::Client};

/// Waits until the page has called the server so many times in all.
fn has_called(page: &mut Page, times: u32) {
    let calls =
        "performance.getEntriesByType('resource').filter(entry => entry.name.includes('/api/'))";
    page.wait_for(&format!("{calls}.length"), times);
    page.settle();
    page.wait_for(&format!("{calls}.length"), times);
}

pub fn use_the_counter(server: &Server) -> Result<()> {
    let client = Client::new(server.port);
    let html = client.get("/");
    ensure!(
        html.contains(">41<") && html.contains(">1681<"),
        "the server did not render its count and its square:\n{html}"
    );
    let browser = Browser::launch();
    let mut profile = browser.profile();
    let mut page = profile.tab();
    page.goto(&client.url("/"));
    // A click does nothing until the page has hydrated.
    let click = "(b => (b.textContent == '41' && b.click(), b.textContent))(document.getElementById('count'))";
    page.wait_for(click, "42");
    page.sees("#square", "1764");
    has_called(&mut page, 1);
    page.is_quiet();
    println!("It renders on the server, hydrates with no call, and then loads over HTTP.");
    Ok(())
}

/// The console must name a feature of the adapter.
pub fn see_the_fix(server: &Server, adapter: &str) -> Result<()> {
    let browser = Browser::launch();
    let mut profile = browser.profile();
    let mut page = profile.tab();
    page.goto(&Client::new(server.port).url("/"));
    let mut problems = Vec::new();
    let is_named = eventually(|| {
        problems.extend(page.problems());
        problems.iter().any(|it| it.contains("enable the feature") && it.contains(adapter))
    });
    ensure!(is_named, "the console does not name the missing feature: {problems:#?}");
    Ok(())
}

pub fn see_the_issues(server: &Server) -> Result<()> {
    let html = Client::new(server.port).get("/");
    ensure!(html.contains(">Add a dark theme<"), "the server did not render the issues:\n{html}");
    Ok(())
}

/// Opens the list with a search that finds one issue, and clears that once the page has hydrated.
fn open_the_list(page: &mut Page, client: &Client) {
    page.goto(&client.url("/?search=dark"));
    page.counts("li", 1);
    page.wait_for("(document.getElementById('clear').click(), location.search)", "");
    page.counts("li", 3);
    has_called(page, 1);
}

/// Each step's "Try it".
pub fn use_the_tracker(server: &Server) -> Result<()> {
    let client = Client::new(server.port);
    let browser = Browser::launch();
    let mut profile = browser.profile();
    let mut page = profile.tab();
    open_the_list(&mut page, &client);

    // The issue is requested once. The list is stale at once, so each Back refetches it.
    for calls in [3, 4] {
        page.click("li a");
        page.sees("h1", "The login page is slow");
        has_called(&mut page, calls - 1);
        page.eval("history.back()");
        page.counts("li", 3);
        has_called(&mut page, calls);
    }

    page.click("#file");
    page.sees("#error", "Write a title.");
    page.wait_for("document.activeElement.id", "issue-title");
    page.type_into("#issue-title", "Add a dark theme");
    page.click("#file");
    page.sees("#error", "That has been filed already.");
    page.type_into("#issue-title", " for print");
    page.click("#file");
    page.counts("li", 4);
    has_called(&mut page, 7);

    page.type_into("[type=search]", "print");
    page.counts("li", 1);
    page.wait_for("location.search", "?search=print");
    page.type_into("#issue-title", "Half a thought");
    page.settle();
    page.goto(&client.url("/"));
    page.wait_for("document.getElementById('issue-title').value", "Half a thought");
    page.is_quiet();

    page.click("li a");
    page.sees("#status", "open");
    page.click("#close");
    page.sees("output", "It was not closed.");
    page.sees("#status", "open");
    // The browser logs a refusal that has an error's status.
    page.problems();

    let mut other = profile.tab();
    other.goto(&client.url("/"));
    other.click("#account");
    other.sees("#account", "Sign out ada");
    page.bring_to_front();
    page.sees("#account", "Sign out ada");
    page.click("#close");
    page.sees("#status", "closed");
    page.wait_for("document.getElementById('close').disabled", false);
    page.sees("output", "");
    ensure!(client.get("/issues/1").contains(">closed<"), "the server has not closed the issue");
    other.bring_to_front();
    other.click("#account");
    page.sees("#account", "Sign in");
    page.is_quiet();
    println!("The tutorial's tracker does what each step says.");
    Ok(())
}

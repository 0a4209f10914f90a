//! A picture of the graph.

use std::{collections::HashMap, fmt::Write};

use crate::{Scope, graph::NodeKind};

impl Scope {
    /// The graph as a [Mermaid](https://mermaid.js.org) flowchart, to answer "why did this run?".
    ///
    /// A node shows its hydration key if it has one, and where it was made, but never its value.
    /// Dirty nodes have the class `dirty`. A thick arrow marked `changed` leads from a value that
    /// has changed to a node that has not seen it yet: print inside a batch to see what is about
    /// to run.
    ///
    /// ```
    /// let scope = scopeloom::Scope::new();
    /// let count = scope.signal(1);
    /// let double = count.map(|count| count * 2);
    /// double.get();
    /// count.set(2);
    /// assert!(scope.to_mermaid().contains("n0 == changed ==> n1"));
    /// ```
    pub fn to_mermaid(&self) -> String {
        let nodes = self.graph.describe();
        let index: HashMap<_, _> = nodes.iter().zip(0usize..).map(|(n, at)| (n.id, at)).collect();
        let mut chart = String::from("flowchart LR\n");
        for (at, node) in nodes.iter().enumerate() {
            let (kind, open, close) = match node.kind {
                NodeKind::Signal => ("signal", "([", "])"),
                NodeKind::Computed => ("computed", "[", "]"),
                NodeKind::Effect => ("effect", "{{", "}}"),
                NodeKind::Watcher => ("subscriber", ">", "]"),
            };
            let origin = node.label.origin;
            let file = origin.file().rsplit(['/', '\\']).next().unwrap_or_default();
            let name = escape(node.label.name.unwrap_or(kind));
            let class = if node.dirty { ":::dirty" } else { "" };
            let place = format!("{}:{}", escape(file), origin.line());
            _ = writeln!(chart, "    n{at}{open}\"{name}<br>{place}\"{close}{class}");
        }
        for (to, node) in nodes.iter().enumerate() {
            for (input, changed) in &node.inputs {
                if let Some(from) = index.get(input) {
                    let arrow = if *changed { "== changed ==>" } else { "-->" };
                    _ = writeln!(chart, "    n{from} {arrow} n{to}");
                }
            }
        }
        chart + "    classDef dirty stroke:#d33,stroke-width:3px\n"
    }
}

/// Writes what Mermaid would read as syntax as its numeric entities.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        if c.is_alphanumeric() || "._- ".contains(c) {
            escaped.push(c);
        } else {
            _ = write!(escaped, "#{};", u32::from(c));
        }
    }
    escaped
}

//! What the URL, forms and the outbox cost, in instructions and in wasm.

use anyhow::Result;

use super::{
    callgrind,
    size::{bound, gzipped_bytes},
    table::{ratio, table},
};
use crate::{
    setup::{self, WASM, Wasm},
    shell::{Run, announce, command, target},
};

/// Each case of `app-state-counts`, what it does, how often or for which size, and its two sizes.
const CASES: [(&str, &str, Option<u32>, [u32; 2]); 7] = [
    ("type", "a key press, by the form's fields", Some(100), [10, 1000]),
    ("correct", "the same in a field that shows a fault", Some(100), [10, 1000]),
    ("correct", "that at its slowest", Some(100), [10, 97]),
    ("rules", "the run of the rules that a big form puts off", Some(1), [1000, 10_000]),
    ("add", "making changes offline", None, [1000, 10_000]),
    ("reload", "a reload with those", None, [1000, 10_000]),
    ("send", "sending them", None, [1000, 10_000]),
];

pub fn run() -> Result<String> {
    Ok(instructions()? + &sizes()?)
}

fn instructions() -> Result<String> {
    setup::program("valgrind", "valgrind")?;
    command("cargo build --profile bench --package app-state --bin app-state-counts").run()?;
    let (program, mut rows) = (target().join("release/app-state-counts"), Vec::new());
    for (case, what, repeats, sizes) in CASES {
        announce(&format!("Counting the instructions for {what}"));
        let count = |size: u32| {
            callgrind::count(
                &program,
                &[case, &size.to_string()],
                Some("app_state_counts::counted*"),
            )
        };
        let (few, many) = (count(sizes[0])?.0, count(sizes[1])?.0);
        let each = few / f64::from(repeats.unwrap_or(sizes[0]));
        rows.push(vec![
            what.to_owned(),
            format!("{}; {}", sizes[0], sizes[1]),
            format!("{each:.0}"),
            ratio(many / few),
        ]);
    }
    Ok(table(
        "Forms and the outbox",
        &["", "sizes", "instructions each, of the few", "many over few"],
        &rows,
    ))
}

fn sizes() -> Result<String> {
    let size = |feature: &str| {
        announce(&format!("Building the app with [{feature}]"));
        let selection = format!("--package app-state --bin app-state-size --features={feature}");
        Wasm::get()?.cargo(&format!("build --profile wasm-release {selection}")).run()?;
        let built = target().join(format!("wasm/{WASM}/wasm-release/app-state-size.wasm"));
        Ok::<_, anyhow::Error>(
            gzipped_bytes(&bound(&built, &format!("app-state,{feature}"))?)? / 1000.0,
        )
    };
    let plain = size("")?;
    let mut rows = Vec::new();
    for part in ["url", "forms", "outbox"] {
        let mut row = vec![part.to_owned()];
        for features in [part, &format!("{part},options")] {
            row.push(format!("{:+.1} KB", size(features)? - plain));
        }
        rows.push(row);
    }
    let title = format!(
        "Release wasm, gzipped, over the {plain:.1} KB of an app with the cache and storage"
    );
    Ok(table(&title, &["", "plain", "with its options"], &rows))
}

//! The chart in `docs/performance.md`.

use super::table::ratio;

/// A bar for Scopeloom's time, and one for each peer's as a multiple of it.
pub fn bars(peers: &[(&str, f64)]) -> String {
    let mut bars = [&[("scopeloom", 1.0)], peers].concat();
    bars.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (longest, height) = (bars[bars.len() - 1].1, 60 + 30 * bars.len());
    let bar = |(row, (name, time)): (usize, &(&str, f64))| {
        let (top, width) = (48 + 30 * row, 420.0 * time / longest);
        let (colour, line) = (if *name == "scopeloom" { "#2d6a4f" } else { "#a9a295" }, top + 15);
        format!(
            r#"<text x="150" y="{line}" text-anchor="end">{name}</text>
<rect x="160" y="{top}" width="{width:.1}" height="20" fill="{colour}"/>
<text x="{:.1}" y="{line}">{}</text>
"#,
            168.0 + width,
            ratio(*time)
        )
    };
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="660" height="{height}" font-family="sans-serif" font-size="14">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="26" font-weight="bold">Time to propagate a write: geometric mean, native (shorter is faster)</text>
{}</svg>
"##,
        bars.iter().enumerate().map(bar).collect::<String>()
    )
}

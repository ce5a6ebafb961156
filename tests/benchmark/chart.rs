//! The bar chart of our ratios to Ninja.

use crate::row::Row;

const WIDTH: f64 = 760.0;
const BARS_LEFT: f64 = 370.0;
const BARS_WIDTH: f64 = 320.0;
const BARS_TOP: f64 = 72.0;
const ROW_HEIGHT: f64 = 28.0;

/// The chart paints its own background, so it is readable whether or not the page follows the colour scheme.
const STYLE: &str = "text { font: 13px system-ui, sans-serif; fill: #1f2328 }
.title { font-size: 15px; font-weight: 600 }
.card { fill: #ffffff } .ahead { fill: #0969da } .behind { fill: #bc4c00 }
line { stroke: #818b98; stroke-dasharray: 4 3 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .card { fill: #0d1117 } .ahead { fill: #4493f8 } .behind { fill: #f0883e }
}";

pub fn draw(rows: &[Row]) -> String {
    let rows: Vec<&Row> = rows.iter().filter(|row| row.is_over_ninja()).collect();
    let unit = BARS_WIDTH / rows.iter().map(|row| row.ratio()).fold(1.0, f64::max);
    let bottom = BARS_TOP + ROW_HEIGHT * rows.len() as f64;
    let (height, ninja) = (bottom + 16.0, BARS_LEFT + unit);
    let title = "cons as a multiple of Ninja (shorter is better)";
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img">
<title>{title}</title>
<style>{STYLE}</style>
<rect class="card" width="{WIDTH}" height="{height}" rx="8"/>
<text class="title" x="20" y="30">{title}</text>
<text x="{ninja:.1}" y="{}" text-anchor="middle">Ninja = 1</text>
<line x1="{ninja:.1}" x2="{ninja:.1}" y1="{}" y2="{bottom}"/>
"#,
        BARS_TOP - 14.0,
        BARS_TOP - 8.0
    );
    for (index, row) in rows.iter().enumerate() {
        let top = BARS_TOP + ROW_HEIGHT * index as f64;
        let (baseline, length) = (top + 14.0, row.ratio() * unit);
        let class = if row.ratio() <= 1.0 { "ahead" } else { "behind" };
        let label = row.work.replace('&', "&amp;").replace('<', "&lt;");
        svg += &format!(
            r#"<text x="{}" y="{baseline}" text-anchor="end">{label}</text>
<rect class="{class}" x="{BARS_LEFT}" y="{top}" width="{length:.1}" height="18" rx="2"/>
<text x="{}" y="{baseline}" text-anchor="end">{}</text>
"#,
            BARS_LEFT - 10.0,
            WIDTH - 20.0,
            row.ratio_text()
        );
    }
    svg + "</svg>\n"
}

//! Test results as JUnit's XML, which CI services read.

use bstr::ByteSlice;

use super::TestCounts;
use crate::exec::run::{TestResult, TestVerdict};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// Whether a file is a report of some earlier run, and so may be replaced.
pub fn is_report(text: &[u8]) -> bool {
    text.contains_str("<testsuite")
}

pub fn to_xml(suite: &[u8], results: &[TestResult]) -> String {
    let TestCounts { failed, skipped, .. } = TestCounts::of(results);
    let seconds = |milliseconds: u64| format!("{:.3}", milliseconds as f64 / 1000.0);
    let time = seconds(results.iter().map(|result| u64::from(result.milliseconds)).sum());
    let totals = format!(
        r#"tests="{}" failures="{failed}" errors="0" skipped="{skipped}" time="{time}""#,
        results.len()
    );
    let suite = attribute(suite);
    let mut xml =
        format!("{DECLARATION}<testsuites {totals}>\n  <testsuite name=\"{suite}\" {totals}>\n");
    for result in results {
        let (name, time) = (attribute(&result.name), seconds(result.milliseconds.into()));
        xml += &format!("    <testcase name=\"{name}\" classname=\"{suite}\" time=\"{time}\">\n");
        let element = match &result.verdict {
            TestVerdict::Passed | TestVerdict::PassedBefore => None,
            TestVerdict::Skipped(cause) => Some(("skipped", *cause)),
            TestVerdict::Failed(cause) => Some(("failure", &cause[..])),
        };
        if let Some((element, cause)) = element {
            xml += &format!("      <{element} message=\"{}\"/>\n", attribute(cause.as_bytes()));
        }
        if !result.output.is_empty() {
            xml += &format!("      <system-out>{}</system-out>\n", text(&result.output));
        }
        xml += "    </testcase>\n";
    }
    xml + "  </testsuite>\n</testsuites>\n"
}

/// What XML can't hold even as a reference, such as an escape or a stray byte, is spelled `\xNN`.
fn text(bytes: &[u8]) -> String {
    let spelled =
        |bytes: &[u8]| bytes.iter().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
    let mut escaped = String::new();
    for chunk in <[u8]>::utf8_chunks(bytes) {
        for letter in chunk.valid().chars() {
            match letter {
                '&' => escaped += "&amp;",
                '<' => escaped += "&lt;",
                '>' => escaped += "&gt;",
                '\r' => escaped += "&#13;",
                '\t' | '\n' | ' '..='\u{fffd}' | '\u{10000}'.. => escaped.push(letter),
                _ => escaped += &spelled(letter.to_string().as_bytes()),
            }
        }
        escaped += &spelled(chunk.invalid());
    }
    escaped
}

/// A parser would turn a tab or a line end in an attribute into a blank.
fn attribute(bytes: &[u8]) -> String {
    text(bytes).replace('"', "&quot;").replace('\t', "&#9;").replace('\n', "&#10;")
}

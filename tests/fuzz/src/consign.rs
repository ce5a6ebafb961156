//! Whatever is kept of a `.consign` file is written so that it reads back the same.

#![no_main]

use cons_build::testing::Consign;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let text = Consign::parse(input).to_text();
    // The blank line keeps the first name from being taken for a byte-order mark.
    let again = Consign::parse(&[b"\n", &text[..]].concat());
    assert!(!again.is_damaged());
    assert_eq!(again.to_text(), text);
});

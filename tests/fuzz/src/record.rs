//! Loads a record and uses all that it holds.
//!
//! The input is read as a whole file, and then as the frames of a file with good checksums, which
//! a fuzzer would never find by itself.

#![no_main]

use cons_build::testing::{Loaded, Record};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// A file as consign(5) describes it, whose first frame is settled.
fn file(frames: &[&[u8]]) -> Vec<u8> {
    let settled_length = 40 + frames.first().map_or(0, |frame| 12 + frame.len() as u64);
    let mut file =
        [&b"cons record\n"[..], &1_u32.to_le_bytes(), &settled_length.to_le_bytes(), &[0; 8]]
            .concat();
    file.extend(xxh3_64(&file).to_le_bytes());
    let mut checksum = 0;
    for frame in frames {
        checksum = xxh3_64_with_seed(frame, checksum);
        file.extend((frame.len() as u32).to_le_bytes());
        file.extend(checksum.to_le_bytes());
        file.extend(*frame);
    }
    file
}

/// Follows every reference in the record.
fn visit(record: &Record) {
    for (name, facts) in record.files() {
        let included = record.includes(facts).iter().map(|include| record.name(include.name));
        let inputs = record.inputs(name).map(|(input, _)| input);
        let settings = record.target(name).map(|target| record.name(target.settings));
        for path in included.chain(inputs).chain(record.discovered(name)).chain(settings) {
            assert!(record.find(path).is_some());
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert_eq!(Loaded::parse(&file(&[b""])[..]).complaint, None, "the format has changed");
    let (first, second) = input.split_at(input.len() / 2);
    for bytes in [input.to_vec(), file(&[input]), file(&[b"", input]), file(&[first, second])] {
        let record = Loaded::parse(&bytes[..]).record;
        visit(&record);
        visit(&record.compacted(|_| true));
    }
});

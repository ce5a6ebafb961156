//! The manual can be navigated: its lists of contents are complete, and its references lead
//! somewhere. `mandoc -Tlint` checks neither.

use std::fs;

use crate::support::project_path;

fn read(path: &str) -> String {
    fs::read_to_string(project_path(path)).unwrap()
}

fn page_files() -> Vec<String> {
    let entries = fs::read_dir(project_path("man")).unwrap();
    entries.map(|entry| format!("man/{}", entry.unwrap().file_name().display())).collect()
}

/// The rest of each line that starts with `prefix`.
fn lines_after<'a>(page: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    page.lines().filter_map(move |line| line.strip_prefix(prefix))
}

#[test]
fn the_contents_of_construct_5_list_its_sections_in_order() {
    let page = read("man/construct.5");
    let listed: Vec<&str> =
        lines_after(&page, ".It Sx ").map(|row| row.split_once(" Ta ").unwrap().0).collect();
    let sections: Vec<&str> = lines_after(&page, ".Sh ")
        .filter(|title| !["NAME", "DESCRIPTION", "SEE ALSO"].contains(title))
        .collect();
    assert_eq!(listed, sections);
}

#[test]
fn every_reference_to_a_section_names_a_heading() {
    for file in page_files() {
        let page = read(&file);
        let headings: Vec<&str> =
            lines_after(&page, ".Sh ").chain(lines_after(&page, ".Ss ")).collect();
        for reference in lines_after(&page, ".Sx ") {
            let title = reference.trim_end_matches([' ', '.', ',', ';', ':']);
            assert!(headings.contains(&title), "{file} has no section \"{title}\"");
        }
    }
}

#[test]
fn the_readme_links_to_every_page() {
    let readme = read("README.md");
    for file in page_files() {
        assert!(readme.contains(&format!("]({file})")), "README.md has no link to {file}");
    }
}

//! What can happen to a tree between two checks. A new event is a function and a row of `EVENTS`.

use std::fs;

use super::model::{self, Input, Kind, TOOL};
use super::world::{Verdict, World};
use crate::support::files_under;

type Event = fn(&mut World) -> Verdict;

/// Each event, with how often it is chosen.
pub const EVENTS: &[(usize, &str, Event)] = &[
    (4, "edit a source", edit_source),
    (3, "edit a source, keeping its size", edit_keeping_size),
    (2, "edit the tool", edit_tool),
    (1, "touch a source", touch),
    (2, "edit a product", edit_product),
    (2, "delete a product", delete_product),
    (3, "revert", revert),
    (2, "rename a source", rename_source),
    (2, "move a header", move_header),
    (2, "add a header", add_header),
    (2, "delete a source", delete_source),
    (2, "change a flag", change_flag),
    (1, "reorder inputs", reorder_inputs),
    (2, "fail", |world| interrupt(world, "fail", Some(1))),
    (3, "kill", |world| interrupt(world, "kill", None)),
    (3, "damage the state", damage),
    (2, "switch the repository", switch_repository),
    (2, "switch -j", |world| set(&mut world.jobs, |jobs| if jobs == 1 { 3 } else { 1 })),
    (2, "switch Link", |world| set(&mut world.project.is_linked, |is_on| !is_on)),
    (2, "switch the cache", |world| set(&mut world.project.is_cached, |is_on| !is_on)),
    (1, "switch SIGNATURE", |world| set(&mut world.project.signs_content, |is_on| !is_on)),
];

/// Mostly events that leave the script and the set of sources as they are.
pub const EDITS: &[(usize, &str, Event)] = &[
    (8, "edit a source", edit_source),
    (8, "edit a source, keeping its size", edit_keeping_size),
    (3, "edit a source of the repository", edit_in_repository),
    (1, "edit the tool", edit_tool),
    (2, "touch a source", touch),
    (3, "edit a product", edit_product),
    (3, "delete a product", delete_product),
    (3, "fail", |world| interrupt(world, "fail", Some(1))),
    (1, "kill", |world| interrupt(world, "kill", None)),
    (1, "damage the state", damage),
    (1, "move a header", move_header),
    (2, "add a header", add_header),
    (1, "delete a source", delete_source),
    (1, "change a flag", change_flag),
];

/// The events that a running `--watch` can follow.
pub const WATCHED_EVENTS: &[(usize, &str, Event)] = &[
    (8, "edit a source", edit_source),
    (8, "edit a source, keeping its size", edit_keeping_size),
    (2, "edit the tool", edit_tool),
    (2, "touch a source", touch),
    (3, "edit a product", edit_product),
    (3, "delete a product", delete_product),
    (1, "revert", revert),
    (1, "move a header", move_header),
    (2, "add a header", add_header),
    (1, "delete a source", delete_source),
    (1, "change a flag", change_flag),
];

/// Edits a source that the script names, since a change to a product starts no build.
pub fn edit_named_source(world: &mut World) -> Verdict {
    let inputs = world.project.rules.iter().flat_map(|rule| rule.inputs.clone());
    let names =
        inputs.filter_map(|it| if let Input::Source(name) = it { Some(name) } else { None });
    let path = format!("src/{}", world.random.choice(names.collect::<Vec<_>>()).unwrap());
    let text = with_new_version(world, &world.project.sources()[&path]);
    world.save(&path, text);
    Ok(())
}

/// Lets one of `events` happen.
pub fn happen(world: &mut World, events: &[(usize, &str, Event)]) -> Verdict {
    let weighted = events.iter().flat_map(|event| std::iter::repeat_n(event, event.0));
    let (_, name, happen) = pick(world, weighted).unwrap();
    world.story.push(name.to_string());
    happen(world)
}

fn set<T: Copy>(setting: &mut T, change: fn(T) -> T) -> Verdict {
    *setting = change(*setting);
    Ok(())
}

fn pick<T>(world: &mut World, items: impl IntoIterator<Item = T>) -> Option<T> {
    world.random.choice(items.into_iter().collect::<Vec<T>>())
}

fn pick_source(world: &mut World, suffix: &str) -> Option<(String, String)> {
    let sources = world.project.sources().into_iter();
    pick(world, sources.filter(|(path, _)| path != TOOL && path.ends_with(suffix)))
}

fn with_new_version(world: &mut World, text: &str) -> String {
    let (before, after) = text.split_once("version=").unwrap();
    format!("{before}version={:06}{}", world.random.u32(3..1_000_000), &after[6..])
}

fn edit_source(world: &mut World) -> Verdict {
    let (path, _) = pick_source(world, "").unwrap();
    let text = model::random_text(&path, &mut world.random);
    world.save(&path, text);
    Ok(())
}

fn edit_keeping_size(world: &mut World) -> Verdict {
    let (path, text) = pick_source(world, "").unwrap();
    let text = with_new_version(world, &text);
    world.save(&path, text);
    Ok(())
}

fn edit_in_repository(world: &mut World) -> Verdict {
    let theirs = world.project.repository.clone().into_iter().flatten();
    let Some((path, text)) = pick(world, theirs.filter(|(path, _)| path != TOOL)) else {
        return Ok(());
    };
    let text = with_new_version(world, &text);
    world.overwrite(&format!("../repository/{path}"), &text);
    world.project.repository.get_or_insert_default().insert(path, text);
    Ok(())
}

fn edit_tool(world: &mut World) -> Verdict {
    let text = with_new_version(world, &world.project.sources()[TOOL]);
    world.save(TOOL, text);
    Ok(())
}

fn touch(world: &mut World) -> Verdict {
    let (path, text) = pick_source(world, "").unwrap();
    world.save(&path, text);
    Ok(())
}

/// A product that is in the tree, which cons will then have reason to make again.
fn spoil_product(world: &mut World, may_be_installed: bool) -> Option<String> {
    let mut products = world.project.products();
    products.retain(|product| {
        world.tree.path(&product.path).exists()
            && (may_be_installed || world.project.rules[product.rule].kind != Kind::Install)
    });
    let path = pick(world, products)?.path;
    world.finished.remove(&path);
    Some(path)
}

fn edit_product(world: &mut World) -> Verdict {
    // An installed file may be a hard link, and to edit that is to edit the source.
    if let Some(path) = spoil_product(world, false) {
        world.overwrite(&path, &"?".repeat(world.tree.read(&path).len()));
    }
    Ok(())
}

fn delete_product(world: &mut World) -> Verdict {
    if let Some(path) = spoil_product(world, true) {
        fs::remove_file(world.tree.path(&path)).unwrap();
        world.story.push(format!("  remove {path}"));
    }
    Ok(())
}

fn revert(world: &mut World) -> Verdict {
    let earlier = pick(world, world.past.clone()).unwrap();
    let (then, now) = (earlier.sources(), world.project.sources());
    now.keys().filter(|path| !then.contains_key(*path)).for_each(|path| world.remove(path));
    for (path, text) in then.into_iter().filter(|(path, text)| now.get(path) != Some(text)) {
        world.save(&path, text);
    }
    world.project.rules = earlier.rules;
    Ok(())
}

/// Moves a source with its inode and its time, unless only the repository has it.
fn rename(world: &mut World, from: &str, to: &str, text: String) {
    if world.project.local.remove(from).is_none() {
        return world.save(to, text);
    }
    world.create_directory_of(to);
    fs::rename(world.tree.path(from), world.tree.path(to)).unwrap();
    world.project.local.insert(to.into(), text);
    world.story.push(format!("  rename {from} to {to}"));
}

fn rename_source(world: &mut World) -> Verdict {
    let suffix = pick(world, [".c", ".txt"]).unwrap();
    let (path, text) = pick_source(world, suffix).unwrap();
    let name = format!("renamed{}{suffix}", world.story.len());
    rename(world, &path, &format!("src/{name}"), text);
    let old = Input::Source(model::base_name(&path).into());
    let inputs = world.project.rules.iter_mut().flat_map(|rule| &mut rule.inputs);
    inputs.filter(|input| **input == old).for_each(|input| *input = Input::Source(name.clone()));
    Ok(())
}

fn move_header(world: &mut World) -> Verdict {
    if let Some((path, text)) = pick_source(world, ".h") {
        let directory = pick(world, model::HEADER_DIRECTORIES).unwrap();
        rename(world, &path, &format!("src/{directory}/{}", model::base_name(&path)), text);
    }
    Ok(())
}

/// The new header may shadow another, or be one that was missing.
fn add_header(world: &mut World) -> Verdict {
    let path = model::random_header(&mut world.random);
    let text = model::random_text(&path, &mut world.random);
    world.save(&path, text);
    Ok(())
}

/// Deletes a header, or a local file that hides the repository's.
fn delete_source(world: &mut World) -> Verdict {
    let theirs = world.project.repository.clone().unwrap_or_default();
    let local = world.project.local.clone().into_keys();
    let spare = local.filter(|path| path.ends_with(".h") || theirs.contains_key(path));
    pick(world, spare).into_iter().for_each(|path| world.remove(&path));
    Ok(())
}

fn change_flag(world: &mut World) -> Verdict {
    let index = world.random.usize(..world.project.rules.len());
    set(&mut world.project.rules[index].flag, |flag| 1 - flag)
}

fn reorder_inputs(world: &mut World) -> Verdict {
    let index = world.random.usize(..world.project.rules.len());
    world.project.rules[index].inputs.reverse();
    Ok(())
}

/// Builds, while one command stops with its target half written. See `tool.sh`.
fn interrupt(world: &mut World, manner: &str, code: Option<i32>) -> Verdict {
    if world.project.products().iter().all(|product| world.is_finished(product)) {
        pick(world, [edit_tool, edit_keeping_size, delete_product]).unwrap()(world)?;
    }
    let mut stale = world.project.products();
    stale.retain(|product| !world.is_finished(product));
    let Some(victim) = pick(world, stale) else { return Ok(()) };
    let target = world.project.targets(victim.rule).remove(0);
    let trap = format!("../{manner}-{}", model::base_name(&target));
    world.story.push(format!("  at {target}"));
    world.tree.write(&trap, "");
    world.may_set_aside |= code.is_none();
    let (outcome, ran) = world.build()?;
    fs::remove_file(world.tree.path(&trap)).unwrap();
    // The cache may have had the target, or its inputs may have come out as they were.
    let is_sprung = ran.lines().any(|line| model::base_name(line) == model::base_name(&target));
    let expected = if is_sprung { code } else { Some(0) };
    if outcome.code == expected { Ok(()) } else { Err(format!("the status isn't {expected:?}")) }
}

fn damage(world: &mut World) -> Verdict {
    let part = pick(world, [".cons/record", ".cons/record", ".consign", "../cache/"]).unwrap();
    let cached = files_under(&world.tree.path("../cache")).into_iter();
    let files = files_under(world.tree.root()).into_iter();
    let mut files: Vec<_> = files.chain(cached.map(|name| format!("../cache/{name}"))).collect();
    files.retain(|path| path.contains(part));
    // The state holds times and inode numbers, which must not steer the rest of the history.
    let mut random = world.random.fork();
    let Some(path) = random.choice(files) else { return Ok(()) };
    let mut bytes = fs::read(world.tree.path(&path)).unwrap();
    let (offset, length) = (random.usize(..bytes.len().max(1)), bytes.len());
    let truncates = random.bool();
    match bytes.get_mut(offset) {
        Some(byte) if !truncates => *byte ^= 1 << random.u8(..8),
        _ => bytes.truncate(offset),
    }
    world.tree.write(&path, bytes);
    let verb = if truncates { "cut" } else { "flip a bit of" };
    world.story.push(format!("  {verb} {path} at {offset} of {length}"));
    world.finished.clear();
    (world.may_warn, world.may_set_aside) = (true, true);
    Ok(())
}

/// Makes the whole tree the repository of a new, empty one; or checks out its sources and drops it.
pub fn switch_repository(world: &mut World) -> Verdict {
    let repository = world.tree.root().with_file_name("repository");
    if let Some(theirs) = world.project.repository.take() {
        for (path, text) in theirs {
            if !world.project.local.contains_key(&path) {
                world.save(&path, text);
            }
        }
        fs::remove_dir_all(repository).unwrap();
        world.finished.clear();
    } else {
        // A limit in cons(1): a compiler would find these, and cons may not remove them there.
        for path in files_under(world.tree.root()) {
            if path.starts_with("build/")
                && path.ends_with(".h")
                && model::base_name(&path) != model::GENERATED_HEADER
                && !world.project.local.contains_key(&path.replace("build/", "src/"))
            {
                fs::remove_file(world.tree.path(&path)).unwrap();
            }
        }
        fs::rename(world.tree.root(), repository).unwrap();
        fs::create_dir(world.tree.root()).unwrap();
        world.project.repository = Some(std::mem::take(&mut world.project.local));
    }
    Ok(())
}

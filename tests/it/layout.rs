//! Holds the source to its layout: layers in the order of `main.rs`, no circles, and two crates kept in their place.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each crate with the only folder that may name it.
const CONFINED: [(&str, &str); 3] = [("clap", "cli"), ("clap_complete", "cli"), ("cdrs_tokio", "cluster")];

type Segments = Vec<String>;

#[derive(Default)]
struct File {
    /// Every path that it names, apart from those that it only re-exports.
    named: Vec<Segments>,
    /// The paths of all its `use` lines.
    imported: Vec<Segments>,
    /// Whether it has modules of its own, whose items it may re-export.
    is_folder: bool,
}

/// The crate's files by their module paths, without the tests.
struct Source(BTreeMap<Segments, File>);

impl Source {
    fn read() -> Source {
        let mut source = Source(BTreeMap::new());
        source.add(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), Vec::new());
        source
    }

    fn add(&mut self, stem: &Path, module: Segments) {
        let candidates = [stem.with_extension("rs"), stem.join("mod.rs"), stem.join("main.rs")];
        let tokens = tokens(candidates.iter().find(|path| path.is_file()).unwrap());
        let mut file = File::default();
        let mut rest = &tokens[..];
        while let [first, ..] = rest {
            match Vec::from_iter(rest.iter().take(3).map(String::as_str))[..] {
                ["mod", child, ";"] => {
                    self.add(&stem.join(child), [&module[..], &[child.to_owned()]].concat());
                    file.is_folder = true;
                    rest = &rest[3..];
                }
                ["pub", "use", _] | [")", "use", _] => {
                    rest = &rest[2..];
                    file.imported.extend(take_paths(&mut rest));
                }
                ["use", ..] => {
                    rest = &rest[1..];
                    let paths = take_paths(&mut rest);
                    file.named.extend(paths.clone());
                    file.imported.extend(paths);
                }
                [_, "::", _] if first.starts_with(is_letter) => file.named.extend(take_paths(&mut rest)),
                _ => rest = &rest[1..],
            }
        }
        self.0.insert(module, file);
    }

    /// The module that defines what a path names. `None` if the path does not start in this crate.
    fn resolve(&self, from: &[String], path: &[String]) -> Option<Segments> {
        let mut module = from.to_vec();
        for (at, segment) in path.iter().enumerate() {
            let child = [&module[..], &path[at..=at]].concat();
            match segment.as_str() {
                "crate" => module.clear(),
                "super" => _ = module.pop(),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ if at == 0 => return None,
                _ => {
                    let file = &self.0[&module];
                    let origin =
                        file.imported.iter().find(|own| file.is_folder && own.last() == Some(segment));
                    return origin.and_then(|origin| self.resolve(&module, origin)).or(Some(module));
                }
            }
        }
        Some(module)
    }

    fn used_by(&self, module: &[String]) -> BTreeSet<Segments> {
        let used = self.0[module].named.iter().filter_map(|path| self.resolve(module, path));
        used.filter(|other| other != module).collect()
    }

    /// The sets of files that all use one another, directly or through others.
    fn circles(&self) -> BTreeSet<Vec<String>> {
        let uses: BTreeMap<_, _> = self.0.keys().map(|module| (module, self.used_by(module))).collect();
        let mut reaches = BTreeMap::new();
        for start in self.0.keys() {
            let (mut seen, mut waiting) = (BTreeSet::new(), vec![start]);
            while let Some(module) = waiting.pop() {
                waiting.extend(uses[module].iter().filter(|used| seen.insert(*used)));
            }
            reaches.insert(start, seen);
        }
        let mut circles = BTreeSet::new();
        for (start, reached) in &reaches {
            let members = reached.iter().filter(|other| reaches[*other].contains(start));
            circles.insert(Vec::from_iter(members.map(|module| module.join("/"))));
        }
        circles.remove(&Vec::new());
        circles
    }
}

fn is_letter(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Words, `::` and single marks, without comments and test items. rustfmt's layout makes both easy to find.
fn tokens(path: &Path) -> Vec<String> {
    let (mut tokens, mut is_in_test) = (Vec::<String>::new(), false);
    for line in fs::read_to_string(path).unwrap().lines() {
        if is_in_test || line == "#[cfg(test)]" {
            is_in_test = line.starts_with(' ') || !line.ends_with([';', '}']);
            continue;
        }
        let mut last = ' ';
        for c in line.split("// ").next().unwrap().split("//!").next().unwrap().chars() {
            let goes_on = is_letter(last) && is_letter(c) || [last, c] == [':'; 2];
            match tokens.last_mut() {
                Some(token) if goes_on => token.push(c),
                _ if c.is_whitespace() => {}
                _ => tokens.push(c.into()),
            }
            last = c;
        }
    }
    tokens
}

/// Takes a path, or a tree of them such as `a::{b, c::d}`.
fn take_paths(rest: &mut &[String]) -> Vec<Segments> {
    let Some(first) = rest.split_off_first() else { return Vec::new() };
    let mut paths = Vec::new();
    if first == "{" {
        while rest[0] != "}" {
            paths.extend(take_paths(rest));
            let end = rest.iter().position(|token| token == "," || token == "}").unwrap();
            *rest = &rest[end + usize::from(rest[end] == ",")..];
        }
        rest.split_off_first();
    } else if rest.first().is_some_and(|token| token == "::") {
        rest.split_off_first();
        paths.extend(take_paths(rest).into_iter().map(|tail| [vec![first.clone()], tail].concat()));
    } else {
        paths.push(vec![first.clone()]);
    }
    paths
}

#[test]
fn a_folder_uses_only_those_above_it() {
    let (source, main) = (Source::read(), tokens(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/main.rs")));
    let layers: Vec<_> = main.windows(2).filter(|pair| pair[0] == "mod").map(|pair| &pair[1]).collect();
    let layer = |module: &[String]| layers.iter().position(|name| module.first() == Some(name));
    let mut downward = 0;
    for module in source.0.keys().filter(|module| !module.is_empty()) {
        for used in source.used_by(module) {
            assert!(layer(&used) <= layer(module), "{} uses {}", module.join("/"), used.join("/"));
            downward += usize::from(layer(&used) < layer(module));
        }
    }
    assert!(downward > 100, "the source was not understood");
}

#[test]
fn files_form_no_circle() {
    let circles = Source::read().circles();
    assert!(circles.is_empty(), "{circles:#?}");
}

#[test]
fn only_cli_names_clap_and_only_cluster_names_the_driver() {
    let source = Source::read();
    for (name, folder) in CONFINED {
        let mut users = BTreeSet::new();
        for (module, file) in &source.0 {
            if file.named.iter().chain(&file.imported).any(|path| path[0] == name) {
                users.insert(module.first().map_or("main", String::as_str));
            }
        }
        assert_eq!(Vec::from_iter(users), [folder], "{name}");
    }
}

#[test]
fn only_check_names_an_excuse() {
    let source = Source::read();
    for (module, file) in source.0.iter().filter(|(module, _)| !module.is_empty()) {
        let has = |first: &str| file.named.iter().any(|path| path.len() > 1 && path[path.len() - 2] == first);
        assert!(module[0] == "check" || !has("Excuse"), "{} grants an excuse", module.join("/"));
    }
}

//! Builds each known issue's file into the binary.

use std::path::Path;
use std::{env, fs, io};

const FILES: &str = "src/issues/files";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={FILES}");
    let mut entries = Vec::new();
    for product in fs::read_dir(FILES)? {
        for file in fs::read_dir(product?.path())? {
            let path = file?.path();

            entries.push(format!(
                "({path:?},  include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?})))"
            ));
        }
    }
    entries.sort();
    let folder = env::var_os("OUT_DIR").expect("cargo sets it");
    fs::write(Path::new(&folder).join("known_issues.rs"), format!("[{}]", entries.join(",\n")))
}

//! The same flags give the same writes in every release. `src/generate/digests.rs` pins the generators themselves.

use sha2::{Digest, Sha256};

use crate::support::Castor;

/// The digests are of what the first release with generator 2 printed.
#[test]
fn the_flags_of_generator_2_give_the_writes_that_they_always_gave() {
    let usual = "plan --generator 2 --max-tables 3 --mode write --ops 450 --partition-count 300";
    for (flags, digest) in [
        ("--seed 7 --cql-features basic", "982c838455d48aee"),
        ("--seed 7", "82c6bc4a03d7d406"),
        ("--seed 7 --cql-features all", "2ecf60071e21cc52"),
        ("--seed 8 --cql-features all --dialect scylla", "6243abe1987c34c7"),
        (
            "--seed 9 --cql-features all --known-issues report --partition-key-distribution zipf",
            "478ffa502ef8734f",
        ),
        (
            "--seed 10 --use-lwt --use-counters --use-server-timestamps --dataset-size small",
            "7a463de7b579d4f8",
        ),
    ] {
        let plan = Castor::new().run(&format!("{usual} {flags}"));
        assert_eq!(hex::encode(&Sha256::digest(&plan.exits(0).output)[..8]), digest, "{flags}");
    }
}

//! Read mode knows what wrote a keyspace, and never blames a healthy cluster for the user's flags.

use sha2::{Digest, Sha256};

use crate::proxy::{Fate, Fault, Proxy};
use crate::support::{Castor, first};

#[test]
fn a_wrong_seed_or_flag_is_the_users_to_mend() {
    let (castor, run) =
        (Castor::new(), format!("-t {} --keyspace recorded --without short-ttl", first().address()));
    castor.result(0, &format!("{run} --seed 3 --ops 100 --mode write"));
    let read = |flags: &str| castor.run(&format!("{run} --mode read {flags}"));
    read("--seed 3 --ops 100").exits(0);
    read("--ops 100").exits(2).says("needs the --seed");
    read("--seed 4 --ops 100").exits(2).says("with --seed 3, not 4");
    read("--seed 3 --ops 99").exits(2).says("with --ops 100");
    read("--seed 3 --ops 100 --partition-count 50").exits(2).says("with other flags");
    read("--seed 3 --ops 100 --generator 1").exits(2).says("by generator 3");
}

#[test]
fn an_unmarked_keyspace_is_from_generator_1() {
    let castor = Castor::new();
    let run =
        format!("-t {} --schema @tests/data/simple.yaml --keyspace unmarked --ops 100", first().address());
    castor.result(0, &format!("{run} --seed 3 --generator 1 --mode write --without short-ttl"));
    first().query("DROP TABLE unmarked.castor_record");
    let read = |seed| castor.run(&format!("{run} --mode read --without short-ttl --seed {seed}"));
    read(3).exits(0).says("generator version 1");
    read(4).exits(2).says("that this seed does not write");
}

#[test]
fn partitions_that_were_retired_after_a_timeout_stay_retired() {
    let doubtful =
        Fault::Request(|_, number| if number % 40 == 0 { Fate::Error(0x1100) } else { Fate::Forward });
    let (castor, proxy) = (Castor::new(), Proxy::start(first(), doubtful));
    let run = "--schema @tests/data/simple.yaml --keyspace retired --seed 3 --ops 300 --partition-count 60";
    let written =
        castor.result(0, &format!("-t {} {run} --mode write --max-mutation-retries 0", proxy.address));
    assert!(written["excuses"]["indeterminate_write"]["count"].as_u64().unwrap() > 0);
    assert_eq!(
        castor.result(0, &format!("-t {} {run} --mode read", first().address()))["sweep"]["share"],
        1.0
    );
}

/// The digests are of what the release with generator 1 printed.
#[test]
fn generator_1_writes_what_it_always_wrote() {
    for (level, digest) in
        [("basic", "5793f7a3550407a4"), ("normal", "7e04a3827f91befe"), ("all", "c9ae53e1975c6501")]
    {
        let plan = Castor::new().run(&format!("plan --generator 1 --seed 7 --max-tables 5 --cql-features {level} --mode write --ops 1500 --partition-count 300"));
        assert_eq!(hex::encode(&Sha256::digest(&plan.exits(0).output)[..8]), digest, "{level}");
    }
}

//! Nodes that castor starts, other releases, and getting into a cluster that is locked.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::support::{Castor, Node, closed_port, extra_nodes, first};

#[test]
fn a_local_node_is_flushed_and_is_gone_when_castor_is_killed() {
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let scratch = castor.path("tmp");
    std::fs::create_dir(&scratch).unwrap();
    let mut command = castor.command("-t local --schema @tests/data/simple.yaml --duration 10m");
    let mut child = command.env("TMPDIR", &scratch).stdout(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.take().unwrap())
        .lines()
        .find(|line| line.as_ref().unwrap().contains("running:"))
        .unwrap()
        .unwrap();
    let entries = |folder: std::path::PathBuf| {
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let has_sstable = || {
        entries(scratch.clone())
            .flat_map(|cluster| entries(cluster.join("node1/data/simple")))
            .flat_map(entries)
            .any(|path| path.is_file())
    };
    let comes_true = |test: &dyn Fn() -> bool| {
        (0..600).inspect(|_| std::thread::sleep(Duration::from_millis(100))).any(|_| test())
    };
    let was_flushed = comes_true(&has_sstable);
    child.kill().unwrap();
    child.wait().unwrap();
    // The node's folder is removed only after its process has ended.
    assert!(was_flushed && comes_true(&|| entries(scratch.clone()).count() == 0));
}

#[test]
fn what_a_release_lacks_is_left_out_and_named() {
    let _turn = extra_nodes();
    let node = Node::start("4.1.10", &[]);
    let paged =
        node.run_script(crate::support::file("src/issues/files/cassandra/index-limit-paging.cql").as_ref());
    assert!(paged.contains("Invalid value for the paging state"), "{paged}");
    let flags = "--schema @schemas/indexes.yaml --cql-features all --mode write --seed 1 --ops 100 --partition-count 90";
    let ran = Castor::new().run(&format!("-t {} {flags}", node.address()));
    ran.exits(0).says("left out sai: on the test cluster, ").says("left out `products_by_price`");
}

/// Writes `NAME.pem` for two authorities, and `NAME.pem` and `NAME.key` for a node and a client of the first.
fn write_certificates(castor: &Castor) {
    let named = |name: &str, hosts: &[&str]| {
        let hosts: Vec<_> = hosts.iter().map(|host| host.to_string()).collect();
        let mut params = CertificateParams::new(hosts).unwrap();
        params.distinguished_name.push(DnType::CommonName, name);
        params
    };
    let [authority, _] = ["ca", "stranger"].map(|name| {
        let mut params = named(name, &[]);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        castor.write(&format!("{name}.pem"), &issuer.pem());
        issuer
    });
    for (name, hosts) in [("node", &["127.0.0.1", "db.test"][..]), ("client", &[])] {
        let key = KeyPair::generate().unwrap();
        let certificate = named(name, hosts).signed_by(&key, &authority).unwrap();
        castor.write(&format!("{name}.pem"), &certificate.pem());
        castor.write(&format!("{name}.key"), &key.serialize_pem());
    }
}

/// A node that asks for a password, TLS and a client certificate.
fn locked_node(castor: &Castor) -> Node {
    write_certificates(castor);
    castor.write("keystore.pem", &(castor.read("node.key") + &castor.read("node.pem")));
    let yaml = format!(
        "authenticator: PasswordAuthenticator\n\
         client_encryption_options: {{enabled: true, optional: false, require_client_auth: true, \
         ssl_context_factory: {{class_name: org.apache.cassandra.security.PEMBasedSslContextFactory}}, \
         keystore: {:?}, truststore: {:?}}}",
        castor.path("keystore.pem"),
        castor.path("ca.pem")
    );
    Node::start("5.0.9", &["--yaml", &yaml])
}

#[test]
fn a_password_tls_and_lz4_work_together_on_either_side() {
    const WORK: &str =
        "--schema @schemas/default.yaml --keyspace locked --seed 1 --ops 60 --partition-count 90";
    let (_turn, castor) = (extra_nodes(), Castor::new());
    let node = locked_node(&castor);
    let tls = "--test-tls-ca ca.pem --test-tls-cert client.pem --test-tls-key client.key";
    let run = |flags: &str| castor.run(&format!("-t {} {WORK} --level debug {flags}", node.address()));
    castor.write("secret", "cassandra\r\n");
    let all = format!("{tls} --test-username cassandra --test-password-file secret --test-compression lz4");
    // The default role appears a moment after the node is up.
    let is_early = |output: &str| output.contains("password are incorrect");
    (0..50).map(|_| run(&all)).find(|ran| !is_early(&ran.output)).unwrap().exits(0).says("CLEAN");

    let as_oracle =
        format!("{tls} --test-username cassandra --test-compression lz4 --test-tls-server-name db.test");
    let flags = format!(
        "-t {} -o {} {WORK} {}",
        first().address(),
        node.address(),
        as_oracle.replace("--test", "--oracle")
    );
    let both = castor.command(&flags).env("CASTOR_ORACLE_PASSWORD", "cassandra").output().unwrap();
    assert!(both.status.success(), "{both:?}");

    run(tls).exits(3).says("it asks for a username and password");
    let wrong = run(&format!("{tls} --test-username cassandra --test-password hunter2"));
    assert!(!wrong.exits(3).says("password are incorrect").output.contains("hunter2"));
    run(&all.replace("ca.pem", "stranger.pem"))
        .exits(3)
        .says("the TLS handshake failed: invalid peer certificate");
    run(&format!("{all} --test-tls-server-name other.test")).exits(3).says("not valid for name");
    for less in ["", "--test-tls-ca ca.pem"] {
        run(&format!("{} --connect-timeout 5s", all.replace(tls, less))).exits(3).says("cannot connect");
    }
}

#[test]
fn bad_credentials_are_refused_before_connecting() {
    let castor = Castor::new();
    write_certificates(&castor);
    castor.write("empty", "\n");
    let cases = [
        (
            "--test-username u",
            "--test-username needs --test-password, --test-password-file or $CASTOR_TEST_PASSWORD",
        ),
        ("--test-password p", "needs --test-username"),
        ("--test-username u --test-password-file none", "cannot read none"),
        ("--test-username u --test-password-file empty", "the first line of empty is empty"),
        ("--test-tls-ca client.key", "client.key holds no certificate"),
        ("--test-tls-ca ca.pem --test-tls-cert client.pem", "--test-tls-key"),
        (
            "--test-tls-ca ca.pem --test-tls-cert client.pem --test-tls-key ca.pem",
            "holds no unencrypted private key",
        ),
        (
            "--test-tls-ca ca.pem --test-tls-cert client.pem --test-tls-key node.key",
            "cannot use client.pem with",
        ),
    ];
    for (flags, message) in cases {
        castor.run(&format!("-t {} {flags}", closed_port())).exits(2).says(message);
    }
}

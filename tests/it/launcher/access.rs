//! Who can use the ports of a local Cassandra node.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::support::first;

#[test]
fn a_command_needs_the_clusters_secret() {
    let cluster = &first().cluster;
    let url = format!("http://127.0.0.1:{}/view", cluster.greeting["api_port"]);
    let secret = std::fs::read_to_string(cluster.folder().join("api-secret")).unwrap();
    assert_eq!(minreq::get(&url).send().unwrap().status_code, 401);
    for (token, status) in [("", 401), (&secret[1..], 401), (&secret, 200)] {
        let request = minreq::get(&url).with_header("Authorization", format!("Bearer {token}"));
        assert_eq!(request.send().unwrap().status_code, status);
    }
    assert_eq!(cluster.folder().metadata().unwrap().mode() & 0o077, 0);
}

/// Whether the port answers these bytes, or keeps the connection open for more.
fn admits(user: u32, port: &str, bytes: &str) -> bool {
    let script = format!(
        "exec 3<>/dev/tcp/127.0.0.1/{port} || exit 9; printf '{bytes}' >&3; read -r -n 1 -t 5 <&3; [ $? != 1 ]"
    );
    let status =
        Command::new("bash").args(["-c", &script]).uid(user).current_dir("/").output().unwrap().status;
    assert_ne!(status.code(), Some(9), "nothing listens on {port}");
    status.success()
}

#[test]
#[ignore = "needs Linux: make faults"]
fn another_user_reaches_neither_cql_nor_the_port_for_peers() {
    const NOBODY: u32 = 65534;
    let owner = first().folder().metadata().unwrap().uid();
    let yaml = std::fs::read_to_string(first().folder().join("cassandra.yaml")).unwrap();
    for (key, bytes) in [("native_transport_port: ", r"\4\0\0\0\5\0\0\0\0"), ("storage_port: ", "")] {
        let port = yaml.lines().find_map(|line| line.strip_prefix(key)).unwrap();
        assert!(admits(owner, port, bytes), "{key}");
        // Only root can act as a second user.
        assert!(owner != 0 || !admits(NOBODY, port, bytes), "{key}");
    }
}

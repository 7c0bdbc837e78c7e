//! The examples that run as separate processes.

use crate::examples::example;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

#[path = "../../examples/kv/protocol.rs"]
mod protocol;

struct Server(Child, String);

impl Server {
    fn start() -> Self {
        let mut child =
            example("kv_server").arg("127.0.0.1:0").stdout(Stdio::piped()).spawn().unwrap();
        let address = BufReader::new(child.stdout.take().unwrap()).lines().next();
        Self(child, address.unwrap().unwrap())
    }

    fn ask(&self, request: &[&str]) -> (Option<i32>, String) {
        let output = example("kv_client").arg(&self.1).args(request).output().unwrap();
        assert_eq!(output.status.success(), output.stderr.is_empty());
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    }

    fn kill(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

#[test]
fn one_client_gets_what_another_set() {
    let server = Server::start();
    assert_eq!(server.ask(&["get", "colour"]), (Some(1), String::new()));
    assert_eq!(server.ask(&["set", "colour", "sea green"]), (Some(0), "sea green\n".into()));
    assert_eq!(server.ask(&["get", "colour"]), (Some(0), "sea green\n".into()));
    assert_eq!(server.ask(&["drop", "colour"]), (Some(2), String::new()));
}

#[tokio::test]
async fn a_killed_server_is_a_disconnection() {
    let mut server = Server::start();
    let connection = sesspi::net::connect(&server.1).await.unwrap();
    let c = connection.open::<sesspi::Dual<protocol::Store>>().await.unwrap();
    server.kill();
    let asking = async { c.select_get().await?.send("key".to_owned()).await?.recv().await };
    assert_eq!(crate::kind(asking.await), sesspi::net::FaultKind::Disconnected);
}

#[test]
fn three_processes_play_a_game() {
    let output = example("game").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut lines = Vec::from_iter(str::from_utf8(&output.stdout).unwrap().lines());
    lines.sort_unstable();
    assert_eq!(lines, ["Blue loses", "Green loses", "Red wins"]);
}

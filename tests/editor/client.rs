//! Just enough of an editor to talk to rust-analyzer about one file.

use lsp_server::{Message, Notification, Request, Response};
use serde_json::{Value, json};
use std::io::BufReader;
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::{env, fs};

pub struct Client {
    server: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    uri: String,
    /// Numbers both the requests and the versions of the file.
    count: i32,
    pub text: String,
    cursor: Value,
}

impl Client {
    /// Opens a new crate, and waits until it is loaded.
    pub fn start() -> Self {
        let (project, root) = (
            concat!(env!("CARGO_MANIFEST_DIR"), "/.."),
            Path::new(env!("CARGO_TARGET_TMPDIR")).join("editor"),
        );
        fs::create_dir_all(root.join("src")).unwrap();
        let manifest = format!(
            "[package]\nname = 'edited'\nedition = '2024'\n[workspace]\n[dependencies]\nsesspi.path = {project:?}"
        );
        fs::write(root.join("Cargo.toml"), manifest).unwrap();
        fs::copy(Path::new(project).join("Cargo.lock"), root.join("Cargo.lock")).unwrap();
        fs::write(root.join("src/lib.rs"), "").unwrap();

        let setting = |name| env::var(name).expect("run this through .ci/rust-analyzer");
        let mut command = Command::new(setting("RUST_ANALYZER"));
        command.envs(env::var("RUST_ANALYZER_LIBRARIES").map(|path| ("LD_LIBRARY_PATH", path)));
        let mut server = command
            .current_dir(&root)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (input, output) =
            (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let uri = format!("file://{}/src/lib.rs", root.display());
        let mut client =
            Self { server, input, output, uri, count: 0, text: String::new(), cursor: Value::Null };

        // The macros are built by this toolchain, so only its own server can load them.
        let sysroot = String::from_utf8(
            Command::new("rustc").args(["--print", "sysroot"]).output().unwrap().stdout,
        )
        .unwrap();
        let options = json!({
            "cargo": { "sysrootSrc": setting("RUST_LIBRARY") },
            "procMacro": { "server": format!("{}/libexec/rust-analyzer-proc-macro-srv", sysroot.trim()) },
            "cachePriming": { "enable": false },
            "checkOnSave": false,
        });
        let capabilities = json!({ "experimental": { "serverStatusNotification": true }, "textDocument": { "diagnostic": {} } });
        let root = format!("file://{}", root.display());
        client.request("initialize", &json!({ "rootUri": root, "capabilities": capabilities, "initializationOptions": options }));
        client.notify("initialized", json!({}));
        while !matches!(client.next(), Message::Notification(status) if status.params["quiescent"] == true)
        {
        }
        client.notify("textDocument/didOpen", json!({ "textDocument": { "uri": client.uri, "languageId": "rust", "version": 0, "text": "" } }));
        client
    }

    fn send(&mut self, message: impl Into<Message>) {
        message.into().write(&mut self.input).unwrap();
    }

    fn notify(&mut self, method: &str, parameters: Value) {
        self.send(Notification::new(method.to_owned(), parameters));
    }

    fn next(&mut self) -> Message {
        let message = Message::read(&mut self.output).unwrap().expect("rust-analyzer is running");
        if let Message::Request(request) = &message {
            self.send(Response::new_ok(request.id.clone(), ()));
        }
        message
    }

    fn request(&mut self, method: &str, parameters: &Value) -> Value {
        const OVERTAKEN: [i64; 2] = [-32801, -32802];
        self.count += 1;
        self.send(Request::new(self.count.into(), method.to_owned(), parameters));
        loop {
            let Message::Response(response) = self.next() else { continue };
            let mut response = serde_json::to_value(response).unwrap();
            return match response["error"]["code"].as_i64() {
                Some(code) if OVERTAKEN.contains(&code) => self.request(method, parameters),
                Some(_) => panic!("{method} failed on\n{}\nwith {response}", self.text),
                None => response["result"].take(),
            };
        }
    }

    /// Replaces the file's text. `‸` is the cursor.
    pub fn show(&mut self, marked: &str) -> &mut Self {
        let before = marked.split('‸').next().unwrap();
        let column = before.rsplit('\n').next().unwrap().len();
        self.cursor = json!({ "line": before.matches('\n').count(), "character": column });
        (self.text, self.count) = (marked.replace('‸', ""), self.count + 1);
        let document = json!({ "uri": self.uri, "version": self.count });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [{ "text": self.text }] }),
        );
        self
    }

    /// Asks about the cursor's place. A rename is to `Renamed`.
    pub fn ask(&mut self, question: &str) -> Value {
        let parameters = json!({ "textDocument": { "uri": self.uri }, "position": self.cursor, "newName": "Renamed" });
        self.request(&format!("textDocument/{question}"), &parameters)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        _ = (self.server.kill(), self.server.wait());
    }
}

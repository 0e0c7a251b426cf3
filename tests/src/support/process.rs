//! The real programs.

use std::{
    path::{Path, PathBuf},
    process::Stdio,
    sync::LazyLock,
};

use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    process::{Child, Command},
};

use super::{Client, PASSWORD, repository};

/// Cargo builds only a package's own binaries for its tests, so the others are built here.
static BINARIES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().to_owned();
    let mut build = std::process::Command::new(env!("CARGO"));
    build
        .args(["build", "--quiet", "--workspace", "--bins", "--target-dir"])
        .arg(folder.parent().unwrap());
    build.args(folder.ends_with("release").then_some("--release")).current_dir(repository());
    // Build scripts that watch these would otherwise run again.
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        build.env_remove(name);
    }
    assert!(build.status().unwrap().success(), "the binaries did not build");
    folder
});

/// A program with an empty environment, so that it cannot find real AWS credentials.
pub fn program(name: &str) -> Command {
    let mut command = Command::new(BINARIES.join(name));
    command.env_clear().env("AWS_EC2_METADATA_DISABLED", "true").kill_on_drop(true);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub struct Finished {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    pub async fn of(command: &mut Command, stdin: &str) -> Self {
        let mut child = command.spawn().unwrap();
        // A program may exit without reading.
        child.stdin.take().unwrap().write_all(stdin.as_bytes()).await.ok();
        let output = child.wait_with_output().await.unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, 0, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, code: i32, message: &str) {
        assert!(
            self.code == code && self.stderr.contains(message),
            "exit {}: {}",
            self.code,
            self.stderr
        );
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok().stdout).unwrap()
    }
}

/// A temporary folder in which the `latchkey` command runs.
pub struct Laptop {
    folder: tempfile::TempDir,
    variables: Vec<(String, String)>,
}

impl Laptop {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), variables: Vec::new() }
    }

    pub fn set(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Has every AWS service at `endpoint`.
    pub fn with_aws(self, endpoint: &str) -> Self {
        self.set("AWS_ENDPOINT_URL", endpoint)
            .set("AWS_REGION", "us-east-1")
            .set("AWS_ACCESS_KEY_ID", "dummy")
            .set("AWS_SECRET_ACCESS_KEY", "dummy")
    }

    pub async fn create_user(&self, arguments: &str) -> Finished {
        let line = format!("user create {arguments} --password-stdin --json");
        self.run_with_input(&line, &format!("{PASSWORD}\r\n")).await
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = program("latchkey");
        command.args(line.split(' ')).current_dir(self.path()).envs(self.variables.clone());
        command
    }

    pub async fn run(&self, line: &str) -> Finished {
        self.run_with_input(line, "").await
    }

    pub async fn run_with_input(&self, line: &str, stdin: &str) -> Finished {
        Finished::of(&mut self.command(line), stdin).await
    }

    /// `flags` starts with a space, or is empty. The log goes to `serve.log`.
    pub async fn serve(&self, flags: &str) -> Server {
        let log = std::fs::File::create(self.path().join("serve.log")).unwrap();
        let mut process =
            self.command(&format!("serve --json --port 0{flags}")).stderr(log).spawn().unwrap();
        let line =
            BufReader::new(process.stdout.as_mut().unwrap()).lines().next_line().await.unwrap();
        let facts: Value =
            serde_json::from_str(&line.unwrap_or_else(|| panic!("{}", self.log()))).unwrap();
        Server { client: Client::new(facts["listening"].as_str().unwrap()), facts, process }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path().join("serve.log")).unwrap()
    }
}

pub struct Server {
    pub client: Client,
    pub facts: Value,
    pub process: Child,
}

impl Server {
    /// Sends Ctrl-C, and says whether the exit was clean.
    pub async fn interrupt(mut self) -> bool {
        let signal = format!("kill -INT {}", self.process.id().unwrap());
        assert!(Command::new("sh").args(["-c", &signal]).status().await.unwrap().success());
        self.process.wait().await.unwrap().success()
    }
}

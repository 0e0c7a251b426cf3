import json
import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

REPOSITORY = Path(__file__).parents[2]
BINARIES = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")) / "debug"
DEMO_KEY = "muser_demo_key_32chars_abcdef1234567890"
PASSWORD = "correct horse battery"
DUMMY_AWS = {"AWS_REGION": "us-east-1", "AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy"}
TARGETS = ["gateway"] if "LATCHKEY_TEST_GATEWAY" in os.environ else []


class Laptop(ExitStack):
    """A folder in which programs run with no environment but `env`."""

    def __init__(self, folder, binaries=BINARIES):
        super().__init__()
        self.folder, self.latchkey = folder, binaries / "latchkey"
        self.env = {"AWS_EC2_METADATA_DISABLED": "true", "LATCHKEY_STORE_TIMEOUT": "30s"}

    def start(self, *command, **options):
        options = {"cwd": self.folder, "env": self.env, "text": True} | options
        process = self.enter_context(subprocess.Popen(command, **options))
        self.callback(process.terminate)
        return process

    def run(self, *arguments, stdin=""):
        command = [self.latchkey, "--json", *arguments]
        done = subprocess.run(
            command, cwd=self.folder, env=self.env, input=stdin, text=True, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def serve(self, *flags, port=0):
        self.server = self.start(
            self.latchkey, "serve", "--json", "--port", str(port), *flags, stdout=subprocess.PIPE
        )
        return json.loads(self.server.stdout.readline())

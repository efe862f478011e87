"""Live nodes whose reading a test can change."""

import subprocess


class FedNode:
    """Its mean is the last reading that it was given."""

    def __init__(self, rig, name, value, *flags):
        source = ["--id", name, "--source", "stdin", "--window", 1]
        self.process = rig.start("node", *source, *flags, stdin=subprocess.PIPE)
        self.read(value)

    def read(self, value):
        self.value = value
        self.process.stdin.write(f"{value}\n".encode())
        self.process.stdin.flush()

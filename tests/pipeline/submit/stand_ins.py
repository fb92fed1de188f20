"""Commands that stand in for a batch system's, and record how they were called."""

import os
import shlex
import shutil

AWKWARD = """it's "a" $HOME `touch oops` $(touch oops) 100%j #1; é"""


class StandIns:
    """Nothing else is on the PATH, so a real batch system cannot be reached."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._bash = folder / "bin", shutil.which("bash")
        self.folder.mkdir()
        monkeypatch.setenv("PATH", str(self.folder))

    def add(self, name, body=""):
        record = shlex.quote(str(self.folder / f"{name}.calls"))
        lines = [f"#!{self._bash}", f"""printf '%s\\0' "$@" $'\\n' >> {record}""", body]
        (self.folder / name).write_text("\n".join(lines) + "\n")
        (self.folder / name).chmod(0o755)

    def calls(self, name):
        path = self.folder / f"{name}.calls"
        calls = os.fsdecode(path.read_bytes()).split("\n\0")[:-1] if path.exists() else []
        return [call.split("\0")[:-1] for call in calls]


def prints(text):
    return f"printf '%s\\n' {shlex.quote(text)}"

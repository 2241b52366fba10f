"""Generate meshpoll_proto/v1 from the .proto files, or with --check see that it is current."""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
TARGET = HERE / "meshpoll_proto" / "v1"


def generate() -> dict[str, str]:
    """The text of each generated file, by name."""
    sources = sorted(path.relative_to(HERE).as_posix() for path in HERE.glob("meshpoll/v1/*.proto"))
    plugin = Path(sysconfig.get_path("scripts")) / "protoc-gen-mypy"
    with tempfile.TemporaryDirectory() as folder:
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I."]
        outputs = [f"--python_out={folder}", f"--mypy_out=quiet:{folder}"]
        subprocess.run(
            [*protoc, f"--plugin=protoc-gen-mypy={plugin}", *outputs, *sources],
            cwd=HERE,
            check=True,
        )
        files = {path.name: path.read_text("utf-8") for path in Path(folder).glob("meshpoll/v1/*")}
    return {"__init__.py": "", **{name: moved(text) for name, text in files.items()}}


def moved(code: str) -> str:
    """Move the Python modules out of `meshpoll`, the client's package. Wire names stay."""
    code = code.replace("from meshpoll.v1 import", "from meshpoll_proto.v1 import")
    for source in HERE.glob("meshpoll/v1/*.proto"):
        module = f"v1.{source.stem}_pb2"
        code = code.replace(f"meshpoll.{module}", f"meshpoll_proto.{module}")
    return code


def main() -> None:
    files = generate()
    present = {path.name: path.read_text("utf-8") for path in TARGET.glob("*.py*")}
    if "--check" in sys.argv:
        if files != present:
            sys.exit("The generated code is out of date. Run `make proto` and commit the result.")
        return
    for name in present.keys() - files.keys():
        (TARGET / name).unlink()
    for name, text in files.items():
        (TARGET / name).write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    main()

"""A conda channel in a folder, whose one package is a program that writes a fixed graph."""

import hashlib
import io
import json
import tarfile
from pathlib import Path

ENVIRONMENT = "channels: [channel]\ndependencies: [rival]\nvariables: {WEIGHT: 0.5}\n"


def publish(version, edges, folder=Path("envs/channel")):
    """Add a version of ``rival``. Its program prints these edges, with the weight $WEIGHT."""
    record = {"name": "rival", "version": version, "build": "0", "build_number": 0, "depends": []}
    record |= {"subdir": "noarch", "noarch": "generic", "timestamp": 1_700_000_000_000}
    rows = "".join(f"echo {edge},$WEIGHT\n" for edge in edges)
    files = {
        "bin/rival": f'#!/bin/sh\nexec > "$2"\necho parent,child,$HEADING\n{rows}',
        "etc/conda/activate.d/rival.sh": "export HEADING=weight\n",
    }
    files |= {"info/files": "\n".join(files), "info/index.json": json.dumps(record)}
    package = folder / f"noarch/rival-{version}-0.tar.bz2"
    package.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(package, "w:bz2") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(text), 0o755
            archive.addfile(member, io.BytesIO(text.encode()))
    index = folder / "noarch/repodata.json"
    packages = json.loads(index.read_text())["packages"] if index.exists() else {}
    packages[package.name] = record | {"sha256": hashlib.sha256(package.read_bytes()).hexdigest()}
    index.write_text(json.dumps({"info": {"subdir": "noarch"}, "packages": packages}))

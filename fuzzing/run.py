"""Fuzz one of the parsers with atheris. Anything but a result or our own error is a fault.

The seeds are the files that the tests write. Each new fault's input is kept in FOLDER/faults and
the run goes on. An input that breaks the cap on time or memory is kept there too, and ends the run.
"""

import argparse
import io
import os
import random
import subprocess
import sys
import traceback
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris
import pandas  # noqa: F401  (before the instrumentation, which is only for our own code)
import pyarrow as pa

ROOT = Path(__file__).resolve().parents[1]
TARGETS = ("text", "times", "json", "workbook", "weather", "fleet", "model")
MAX_SECONDS = 30  # for one input; longer counts as a hang
MAX_MEGABYTES = 4096  # for the whole process; more counts as a fault
MAX_SEED_BYTES = 6000  # longer texts are cut, since short inputs run faster
FILE_BREAK = b"\f"  # divides one input into the files of a fleet

with atheris.instrument_imports(include=["pvdecomp"], enable_loader_override=False):
    from pvdecomp import (
        DataError,
        ModelFileError,
        load_model,
        read_fleet,
        read_plant,
        read_weather,
    )
    from pvdecomp.reading import Column, Notes
    from pvdecomp.reading._times import kind_of_column, parse_times


def kind_of_file(path, content):
    if path.suffix == ".pvd":
        return "model"
    if path.suffix in (".xlsx", ".xls", ".ods", ".parquet"):
        return "workbook"
    if "weather" in path.parts:
        return "weather"
    return "json" if content.lstrip()[:1] in (b"{", b"[") else "text"


def write_seeds(folder):
    """Run the readers' tests, and sort what they wrote by parser."""
    for name in ("data", "weather"):
        command = ["-m", "pytest", "-q", f"tests/{name}", f"--basetemp={folder / name}_files"]
        subprocess.run([sys.executable, *command], cwd=ROOT, check=False)
    for name in TARGETS:
        (folder / "corpus" / name).mkdir(parents=True)
    files = [*folder.glob("*_files/**/*"), *ROOT.glob("tests/storage/files/*.pvd")]
    for number, path in enumerate(
        one for one in files if one.is_file() and one.stat().st_size < 3e5
    ):
        content = path.read_bytes()
        kind = kind_of_file(Path(str(path).replace("weather_files", "weather")), content)
        if kind in ("text", "weather") and len(content) > MAX_SEED_BYTES:
            content = content[:MAX_SEED_BYTES].rpartition(b"\n")[0]
        if kind != "json" or len(content) < 2 * MAX_SEED_BYTES:
            (folder / "corpus" / kind / str(number)).write_bytes(content)
        if kind == "text":
            seed = b"\n".join(content.splitlines()[:80])
            if number % 4 == 0:
                seed += FILE_BREAK + seed.replace(b"2024", b"2025" if number % 8 else b"2024")
            (folder / "corpus" / "fleet" / str(number)).write_bytes(seed)
            cells = [line.replace(b";", b",").split(b",")[0] for line in content.splitlines()[3:9]]
            (folder / "corpus" / "times" / str(number)).write_bytes(b"\n".join(cells))


def parse_fleet(content, folder):
    folder.mkdir(exist_ok=True)
    files = [folder / f"p{k}.csv" for k in range(min(content.count(FILE_BREAK), 3) + 1)]
    for file, part in zip(files, content.split(FILE_BREAK), strict=False):
        file.write_bytes(part)
    options = [
        *({}, {}, {}, {"plant": "site"}, {"power": ["p0", "p1"]}, {"duplicates": "sum"}),
        {"sites": {"p0": {"unit": "W"}}, "unit": "kW"},
        {"step": "1h", "timezone": "Europe/Berlin"},
        {"where": {"site": "p0"}},
    ]
    read_fleet(files, **options[len(content) % len(options)])


def parse(target, content, path):
    if target == "times":
        column = Column("time", pa.array(content.decode(errors="replace").split("\n")))
        if kind_of_column(column):
            parse_times([column], "", None, Notes())
        return
    if target == "fleet":
        parse_fleet(content, path)
        return
    path.write_bytes(content)
    if target == "model":
        load_model(path)
        return
    # The length chooses the options, so that a file stays a plain seed.
    options = [{}, {}, {"timezone": "Europe/Berlin"}, {"step": "1h"}]
    if target == "weather":
        read_weather(path, **options[len(content) % len(options)])
        return
    options += [{"duplicates": "sum"}, {"duplicates": "last"}, {"quantity": "counter"}]
    read_plant(path, **options[len(content) % len(options)])


def mutate_inside_zip(content, most, seed):
    """Change one member, since the checksums would stop any change to the archive's bytes."""
    choose = random.Random(seed)
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
        if choose.random() < 0.9:
            name = choose.choice([name for name in members if "theme" not in name])
            members[name] = atheris.Mutate(members[name], len(members[name]) + 64)
            with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, True, 1) as new:
                for name, member in members.items():
                    new.writestr(name, member)
            return packed.getvalue()[:most]
    return atheris.Mutate(content, most)


def fuzz(target, folder, seconds):
    faults, seen = folder / "faults", set()
    faults.mkdir(exist_ok=True)

    def try_one(content):
        try:
            parse(target, content, folder / f"input_{os.getpid()}")
        except (DataError, ModelFileError):
            pass
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "pvdecomp" in Path(frame.filename).parts][-1]
            name = f"{target}-{Path(last.filename).stem}-{last.lineno}-{type(error).__name__}"
            if name not in seen:
                seen.add(name)
                (faults / name).write_bytes(content)
                print(f"FAULT {name}: {str(error)[:200]!r}", flush=True)

    flags = {"max_total_time": seconds, "timeout": MAX_SECONDS, "rss_limit_mb": MAX_MEGABYTES}
    flags |= {"artifact_prefix": f"{faults}/{target}-", "print_final_stats": 1, "verbosity": 0}
    arguments = [sys.argv[0], *(f"-{name}={value}" for name, value in flags.items())]
    mutator = mutate_inside_zip if target in ("workbook", "model") else None
    atheris.Setup([*arguments, str(folder / "corpus" / target)], try_one, custom_mutator=mutator)
    atheris.Fuzz()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("folder", type=Path, help="For the seeds, the corpus and the faults.")
    parser.add_argument("--seconds", type=int, default=600)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if not (options.folder / "corpus").exists():
        options.folder.mkdir(parents=True, exist_ok=True)
        write_seeds(options.folder.resolve())
    fuzz(options.target, options.folder, options.seconds)
